import os
import threading
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Answer, Problem, ProblemError, Request, Solver, homogenize, solve
from hqp_wrap.backends import registry
from hqp_wrap.batch.generated import cart_mpc
from hqp_wrap.model.blocks import Blocks
from tests.builders import as_sparse, assert_proved, far_away, with_solution
from tests.samples import BACKENDS, Scripted, bare, feasible, infeasible, with_piqp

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
    answer = bare(backend, problem, Request())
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
        return bare(backend, cart_mpc(9, 3, 1.5), Request(**request)).iterations

    assert iterations(tol=1e-2) < iterations(tol=1e-10)
    cap = {"max_iters" if backend == "scs" else "max_iter": 2}
    assert iterations(options=cap) < iterations()


@pytest.mark.parametrize("backend", ["osqp", "iipm", "ipopt", "clarabel", "scs", "highs"])
def test_the_time_limit_reaches_the_solver(backend):
    answer = bare(backend, cart_mpc(200, 3, 1.5), Request(time_limit=1e-7))
    assert answer.status == "limit"


def test_a_log_is_printed_on_request(capfd):
    solve(feasible(), backend="ipopt", options={"print_level": 5})
    assert "inf_pr" in capfd.readouterr().out


def test_an_unknown_or_missing_backend_says_what_to_do(monkeypatch):
    with pytest.raises(ProblemError, match=r"installed ones are piqp, osqp.*Did you mean .piqp"):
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


@EVERY_BACKEND
def test_no_constraints(backend):
    result = solve([[2, 1], [1, 2]], [1, -1], backend=backend, method="direct")
    np.testing.assert_allclose(result.x, [-1, 1], atol=1e-6)


def test_a_stage_of_osqp_that_runs_out_is_not_called_solved():
    backend, problem = registry.factory("osqp")(), Blocks.of(cart_mpc(9, 3, 1.5))
    assert backend.solve(problem, Request(1e-3, accept=lambda *_: True)).status == "solved"
    stage = {"eps_abs": 1e-12, "eps_rel": 1e-12, "max_iter": 2}
    assert backend._run(problem, stage, {}).status == "limit"


def test_dual_infeasible_means_unbounded_in_qpalm():
    assert bare("qpalm", Problem(None, [-1], lb=0), Request()).status == "unbounded"


def test_ipopt_takes_numpy_options_and_notices_a_ray():
    options = {"tol": np.float64(1e-9), "max_iter": np.int64(500)}
    result = solve(None, [1, 0, -1], A=[[1, 1, -1]], b=[-1], lb=0, backend="ipopt", options=options)
    assert result.status == "unbounded" and result.iterations < 200


@pytest.mark.parametrize("kkt_solver", ["dense_cholesky", "sparse_ldlt", "sparse_multistage"])
@pytest.mark.parametrize("problem", [feasible(), as_sparse(feasible())])
def test_a_kkt_solver_gets_its_own_class_of_piqp(kkt_solver, problem, capfd):
    import piqp

    options = {"kkt_solver": getattr(piqp.KKTSolver, kkt_solver)}
    result = solve(problem, backend="piqp", options=options)
    assert [a.status for a in result.attempts] == ["solved"] and capfd.readouterr() == ("", "")


def test_piqp_is_not_asked_for_less_than_the_rounding_of_a_long_hqp():
    hqp = homogenize(cart_mpc(5000, 3.0, 1.5)).problem
    answer = bare("piqp", hqp, Request(tol=1e-10, homogeneous=True))
    assert answer.status == "solved" and answer.iterations < 40


@pytest.mark.parametrize("backend", ["piqp", "osqp"])
def test_opposite_rows_keep_their_own_multipliers(backend):
    G = np.array([[1.0, 1], [1, -1], [-1, -1], [-1, 1], [0, 1]])
    solver = Solver(
        Problem(np.eye(2), [-3, 1], G, [1, 1, 1, 1, 9]), backend=backend, method="direct"
    )
    for change, z in (
        ({}, [0.5, 1.5, 0, 0, 0]),
        ({"q": [3, -1]}, [0, 0, 0.5, 1.5, 0]),
        ({"G": G * [[1], [1], [2], [2], [1]]}, [0, 0, 0.375, 0.875, 0]),
    ):
        solver.update(**change)
        result = solver.solve()
        np.testing.assert_allclose(result.z, z, atol=1e-6)
        assert len(result.attempts) == 1


def test_muting_leaves_other_threads_and_the_show_once_state_alone():
    def warn():
        warnings.warn("the caller's own", stacklevel=1)

    def meanwhile(problem, request):
        warnings.warn("the solver's", stacklevel=1)
        (other := threading.Thread(target=warn)).start()
        other.join()
        return with_piqp(problem, request)

    solve(feasible())
    with warnings.catch_warnings(record=True, action="default") as shown:
        filters = list(warnings.filters)
        for _ in range(3):
            solve(feasible(), backend=Scripted(meanwhile))
        assert warnings.filters == filters
    assert [str(warning.message) for warning in shown] == ["the caller's own"]


def test_daqp_gets_past_a_degenerate_vertex():
    """Far from the origin, its rounding error is above the first attempt's tolerance."""
    problems = [far_away(with_solution(seed)[0], seed, 1e5) for seed in (72, 117)]
    for problem in problems:
        assert_proved(problem, solve(problem, backend="daqp"), "optimal")
