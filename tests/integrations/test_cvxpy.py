import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestLPs, StandardTestQPs

from hqp_wrap.integrations.cvxpy import HQP, conflict

IS_OLD = cp.__version__.startswith("1.8.")

HELPERS = [
    getattr(suite, name)
    for suite in (StandardTestLPs, StandardTestQPs)
    for name in vars(suite)
    if name.startswith(("test_lp", "test_qp")) and name != "test_lp_7"  # needs the SDPA solver
]


@pytest.mark.parametrize("helper", HELPERS, ids=lambda helper: helper.__name__)
def test_cvxpys_own_cases(helper):
    helper(solver=HQP())


def models():
    rng = np.random.default_rng(0)
    M, v = rng.standard_normal((12, 5)), rng.standard_normal(12)
    x, X, w = cp.Variable(5), cp.Variable((3, 2)), cp.Variable(5, nonneg=True)
    target = rng.standard_normal((3, 2))
    return [
        cp.Problem(cp.Minimize(cp.sum_squares(M @ x - v) + cp.norm1(x) + 3), [x <= 0.05]),
        cp.Problem(cp.Maximize(v[:5] @ w - cp.quad_form(w, M.T @ M)), [cp.sum(w) == 1]),
        cp.Problem(cp.Minimize(cp.sum(cp.huber(M @ x - v))), [x[0] == 1, x[1:] >= 0]),
        cp.Problem(cp.Minimize(cp.sum_squares(X - target)), [cp.sum(X, axis=0) == [1, 2], X >= 0]),
        cp.Problem(cp.Minimize(cp.norm_inf(M @ x - v)), [x[0] + x[1] >= 1]),
        cp.Problem(cp.Minimize(cp.sum_squares(x - 1))),
    ]


@pytest.mark.parametrize("backend", [None, "osqp"])
@pytest.mark.parametrize("index", range(6))
def test_values_and_duals_agree_with_clarabel(backend, index):
    problem = models()[index]

    def outcome(solver):
        value = problem.solve(solver=solver)
        parts = [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]
        return problem.status, np.concatenate([np.ravel(part) for part in (value, *parts)])

    (status, ours), (expected, theirs) = outcome(HQP(backend=backend)), outcome(cp.CLARABEL)
    assert status == expected
    np.testing.assert_allclose(ours, theirs, atol=2e-4)


def test_infeasible_gives_the_certificate_and_the_users_own_constraints():
    x = cp.Variable(2)
    constraints = [total := cp.sum(x) == 1, x[0] - x[1] <= 9, floor := x >= 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints)
    assert problem.solve(solver=HQP()) == np.inf and problem.status == cp.INFEASIBLE
    y, spare, z = (constraint.dual_value for constraint in constraints)
    if not IS_OLD:  # it then clears every dual value
        np.testing.assert_allclose(y + spare * np.array([1, -1]) - z, 0, atol=1e-8)
        assert y + 9 * spare - z.sum() == pytest.approx(-1)
    assert [c.id for c in conflict(problem)] == [total.id, floor.id]


def test_conflict_through_atoms_and_attributes():
    x = cp.Variable(3, nonneg=True)
    ball, far, idle = cp.norm1(x) <= 1, x[0] - x[1] >= 2, cp.abs(x[2]) <= 4
    found = conflict(cp.Problem(cp.Minimize(cp.norm2(x)), [idle, ball, far]))
    assert len(found) == 2 and found[0] is ball and found[1] is far
    assert conflict(cp.Problem(cp.Minimize(0), [idle, ball])) == []


def test_parameters_re_solve_through_one_solver():
    x, floor = cp.Variable(2), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) <= 1, x >= floor])
    results = []
    for floor.value, value in ((0.25, 0.125), (1, np.inf), (2, np.inf), (0.1, 0.02)):
        assert problem.solve(solver=HQP(backend="osqp")) == pytest.approx(value, abs=1e-6)
        results.append(problem.solver_stats.extra_stats)
    assert "saved certificate" in results[2].message


def test_unbounded_undecided_and_unsupported():
    x = cp.Variable()
    assert cp.Problem(cp.Maximize(x), [x >= 0]).solve(solver=HQP()) == np.inf
    with pytest.raises(cp.SolverError, match="time limit"):
        cp.Problem(cp.Minimize(x), [x >= 0]).solve(solver=HQP(), time_limit=1e-9)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.exp(x)), [x >= 0]).solve(solver=HQP())


def test_given_and_groups():
    x = cp.Variable(2)
    total, first, second = cp.sum(x) <= 1, x[0] >= 1, x[1] >= 1
    problem = cp.Problem(cp.Minimize(0), [total, first, second])
    assert [c.id for c in conflict(problem, given=[total, second])] == [first.id]
    found = conflict(problem, groups={"floors": [first, second]}, given="floors")
    assert [c.id for c in found] == [total.id]


@pytest.mark.skipif(IS_OLD, reason="a bound can be a parameter from cvxpy 1.9 on")
def test_crossed_bounds():
    low = cp.Parameter(value=0.0)
    crossed = cp.Variable(bounds=[low, 1])
    low.value = 2.0
    assert [v.id for v in conflict(cp.Problem(cp.Minimize(crossed)))] == [crossed.id]


@pytest.mark.parametrize("method", ["direct", "hqp", ("direct", "hqp")])
def test_method_is_passed_on(method):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x)), [x >= 2])
    assert problem.solve(solver=HQP(), method=method) == pytest.approx(4)
    assert problem.solver_stats.extra_stats.attempts[0].method == np.ravel(method)[0]


def test_integers():
    k, on = cp.Variable(2, integer=True), cp.Variable(boolean=True)
    model = cp.Problem(
        cp.Minimize(cp.sum_squares(k - [1.4, 2.6]) + 0.1 * on), [cp.sum(k) <= 3 + 5 * on]
    )
    assert model.solve(solver=HQP()) == pytest.approx(0.42) and model.status == "optimal"
    assert k.value.tolist() == [1, 3] and on.value == 1
    odd = cp.Problem(cp.Minimize(0), [on >= 0, 6 * k[0] + 4 * k[1] == 15])
    odd.solve(solver=HQP())
    assert odd.status == "infeasible" and [c.id for c in conflict(odd)] == [odd.constraints[1].id]
