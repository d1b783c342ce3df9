"""Time limits, and the worker that keeps them."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Answer, Problem, Solver, conflict, conflicts, relax, solve
from hqp_wrap.batch.generated import cart_mpc
from hqp_wrap.deadline import Deadline
from hqp_wrap.model.blocks import Blocks
from hqp_wrap.relaxation.optimum import Optimiser
from hqp_wrap.settings import Settings
from hqp_wrap.stopping import overrun, worker
from hqp_wrap.stopping.supervisor import supervised
from tests.builders import assert_proved
from tests.samples import Scripted, feasible, infeasible

ALWAYS_APART = "import hqp_wrap.stopping.overrun as o; o._QUICK = o._SLOW = 0\n"
posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")


@pytest.fixture
def apart(monkeypatch):
    monkeypatch.setattr(overrun, "_QUICK", 0.0)
    monkeypatch.setattr(overrun, "_SLOW", 0.0)


@pytest.fixture
def in_every_worker(apart, monkeypatch):
    """Runs some code in each new worker, before it serves."""

    def prepare(code):
        serve = worker._SERVE.replace("; serve()", f"\nimport os, time\n{code}\nserve()")
        monkeypatch.setattr(worker, "_SERVE", serve)

    worker._kill_all()
    yield prepare
    worker._kill_all()


def script(tmp_path, code):
    (path := tmp_path / "script.py").write_text(ALWAYS_APART + code)
    return [sys.executable, path]


def ways(result):
    return [(a.backend, a.strategy, a.status, a.iterations) for a in result.attempts]


@pytest.mark.parametrize("backend", [None, "osqp", "iipm", "highs"])
@pytest.mark.parametrize(("speed", "status"), [(1.0, "optimal"), (2.5, "infeasible")])
def test_a_limit_changes_neither_the_attempts_nor_the_answer(apart, backend, speed, status):
    problem, keywords = cart_mpc(30, 3.0, speed), {"backend": backend}
    limited, plain = solve(problem, time_limit=500, **keywords), solve(problem, **keywords)
    assert_proved(problem, limited, status)
    assert [way[:2] for way in ways(limited)] == [way[:2] for way in ways(plain)]
    assert worker._idle and (backend == "osqp" or ways(limited) == ways(plain))


def test_explanations_are_the_same_from_a_worker(apart):
    problem = cart_mpc(30, 3.0, 2.5)
    assert conflict(problem, time_limit=500).members == conflict(problem).members
    assert relax(problem, time_limit=500).changes == relax(problem).changes


def test_a_solver_keeps_its_workspace_in_the_worker(apart):
    solver = Solver(cart_mpc(20, 3.0, 1.5), backend="osqp", time_limit=500)
    assert solver.solve().iterations > solver.solve().iterations
    solver.update(b=cart_mpc(20, 4.0, 2.5).b)
    assert_proved(solver.problem, solver.solve(), "infeasible")
    assert solver.relax().distance == pytest.approx(relax(solver.problem).distance, rel=1e-5)


def test_only_a_problem_that_may_fill_in_goes_to_a_worker():
    def goes(problem, seconds, backend=None):
        return overrun.may_overrun(Blocks.of(problem), Settings(backend), Deadline(seconds))

    rows = sp.random(4000, 8000, 1e-3, "csc", random_state=0)
    tangled = Problem(None, np.ones(8000), A=rows, b=np.ones(4000))
    assert goes(tangled, 10) and not goes(tangled, None) and not goes(tangled, 10, Scripted(None))
    assert not goes(cart_mpc(5000, 0, 0), 30) and not goes(cart_mpc(10, 0, 0), 0.001)
    assert goes(cart_mpc(30, 0, 0), 10, "quadprog")


def test_findings_values_and_errors_come_back():
    def job(ending, deadline, keep):
        keep(os.getpid())
        return ending()

    def run(ending, seconds=500):
        return supervised(partial(job, ending), Deadline(seconds), {}, kept.append)

    kept = []
    assert run(os.getpid) == (kept[0], "") and kept[0] != os.getpid()
    with pytest.raises(ZeroDivisionError):
        run(lambda: 1 / 0)
    assert run(lambda: time.sleep(600), 0.1)[1] == "the time limit was reached"
    assert run(lambda: os._exit(7)) == (kept[-1], "the worker died with exit code 7")


def test_a_solver_with_no_clock_is_stopped(in_every_worker):
    in_every_worker("import hqp_wrap.backends.piqp as p\np.Piqp.solve = lambda *_: time.sleep(600)")
    result = solve(feasible(), backend="piqp", time_limit=1)
    assert result.status == "undecided" and "time limit" in result.message and not result.firm
    assert "time limit" in relax(infeasible(), backend="piqp", time_limit=0.2).message
    (found,) = conflicts(infeasible(), backend="piqp", method="hqp", time_limit=0.2)
    assert found.status == "undecided" and "time limit" in found.message


def test_a_crash_costs_one_attempt(in_every_worker):
    in_every_worker(
        "from hqp_wrap.backends.piqp import Piqp\nreal = Piqp.solve\n"
        "Piqp.solve = lambda *call: os._exit(9) if call[2].homogeneous else real(*call)"
    )
    result = solve(feasible(), backend="piqp", time_limit=500)
    np.testing.assert_allclose(result.x, [0.25, 0.75], atol=1e-7)
    assert "crashed" in result.attempts[0].message and result.attempts[-1].strategy == "original"


def test_with_no_interpreter_to_start_it_runs_here(in_every_worker):
    in_every_worker("os._exit(1)")
    assert solve(feasible(), time_limit=500).status == "optimal"


def test_a_doubtful_answer_whose_correction_is_cut_short_is_undecided(monkeypatch):
    def then_late(problem, request):
        if spy.calls[1:]:
            monkeypatch.setattr(Deadline, "expired", True)
            return Answer("limit")
        return Answer("solved", [0.25, 0.75 + 1e-7], z=[0.75])

    spy = Scripted(then_late)
    result = solve(feasible(), backend=spy, method="direct", polish=False, time_limit=500)
    assert result.status == "undecided" and "time limit" in result.message
    np.testing.assert_array_equal(result.x, [0.25, 0.75 + 1e-7])


def test_a_mend_that_is_stopped_keeps_its_change(monkeypatch):
    def late(*_):
        monkeypatch.setattr(Deadline, "expired", True)
        return real(*_)

    real = Optimiser.optimum
    monkeypatch.setattr(Optimiser, "optimum", late)
    mend = relax(infeasible(), soft="G", time_limit=500)
    assert mend.distance == pytest.approx(1) and "time limit" in mend.message


def test_threads_solve_at_once(apart):
    def one(speed):
        return solve(cart_mpc(20, 3.0, speed), time_limit=500).status

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(one, [1.0, 2.5] * 4)) == ["optimal", "infeasible"] * 4


@pytest.mark.parametrize("prelude", ["", "os.close(1)", "sys.stdout = None"])
def test_a_script_with_no_main_guard_and_no_fork(tmp_path, prelude):
    code = f"""
import os, sys, hqp_wrap
vars(os).pop("fork", None)
class Mine:
    name = "mine"
    def solve(self, problem, request):
        return hqp_wrap.Answer("solved", [1.0])
{prelude}
problem = hqp_wrap.Problem([[1]], [-1])
assert hqp_wrap.solve(problem, time_limit=500).status == "optimal"
assert hqp_wrap.stopping.worker._idle
assert hqp_wrap.compare(problem, backends=[Mine()], methods="direct").rows[0]["objective"] == -0.5
"""
    run = subprocess.run(script(tmp_path, code), capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


def test_a_solver_that_is_asked_to_print_does(tmp_path):
    code = """
import hqp_wrap
hqp_wrap.solve([[1]], [1], backend="iipm", options={"verbose": True}, time_limit=500)
"""
    assert "sigma" in subprocess.check_output(script(tmp_path, code), text=True)


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_caller(tmp_path, stop):
    """The job holds the interpreter's lock, as a solver does, and a pipe that tells of its end."""
    os.mkfifo(alive := tmp_path / "alive")
    code = f"""
import ctypes, signal
from hqp_wrap.stopping.supervisor import supervised
from hqp_wrap.deadline import Deadline
signal.signal(signal.SIGINT, signal.default_int_handler)
def job(deadline, keep):
    with open({str(alive)!r}, "w"):
        ctypes.PyDLL(None).sleep(600)
supervised(job, Deadline(), {{}})
"""
    caller = subprocess.Popen(script(tmp_path, code), stderr=subprocess.DEVNULL)
    with caller, alive.open() as pipe:
        caller.send_signal(stop)
        assert pipe.read() == ""
