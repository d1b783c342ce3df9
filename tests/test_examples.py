import subprocess
import sys
from itertools import groupby

import pytest

from examples import branch_and_bound, casadi_mpc, mpc
from experiments import section5
from hqp_wrap import solve
from hqp_wrap.batch import generated

from .samples import ROOT


def test_demo():
    out = subprocess.check_output([sys.executable, ROOT / "examples" / "demo.py"], text=True)
    assert out.index("optimal") < out.index("infeasible")


def test_the_controller_falls_back_and_recovers(tmp_path):
    log = mpc.simulate()
    phases = [verdict for verdict, _ in groupby(step[2] for step in log)]
    assert phases == ["optimal", "infeasible", "optimal"]
    assert log[-1][0] == pytest.approx(mpc.TARGET, abs=0.1)
    assert max(abs(step[1]) for step in log) <= mpc.MOST_FORCE + 1e-5
    mpc.plot(log, tmp_path / "mpc.png")
    assert (tmp_path / "mpc.png").read_bytes().startswith(b"\x89PNG")


def test_the_car_gets_the_room_that_full_braking_needs():
    assert casadi_mpc.main() == pytest.approx(0.2 * sum(range(13)), rel=1e-5)


def test_branch_and_bound_agrees_with_enumeration():
    result = solve(problem := branch_and_bound.tank())
    assert result.status == "optimal" and result.tree.weights.shape[0] < 256
    assert result.objective == pytest.approx(branch_and_bound.enumeration(problem), abs=1e-6)


@pytest.mark.parametrize(("f", "qp_status"), [(-1, "locally infeasible"), (1, "solved")])
def test_a_run_of_section_5(f, qp_status):
    problem = generated.section5(10, f, 0)
    assert section5.run("ipopt", problem, "QP")[0]["status"] == qp_status
    row, _ = section5.run("ipopt", problem, "HQP")
    assert row["status"] == "solved" and row["recovery_error"] < 1e-3
