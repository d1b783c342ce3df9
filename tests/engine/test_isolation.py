import os
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Problem, solve
from hqp_wrap.batch.generated import cart_mpc
from hqp_wrap.engine import isolation
from hqp_wrap.model.deadline import Deadline
from tests.builders import assert_proved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def every_step_is_forked(monkeypatch, request):
    if "may_fill_in" not in request.node.name:
        monkeypatch.setattr(isolation, "may_overrun", lambda _, deadline, *a, **k: deadline.limited)


@pytest.mark.parametrize(
    ("prelude", "printed"),
    [
        ("print('once')", "once\n"),
        ("os.close(1)", ""),
        ("sys.stdout.close()", ""),
        ("sys.stdout = None", ""),
        ("signal.signal(signal.SIGCHLD, signal.SIG_IGN)", ""),
    ],
)
def test_a_fork_leaves_the_callers_process_alone(prelude, printed):
    code = f"""
import os, signal, sys, hqp_wrap
from hqp_wrap.batch.generated import cart_mpc
from hqp_wrap.engine import isolation
isolation.may_overrun = lambda *a, **k: True
hqp_wrap.solve(cart_mpc(9, 3, 1), time_limit=60)
{prelude}
for backend in ("piqp", "highs"):
    result = hqp_wrap.solve(cart_mpc(9, 3, 1), backend=backend, time_limit=60)
    assert result.status == "optimal" and result.attempts[0].status == "solved", result
"""
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    run = subprocess.run([sys.executable, "-c", code], env=buffered, capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, printed, "")


def test_values_and_errors_come_back():
    assert isolation.run_until(Deadline(60), os.getpid) != os.getpid()
    with pytest.raises(ZeroDivisionError):
        isolation.run_until(Deadline(60), lambda: 1 / 0)
    with pytest.raises(ChildProcessError):
        isolation.run_until(Deadline(60), lambda: os._exit(1))
    with pytest.raises(TimeoutError):
        isolation.run_until(Deadline(0.05), lambda: time.sleep(600))


def test_only_a_problem_that_may_fill_in_and_has_a_limit_is_forked():
    rows = sp.random(4000, 8000, 1e-3, "csc", random_state=0)
    tangled = isolation.Cost(Problem(None, np.ones(8000), A=rows, b=np.ones(4000)))
    assert isolation.may_overrun(tangled, Deadline(10))
    assert not isolation.may_overrun(tangled, Deadline())
    assert not isolation.may_overrun(isolation.Cost(cart_mpc(5000, 0, 0)), Deadline(10))
    assert not isolation.may_overrun(isolation.Cost(cart_mpc(10, 0, 0)), Deadline(0.001))


@pytest.mark.parametrize(("speed", "status"), [(1.0, "optimal"), (2.5, "infeasible")])
def test_a_forked_solve_gives_the_same_proof(speed, status):
    problem = cart_mpc(200, 3.0, speed)
    forked, plain = solve(problem, time_limit=100), solve(problem)
    assert_proved(problem, forked, status)
    np.testing.assert_equal(forked.x, plain.x)


def test_a_proof_found_inside_the_fork_is_not_lost():
    problem = cart_mpc(200, 3.0, 2.5)
    forked, plain = (
        solve(problem, backend="iipm", method="hqp", time_limit=limit) for limit in (100, None)
    )
    assert forked.status == "infeasible" and len(forked.attempts) == 1
    assert forked.iterations == plain.iterations


def test_piqp_goes_last_when_a_factorisation_is_slow(monkeypatch):
    monkeypatch.setattr("hqp_wrap.engine.plan._SLOW_FACTORISATION", 0.0)
    result = solve(cart_mpc(200, 3.0, 1.0), time_limit=100)
    assert result.status == "optimal" and result.attempts[0].backend == "clarabel"


def test_a_solver_with_no_clock_is_stopped(monkeypatch):
    monkeypatch.setattr("hqp_wrap.backends.piqp.Piqp.solve", lambda *_: time.sleep(600))
    result = solve(cart_mpc(200, 3.0, 1.0), backend="piqp", time_limit=1)
    assert result.status == "undecided" and "time limit" in result.message


@pytest.mark.parametrize(
    ("backend", "method", "share"),
    [
        ("piqp", "hqp", 0.9),
        ("piqp", ("direct", "hqp"), 0.9),
        ("piqp", ("hqp", "direct"), 0.42 * 0.8),
        ("clarabel", "hqp", 0.8),
        (None, ("direct", "hqp"), 0.7 * 0.8 * 0.87),
    ],
)
def test_time_is_held_back_only_for_an_attempt_that_could_follow(
    monkeypatch, backend, method, share
):
    allowed = []

    def run_here(deadline, solve):
        allowed.append(deadline.remaining)
        return solve()

    monkeypatch.setattr("hqp_wrap.engine.calling._isolated", run_here)
    result = solve(cart_mpc(200, 3.0, 1.0), backend=backend, method=method, time_limit=1e5)
    assert result.status == "optimal" and allowed[0] == pytest.approx(share * 1e5, rel=1e-2)


def test_the_search_for_dependent_rows_is_forked_and_stopped(monkeypatch):
    twice = Problem(np.eye(2), [0, 0], A=[[1, 1], [2, 2]], b=[2, 4])
    result = solve(twice, backend="quadprog", method="direct", time_limit=100)
    assert len(result.attempts) == 1 and result.x == pytest.approx([1, 1])
    monkeypatch.setattr("hqp_wrap.engine.calling.independent_rows", lambda *_: time.sleep(600))
    result = solve(twice, backend="quadprog", method="direct", time_limit=0.3)
    assert result.status == "undecided" and "time limit" in result.message
