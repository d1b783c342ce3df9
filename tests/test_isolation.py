import os
import sys
import time

import numpy as np
import pytest

from hqp_wrap import isolation, solve
from hqp_wrap.compare.generated import cart_mpc
from hqp_wrap.deadline import Deadline

from .builders import assert_proved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_values_and_errors_come_back():
    assert isolation.run_until(Deadline(60), os.getpid) != os.getpid()
    with pytest.raises(ZeroDivisionError):
        isolation.run_until(Deadline(60), lambda: 1 / 0)
    with pytest.raises(ChildProcessError):
        isolation.run_until(Deadline(60), lambda: os._exit(1))
    with pytest.raises(TimeoutError):
        isolation.run_until(Deadline(0.05), lambda: time.sleep(600))


def test_only_a_large_problem_with_a_limit_is_forked():
    small, large = cart_mpc(10, 0, 0), cart_mpc(5000, 0, 0)
    assert isolation.may_overrun(large, Deadline(10))
    assert not isolation.may_overrun(large, Deadline())
    assert not isolation.may_overrun(small, Deadline(0.001))


@pytest.mark.parametrize(("speed", "status"), [(1.0, "optimal"), (2.5, "infeasible")])
def test_a_forked_solve_gives_the_same_proof(speed, status):
    problem = cart_mpc(2000, 3.0, speed)
    forked, plain = solve(problem, time_limit=100), solve(problem)
    assert_proved(problem, forked, status)
    np.testing.assert_equal(forked.x, plain.x)


def test_a_proof_found_inside_the_fork_is_not_lost():
    problem = cart_mpc(2000, 3.0, 2.5)
    forked, plain = (solve(problem, backend="iipm", time_limit=limit) for limit in (100, None))
    assert forked.status == "infeasible" and len(forked.attempts) == 1
    assert forked.iterations == plain.iterations


def test_piqp_goes_last_when_a_factorisation_is_slow(monkeypatch):
    monkeypatch.setattr("hqp_wrap.solver._SLOW_FACTORISATION", 0.0)
    result = solve(cart_mpc(2000, 3.0, 1.0), time_limit=100)
    assert result.status == "optimal" and result.attempts[0].backend == "clarabel"


def test_a_solver_with_no_clock_is_stopped(monkeypatch):
    monkeypatch.setattr("hqp_wrap.backends.piqp.Piqp.solve", lambda *_: time.sleep(600))
    result = solve(cart_mpc(2000, 3.0, 1.0), backend="piqp", time_limit=1)
    assert result.status == "undecided" and "time limit" in result.message
