"""Answers that pass at tol and are wrong, and what is done about them."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from hqp_wrap import Answer, Problem, Solver, solve, verify
from hqp_wrap.batch.generated import cart_mpc
from hqp_wrap.candidate import Candidate
from hqp_wrap.check import Point
from hqp_wrap.engine.findings import Findings
from hqp_wrap.engine.prepared import Prepared
from tests import builders
from tests.samples import Scripted, feasible, seeds, with_piqp

MAIN_BACKENDS = pytest.mark.parametrize("backend", ["piqp", "osqp", "ipopt", "clarabel", "iipm"])


def late_start(seconds):
    return Problem([[1]], [0], [[1], [-1]], [1.7e9, -1.7e9 - seconds])


@MAIN_BACKENDS
@pytest.mark.parametrize("method", ["hqp", ("direct", "hqp")])
def test_a_large_side_does_not_hide_a_contradiction(backend, method):
    for seconds in (600, 5):
        result = solve(late_start(seconds), backend=backend, method=method)
        assert result.status == "infeasible" and verify(late_start(seconds), result, exact=True)
    assert solve(late_start(-600), backend=backend, method=method).x == pytest.approx(
        1.7e9 - 600, rel=1e-9
    )


def test_nor_does_it_in_a_solver_or_beside_a_ray():
    solver = Solver(late_start(-600), backend="osqp")
    assert solver.solve().status == "optimal"
    solver.update(h=late_start(600).h)
    assert solver.solve().status == "infeasible"
    with_ray = Problem(np.diag([1, 0]), [0, -1], [[1, 0], [-1, 0]], late_start(600).h)
    assert solve(with_ray, backend="osqp").status == "infeasible"


@pytest.mark.parametrize("backend", ["piqp", "clarabel"])
def test_a_chain_of_tiny_violations_does_not_lower_the_value(backend):
    """The convex function nearest to a concave one is its regression line."""
    t = np.linspace(0, 1, 2000)
    target, bends = np.sqrt(t), sp.diags([-1.0, 2, -1], [0, 1, 2], (t.size - 2, t.size))
    line = np.polyval(np.polyfit(t, target, 1), t)
    result = solve(sp.identity(t.size), -target, bends, np.zeros(t.size - 2), backend=backend)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, line, atol=1e-4)


@MAIN_BACKENDS
@given(seed=seeds)
def test_x_is_inside_its_bounds(backend, seed):
    problem, _ = builders.with_solution(seed)
    x = solve(problem, backend=backend).x
    assert (problem.lb <= x).all() and (x <= problem.ub).all()


def test_with_no_evidence_against_it_a_doubtful_answer_stays():
    def only_once(problem, request):
        exact = Answer("solved", [0.25, 0.75 + 1e-7], z=[0.75])
        return exact if len(spy.calls) == 1 else Answer("failed")

    spy = Scripted(only_once)
    result = solve(feasible(), backend=spy, method="direct", polish=False)
    assert result.status == "optimal" and "not firm" in result.message
    assert result.attempts[1].strategy.startswith("correction")
    assert "not firm" not in solve(feasible()).message


@pytest.mark.parametrize("backend", ["osqp", "piqp", "iipm"])
def test_a_loose_tol_saves_work(backend):
    loose, usual = (
        solve(cart_mpc(30, 3, 1.5), backend=backend, method="direct", tol=tol, polish=False)
        for tol in (1e-2, 1e-6)
    )
    assert loose.status == usual.status == "optimal" and loose.iterations < usual.iterations


@pytest.mark.parametrize("backend", ["piqp", "clarabel"])
@given(seed=seeds, power=st.integers(6, 15))
def test_huge_numbers_for_no_bound(backend, seed, power):
    base, x = builders.with_solution(seed)
    for status, p in (("optimal", base), ("infeasible", builders.with_certificate(seed))):
        lb, ub = np.maximum(p.lb, -(10.0**power)), np.minimum(p.ub, 10.0**power)
        boxed = Problem(p.P, p.q, p.G, p.h, p.A, p.b, lb, ub)
        result = solve(boxed, backend=backend)
        assert result.status == status and verify(boxed, result)
        assert status == "infeasible" or result.objective == pytest.approx(
            base.objective(x), abs=1e-5
        )


@MAIN_BACKENDS
def test_a_huge_bound_that_matters_is_met(backend):
    result = solve(None, [-1, 1], [[1, -1]], [5e8], lb=[0, 1], ub=[1e7, 2], backend=backend)
    np.testing.assert_allclose(result.x, [1e7, 1], atol=1e-2)


@pytest.mark.parametrize("backend", ["piqp", "clarabel", "iipm"])
@pytest.mark.parametrize("method", ["hqp", "direct"])
@pytest.mark.parametrize("time_limit", [None, 100])
def test_a_large_objective_hides_no_error_in_x(backend, method, time_limit):
    # The nearest point to `wish` under x ≤ limit. Many limits are only just active, or just not.
    rng = np.random.default_rng(0)
    limit = rng.uniform(0, 1000, 1200)
    wish = limit + rng.choice([-50, -0.01, 0, 0.01, 50], limit.size)
    rows = sp.identity(limit.size, format="csc")
    keywords = {"backend": backend, "method": method, "time_limit": time_limit}
    result = solve(rows, -wish, rows, limit, **keywords)
    np.testing.assert_allclose(result.x, np.minimum(wish, limit), rtol=0, atol=1e-6)


# min y with x ≥ 1e4 and y ≥ x − 9999. The cheat misses the first by 5e-7 of it, and gains 0.5%.
LEVER = Problem(None, [0, 1], [[-1, 0], [1, -1]], [-1e4, 9999])
CHEAT = Point(np.array([1e4 - 5e-3, 0.995]), np.zeros(0), np.array([1 - 5e-7, 1]), np.zeros(2))


def test_a_solution_is_withdrawn_once_a_bound_shows_it_too_low():
    found, problem = Findings(1e-6), Prepared.of(LEVER)
    found.judge(problem, Candidate(CHEAT))
    assert found.status == "optimal" and not found.firm
    with_the_bound = CHEAT._replace(x=np.array([1e4, 5.0]), z=np.ones(2))
    for point in (with_the_bound, CHEAT):
        found.judge(problem, Candidate(point))
        assert found.status == "undecided" and found.refuted


def test_and_the_correction_then_gives_the_true_value():
    def cheats_at_first(problem, request):
        return with_piqp(problem, request) if spy.calls[1:] else Answer("solved", *CHEAT)

    spy = Scripted(cheats_at_first)
    result = solve(LEVER, backend=spy, method="direct", polish=False)
    assert result.firm and result.objective == pytest.approx(1, abs=1e-7)
