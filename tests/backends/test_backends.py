import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Answer, Problem, ProblemError, Request, solve
from hqp_wrap.backends import registry
from hqp_wrap.compare.generated import cart_mpc
from tests.builders import as_sparse, assert_proved
from tests.samples import BACKENDS, Scripted, feasible, infeasible, with_piqp

pytestmark = pytest.mark.filterwarnings("ignore:SCS returned")
EVERY_BACKEND = pytest.mark.parametrize("backend", BACKENDS)
# One constraint of each kind is active, and the multipliers are unique.
SIGNED = Problem(
    np.eye(5),
    [-3, -5, 4, -7, 0],
    G=[[0, 1, 0, 0, 0], [0, 0, 0, 0, 1]],
    h=[2, 9],
    A=[[1, 0, 0, 0, 0]],
    b=[1],
    lb=[-np.inf, -np.inf, -1, 0, -np.inf],
    ub=[np.inf, np.inf, 5, 3, np.inf],
)


@EVERY_BACKEND
@pytest.mark.parametrize("problem", [SIGNED, as_sparse(SIGNED)], ids=["dense", "sparse"])
def test_multiplier_signs(backend, problem):
    answer = registry.factory(backend)().solve(problem, Request())
    assert answer.status == "solved" and answer.iterations is not None
    found = np.concatenate([answer.x, answer.y, answer.z, answer.z_box])
    np.testing.assert_allclose(found, [1, 2, -1, 3, 0, 2, 3, 0, 0, 0, -3, 4, 0], atol=1e-5)


@EVERY_BACKEND
def test_the_hqp_decides_in_silence(backend, capfd):
    cases = [(SIGNED, "optimal"), (infeasible(), "infeasible"), (cart_mpc(8, 4, 2), "infeasible")]
    with warnings.catch_warnings(action="error"):
        for problem, status in cases:
            result = solve(problem, backend=backend, method="hqp", time_limit=30)
            assert_proved(problem, result, status)
            assert {(a.backend, a.method) for a in result.attempts} == {(backend, "hqp")}
    assert capfd.readouterr() == ("", "")


@EVERY_BACKEND
def test_a_misspelt_option_is_an_error(backend, capfd):
    with pytest.raises(ProblemError, match="max_itre"):
        solve(feasible(), backend=backend, options={"max_itre": 5})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", ["piqp", "osqp", "iipm", "ipopt", "clarabel", "scs", "proxqp"])
def test_tol_and_options_reach_the_solver(backend):
    def iterations(**request):
        return registry.factory(backend)().solve(cart_mpc(9, 3, 1.5), Request(**request)).iterations

    assert iterations(tol=1e-2) < iterations(tol=1e-10)
    cap = {"max_iters" if backend == "scs" else "max_iter": 2}
    assert iterations(options=cap) < iterations()


@pytest.mark.parametrize("backend", ["osqp", "iipm", "ipopt", "clarabel", "scs", "highs"])
def test_the_time_limit_reaches_the_solver(backend):
    answer = registry.factory(backend)().solve(cart_mpc(200, 3, 1.5), Request(time_limit=1e-7))
    assert answer.status == "limit"


def test_a_log_is_printed_on_request(capfd):
    solve(feasible(), backend="ipopt", options={"print_level": 5})
    assert "inf_pr" in capfd.readouterr().out


def test_an_unknown_or_missing_backend_says_what_to_do(monkeypatch):
    with pytest.raises(ProblemError, match="installed ones are piqp, osqp"):
        solve(feasible(), backend="pipq")
    monkeypatch.setitem(registry.TABLE, "gone", registry.Entry("daqp", "Daqp", "gone", "solvers"))
    with pytest.raises(ProblemError, match=r'pip install "\.\[solvers\]"'):
        solve(feasible(), backend="gone")


@pytest.mark.parametrize("backend", ["daqp", "quadprog"])
def test_a_dense_solver_refuses_what_would_not_fit(backend):
    n = 300_000
    result = solve(sp.identity(n), np.ones(n), lb=0, backend=backend, method="direct")
    assert result.status == "undecided" and "dense-only" in result.message


def noisy(problem, request):
    print("chatter")
    os.write(1, b"native chatter")
    warnings.warn("a warning", stacklevel=1)
    raise RuntimeError("boom")


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (noisy, "RuntimeError: boom"),
        (lambda problem, _: Answer("solved", np.full(problem.q.size, np.nan)), "NaN"),
        (lambda problem, _: Answer("solved", np.zeros(17)), "17 entries"),
        (lambda problem, _: None, "not an Answer"),
    ],
)
def test_a_broken_backend_is_a_recorded_attempt(action, reason, capfd):
    result = solve(feasible(), backend=Scripted(action))
    assert result.status == "undecided"
    assert all(a.status == "failed" and reason in a.message for a in result.attempts)
    assert result.attempts and capfd.readouterr() == ("", "")


def test_a_backend_cannot_change_the_data_that_is_checked():
    def tamper(problem, request):
        problem.lb[:] = -9
        return with_piqp(problem, request)

    assert solve(infeasible(), backend=Scripted(tamper), method="direct").status != "optimal"
