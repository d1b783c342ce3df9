import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import hqp_wrap
from hqp_wrap import Cone, Problem, ProblemError, Solver, solve, verify
from hqp_wrap.integrations.cvxpy import HQP
from hqp_wrap.integrations.qpsolvers import solve_problem

from . import planted

WAYS = [{}, {"method": "hqp"}, {"method": "direct"}, {"backend": "scs"}]
DISC = Cone(np.eye(2), None, None, 1, name="disc")


@pytest.mark.parametrize("settings", WAYS)
@pytest.mark.parametrize("spread", [0, 3])
def test_planted_answers_in_any_units(settings, spread):
    for seed in range(12):
        problem, objective = planted.optimal(seed, spread)
        result = solve(problem, **settings)
        assert result.objective == pytest.approx(objective, rel=1e-5) and verify(problem, result)
        for make, truth in ((planted.cut, "infeasible"), (planted.unbounded, "unbounded")):
            result = solve(problem := make(seed, spread).problem, **settings)
            assert result.status == truth and verify(problem, result)


@pytest.mark.parametrize("seed", range(12))
def test_a_proof_does_not_hold_across_the_edge(seed):
    outside, inside = (planted.cut(seed, 2, margin).problem for margin in (1e-4, -1e-4))
    refuted, solved = solve(outside), solve(inside)
    assert (refuted.status, solved.status) == ("infeasible", "optimal")
    assert not verify(inside, refuted) and not verify(outside, solved)


@pytest.mark.parametrize("seed", range(8))
def test_a_certificate_that_is_chosen_first(seed):
    """Its multipliers lie on the cone's surface, and one row cancels them."""
    rng = np.random.default_rng(seed)
    C, d, e, w = rng.normal(size=(3, 4)), rng.normal(size=3), rng.normal(size=4), rng.normal(size=3)
    head = np.linalg.norm(w)
    problem = Problem(
        None, e, [head * e + w @ C], [-1 - 2 * head - w @ d], cones=[Cone(C, d, e, 2)]
    )
    proof = hqp_wrap.Certificate([], [1], None, z_cone=np.append(head, w))
    assert verify(problem, hqp_wrap.Result("infeasible", certificate=proof))
    assert solve(problem).status == "infeasible"


def test_the_two_theorems():
    """τ = θ / (θ + 2(p* − θ*)) if there is a point, and zero if there is none."""
    near = solve(Problem(np.eye(2), [-3, -4], cones=[DISC]), form="centred", theta=40.0)
    assert near.x == pytest.approx([0.6, 0.8], abs=1e-5)
    assert near.tau == pytest.approx(40 / (40 + 2 * -4.5), rel=1e-5)
    none = solve(Problem(np.eye(2), [0, 0], lb=1, cones=[DISC]), method="hqp")
    assert none.status == "infeasible" and none.tau < 1e-6 and len(none.attempts) == 1


@pytest.mark.parametrize("method", ["hqp", "direct"])
@pytest.mark.parametrize(("height", "unit"), [(1, 1), (0.01, 1), (100, 1), (1, 1000)])
@pytest.mark.parametrize("q", [[0, 0], [1, 0], [0, 1]])
def test_cones_that_miss_each_other_by_nothing_are_undecided(method, height, unit, q):
    cone = Cone(np.diag([unit, 1]), None, [unit, 0])
    assert (
        solve(Problem(None, q, A=[[0, 1]], b=[height], cones=[cone]), method=method).status
        == "undecided"
    )


@pytest.mark.parametrize("size", [1e-6, 1, 1e8])
def test_a_variance_of_any_size_through_cvxpy(size):
    x = cp.Variable(3)
    model = cp.Problem(cp.Maximize([1, 2, 2] @ x), [limit := cp.sum_squares(x) <= size])
    assert solve(model).objective == pytest.approx(3 * size**0.5, rel=1e-6)
    assert model.solve(solver=HQP()) == pytest.approx(3 * size**0.5, rel=1e-6)
    assert limit.dual_value == pytest.approx(1.5 / size**0.5, rel=1e-3)


@pytest.mark.parametrize(
    "goal",
    [
        lambda x: cp.Maximize(cp.geo_mean(x)),
        lambda x: cp.Maximize(x[0] - 0.5 * cp.norm(x) - cp.sum_squares(x)),
        lambda x: cp.Minimize(cp.inv_pos(x[0]) - cp.sqrt(x[1]) + cp.pnorm(x, 3)),
        lambda x: cp.Minimize(cp.quad_over_lin(x[0] - 3, x[1])),
    ],
)
def test_objectives_that_compile_to_cones(goal):
    x = cp.Variable(2)
    model = cp.Problem(goal(x), [cp.sum(x) <= 2, cp.square(x) <= 3])
    assert solve(model).objective == pytest.approx(model.solve(solver="CLARABEL"), rel=1e-6)


def test_the_duals_of_a_cone_are_those_of_cvxpy():
    x = cp.Variable(2)
    cone = cp.SOC(1 + x[0], cp.hstack([1 - x[0], 2 * x[1]]))
    model = cp.Problem(cp.Minimize(x[0] - 3 * x[1]), [cone])
    model.solve(solver="CLARABEL")
    theirs = np.concatenate(cone.dual_value, None)
    for run in (lambda: model.solve(solver=HQP()), lambda: hqp_wrap.apply(solve(model), model)):
        run()
        assert np.concatenate(cone.dual_value, None) == pytest.approx(theirs, abs=1e-3)


def test_rows_that_say_nothing_and_a_p_that_is_convex_only_on_the_equalities():
    idle = Problem(None, [3, 4], [[1, 0], [0, 0]], [np.inf, -1e-17], cones=[DISC])
    saddle = Problem(np.diag([1, -1]), [-9, 0], A=[[0, 1]], b=[0.6], cones=[DISC])
    for problem, best in ((idle, -5), (saddle, 0.32 - 0.18 - 7.2)):
        for settings in WAYS:
            result = solve(problem, **settings)
            assert result.status == "optimal" and result.objective == pytest.approx(best)


def test_a_large_sparse_quadratic_stays_sparse():
    Q = sp.diags([-1.0, 2.5, -1], [-1, 0, 1], (3000, 3000), "csc")
    cone, q = Cone.quadratic(Q, None, 4), np.ones(3000)
    assert cone.C.nnz < 3 * Q.nnz
    best = -2 * np.sqrt(q @ sp.linalg.spsolve(Q, q))
    assert solve(Problem(None, q, cones=[cone])).objective == pytest.approx(best, rel=1e-6)


def test_a_solver_takes_new_limits_and_new_cones():
    solver = Solver(Problem(None, [-1, 0], lb=[0, 0.6], cones=[DISC]))
    assert solver.solve().objective == pytest.approx(-0.8)
    solver.update(lb=[0, 3])
    assert solver.solve().status == "infeasible"
    assert solver.relax(soft="disc").changes[0].after == pytest.approx(3, rel=1e-5)
    solver.update(cones=[Cone(np.eye(2), None, None, 5)])
    assert solver.solve().objective == pytest.approx(-4) and solver.problem.cones[0].f == 5


def test_what_takes_no_cones_refuses_by_name(tmp_path):
    problem = Problem(None, [0, 0], lb=1, cones=[DISC])
    for refusal in (
        problem.unpack,
        lambda: hqp_wrap.homogenize(problem),
        lambda: solve_problem(problem, "piqp"),
        lambda: solve(Problem(None, [0, 0], cones=[DISC], integers=[0])),
        lambda: verify(problem, solve(problem), exact=True),
        lambda: hqp_wrap.write_proof(problem, solve(problem), tmp_path / "proof.vipr"),
    ):
        with pytest.raises(ProblemError, match="disc"):
            refusal()
    for function in (solve, hqp_wrap.conflict, hqp_wrap.relax):
        with pytest.raises(ProblemError, match="clarabel and scs"):
            function(problem, backend="piqp")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cone.quadratic([[1, 2], [2, 1]], None, 1, "saddle"), "saddle: Q is not convex"),
        (lambda: Cone.quadratic([[0, 1e-9], [1e-9, 1]], None, 1), "not convex"),
        (lambda: Cone.quadratic(np.ones((2, 3)), None, 1), "square"),
        (lambda: Cone(np.eye(2), [1]), "d has 1"),
        (lambda: Cone(np.eye(2), f=np.nan), "NaN"),
        (lambda: Cone(np.eye(2), f=1e30), "no limit"),
        (lambda: Cone(None), "matrix"),
        (lambda: Problem(None, [0], cones=[DISC]), "disc has 2 columns"),
        (lambda: Problem(None, [0, 0], cones=DISC), "list of Cones"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(ProblemError, match=cause):
        make()
