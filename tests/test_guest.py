"""The caller's process is left as it was, and a job grows like its model."""

import logging
import os
import random
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from threadpoolctl import threadpool_info

import hqp_wrap
from hqp_wrap import Problem, ProblemError
from hqp_wrap.backends import registry
from hqp_wrap.backends.silence import silently
from hqp_wrap.batch.generated import ramp
from hqp_wrap.files import npz

SMALL = Problem(np.eye(2), [1, 1], [[1, 1]], [-1], lb=0)
WHOLE = Problem(None, [1, 1], A=[[6, 4]], b=[15], lb=0, integers=[0, 1])


def state():
    return {
        "streams": (sys.stdout, sys.stderr),
        "descriptors": [os.fstat(k)[1:3] for k in (1, 2)],
        "warnings": list(warnings.filters),
        "floats": np.geterr(),
        "signals": signal.getsignal(signal.SIGINT),
        "environment": {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"},
        "folder": os.fspath(os.path.realpath(".")),
        "random": (random.getstate(), np.random.get_state()[1].tobytes()),
        "threads": {t.name for t in threading.enumerate() if "hqp" in t.name},
        "blas": [pool["num_threads"] for pool in threadpool_info()],
        "logging": (logging.root.level, list(logging.root.handlers)),
        "limits": (sys.get_int_max_str_digits(), sys.getrecursionlimit()),
    }


def interrupted(call, after):
    """Ctrl-C lands at one of the lines of the package that the call runs."""
    lines = iter(range(after))

    def trace(frame, event, argument):
        if "hqp_wrap" not in frame.f_code.co_filename:
            return None
        if event == "line" and not frame.f_code.co_filename.endswith("silence.py"):
            return trace
        if next(lines, None) is None:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


@pytest.mark.parametrize("backend", [name for name in registry.TABLE if registry.is_usable(name)])
def test_the_state_after_a_call_an_error_and_ctrl_c(backend):
    def call():
        return hqp_wrap.solve(SMALL, backend=backend)

    call(), hqp_wrap.conflict(WHOLE), hqp_wrap.relax(SMALL, backend=backend)  # they load libraries
    before = state()
    call(), hqp_wrap.conflict(WHOLE), hqp_wrap.relax(SMALL, backend=backend)
    with pytest.raises(ProblemError):
        hqp_wrap.solve([[-1]], [0], backend=backend)
    assert state() == before
    stops = [interrupted(call, after) for after in range(20, 900, 37)]
    assert any(stops) and state() == before and call().status == "infeasible"


HIGHS_AROUND_OURS = """
import os, highspy, hqp_wrap

def theirs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    x = highs.addIntegral(ub=9)
    highs.addConstr(2 * x <= 7)
    highs.maximize(x)
    return highs.getObjectiveValue() == 3

def ours():
    return hqp_wrap.solve(hqp_wrap.Problem(None, [-1], [[2]], [7], integers=[0])).objective == -3

assert ours()
if (child := os.fork()) == 0:
    os._exit(0 if theirs(2) and ours() else 1)
assert os.waitpid(child, 0)[1] == 0
assert theirs({threads}) and ours() and theirs({threads})
"""


@pytest.mark.parametrize("threads", [1, 3])
def test_the_users_highs_works_before_and_after_ours_and_in_a_child(threads):
    subprocess.run(
        [sys.executable, "-c", HIGHS_AROUND_OURS.format(threads=threads)], check=True, timeout=120
    )


def test_ctrl_c_at_any_line_of_the_muting():
    before = state()
    for after in range(120):
        interrupted(lambda: silently(int), after)
        assert state() == before
    other = threading.Thread(target=silently, args=(int,), daemon=True)
    other.start()
    other.join(60)
    assert not other.is_alive()


def test_a_host_program_is_not_started_as_a_worker(write, monkeypatch, tmp_path):
    host = write("spreadsheet", f"#!/bin/sh\ntouch {tmp_path}/started\n")
    host.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(host))
    monkeypatch.setattr("hqp_wrap.stopping.worker._idle", [])
    monkeypatch.setattr("hqp_wrap.engine.session.may_overrun", lambda *_: True)
    assert hqp_wrap.solve(SMALL, time_limit=60).status == "infeasible"
    assert not (tmp_path / "started").exists()


def test_a_long_exact_proof_keeps_the_limit_on_digits_and_the_files_permissions(write):
    steps, path = 300, write("proof.vipr", "old")
    path.chmod(0o640)
    leak = sp.eye(steps, steps + 1, 1) - 0.9731 * sp.eye(steps, steps + 1)
    lb, ub = np.full(steps + 1, -np.inf), np.full(steps + 1, np.inf)
    ub[0], lb[-1] = 1, 1
    tank = Problem(None, np.zeros(steps + 1), A=leak, b=np.zeros(steps), lb=lb, ub=ub)
    before = state()
    hqp_wrap.write_proof(tank, hqp_wrap.solve(tank), path)
    assert "RTP infeas" in path.read_text() and path.stat().st_mode & 0o777 == 0o640
    assert state()["limits"] == before["limits"]


def test_a_short_file_cannot_ask_for_much_memory(tmp_path, monkeypatch):
    scipy.io.savemat(path := tmp_path / "tall.mat", {"q": sp.csc_matrix((10**9, 1))})
    with pytest.raises(ProblemError, match="max"):
        hqp_wrap.read(path, max_bytes=10**6)
    np.savez(path := tmp_path / "small.npz", q=[1.0])

    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr(npz, "load", run_out)
    with pytest.raises(ProblemError, match="not enough memory"):
        hqp_wrap.read(path)


def test_a_long_ramp_is_explained_and_mended():
    problem = ramp(5000)
    found = hqp_wrap.conflict(problem)
    assert found.irreducible and len(found.members) == 5002
    assert hqp_wrap.relax(problem).distance == pytest.approx(1)


@pytest.mark.parametrize("backend", [name for name in registry.TABLE if registry.is_usable(name)])
@pytest.mark.parametrize("method", [("direct", "hqp"), ("hqp", "direct")])
def test_later_steps_leave_earlier_results_alone(backend, method):
    problem = Problem(np.eye(2), [0, 0], [[-1, -1]], [-1], [[1, -1]], [0])
    solver, results = hqp_wrap.Solver(problem, backend=backend, method=method), []
    for k in range(1, 5):
        solver.update(h=np.array([-2.0 * k]))
        results.append(solver.solve())
    for k, result in enumerate(results, 1):
        assert np.append(result.x, result.z) == pytest.approx([k, k, k], rel=1e-6)
