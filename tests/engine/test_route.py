"""Each strategy of the route, with a problem that needs it."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Answer, Cone, Problem, Request, as_problem, solve
from hqp_wrap.engine import route
from hqp_wrap.linalg import fill
from tests.builders import far_away, in_other_units, with_certificate, with_ray, with_solution
from tests.cones import planted
from tests.samples import Scripted, feasible, with_piqp


def far_from_the_origin(seed):
    return far_away(with_solution(seed, strictly_convex=True)[0], seed, 1e6)


def parabola(k):
    """min t − cx with x² ≤ t. Nothing in the data says that t is near c²."""
    bowl = Cone.quadratic(np.diag([1.0, 0.0]), [0, -1], 0)
    return Problem(None, [-(10.0 ** (3 + k / 2)), 1], cones=[bowl])


def powers(k):
    """Three variables share one huge limit, which the scaling takes for no limit at all."""
    x = cp.Variable(3)
    limit = cp.sum(cp.power(x, [1.5, 5][k % 2])) <= 10.0 ** (10 + k // 2 / 4)
    return as_problem(cp.Problem(cp.Maximize(np.arange(1, 4) @ x), [limit]))


def late_start(k):
    """A time stamp, and a start that is some minutes too late."""
    return Problem([[1]], [0], [[1], [-1]], [1.7e9, -1.7e9 - 100 * 1.5**k])


def ray_in_wild_units(seed):
    return in_other_units(Problem(None, *with_ray(seed).unpack()[1:]), seed, 7)


def linear_program(seed):
    return Problem(None, *with_certificate(seed).unpack()[1:])


# Each has a family of problems, so that no one solver's rounding decides the test.
NEEDED_BY = {
    "single-hqp": (far_from_the_origin, "optimal", {"method": "hqp", "form": "centred"}),
    "projection": (linear_program, "infeasible", {"method": "hqp", "backend": "piqp"}),
    "hqp-again": (
        late_start,
        "infeasible",
        {"method": "hqp", "backend": "ipopt-mehrotra", "options": {"max_iter": 100}},
    ),
    "original-scaled": (
        lambda seed: in_other_units(with_solution(seed)[0], seed, 6),
        "optimal",
        {"method": "direct", "backend": "highs"},
    ),
    "recession": (with_ray, "unbounded", {"backend": "highs"}),
    "nearest-point": (ray_in_wild_units, "unbounded", {"method": "direct", "backend": "daqp"}),
    "shifted": (
        lambda seed: planted.moved(planted.optimal(seed).problem, seed, 1e4),
        "optimal",
        {},
    ),
    "scaled-by-answer": (parabola, "optimal", {}),
    "scaled-by-limits": (powers, "optimal", {}),
    "scaled-again": (powers, "optimal", {}),
}
REPEATED_BY = {
    "single-hqp": "hqp-again",
    "projection": "hqp-again",
    "scaled-by-answer": "scaled-again",
}
STRATEGIES = {row.strategy.name for rows in route.ROUTE.values() for row in rows}


def remove(monkeypatch, *names):
    for method, rows in dict(route.ROUTE).items():
        rest = [row for row in rows if row.strategy.name not in names]
        monkeypatch.setitem(route.ROUTE, method, rest)


@pytest.mark.parametrize("name", sorted(STRATEGIES - {"original", "any-point"}))
def test_each_strategy_decides_problems_that_the_others_do_not(name, monkeypatch):
    make, status, settings = NEEDED_BY[name]
    problems = [make(k) for k in range(36 if make is powers else 12)]

    def decided():
        return sum(solve(problem, **settings).status == status for problem in problems)

    with_it = decided()
    remove(monkeypatch, name, REPEATED_BY.get(name))
    assert decided() < with_it


@pytest.mark.filterwarnings("ignore:.*an entry this small")
def test_any_point_decides_a_gas_network(public_sets, monkeypatch):
    problem = as_problem(public_sets / "model_files" / "gas11.mps")
    assert solve(problem).status == "unbounded"
    remove(monkeypatch, "any-point")
    assert solve(problem).status == "undecided"


def test_cones_take_the_same_route_and_start_directly():
    problem = Problem(np.eye(2), [-3, 0], cones=[Cone(np.eye(2), None, None, 1)])
    for settings, first in (({}, "original"), ({"method": "hqp"}, "single-hqp")):
        result = solve(problem, **settings)
        assert result.attempts[0].strategy == first and result.x == pytest.approx([1, 0], abs=1e-5)


def test_a_near_miss_is_corrected_before_another_form_is_tried():
    def coarse_at_first(problem, request):
        answer = with_piqp(problem, request)
        answer.x = answer.x + 1e-5 * (len(spy.calls) == 1)
        return answer

    spy = Scripted(coarse_at_first)
    result = solve(feasible(), backend=spy, method="direct", polish=False)
    assert [a.strategy for a in result.attempts] == ["original", "correction: original"]
    assert result.firm and result.x == pytest.approx([0.25, 0.75], abs=1e-9)


def test_a_large_lp_goes_to_highs_unless_the_user_chooses():
    n = 300
    steps = sp.diags([1.0, -1.0], [0, 1], (n - 1, n))
    problem = Problem(None, np.ones(n), steps, -np.ones(n - 1), lb=0)
    for keywords, first in (
        ({}, "highs"),
        ({"method": "hqp"}, "piqp"),
        ({"backend": "osqp"}, "osqp"),
    ):
        result = solve(problem, **keywords)
        assert result.attempts[0].backend == first
        assert result.objective == pytest.approx(n * (n - 1) / 2)


def test_a_qp_starts_with_its_hqp_unless_a_factorisation_is_heavy(monkeypatch):
    problem = Problem(sp.identity(2), [-1, -1.5], [[1, 1]], [1], lb=0)
    assert solve(problem).attempts[0].strategy == "single-hqp"
    monkeypatch.setattr(fill, "_HEAVY", -1.0)
    (attempt,) = solve(problem).attempts
    assert (attempt.backend, attempt.strategy) == ("clarabel", "original")


def test_an_answer_that_passes_by_its_own_terms_needs_no_scaling(monkeypatch):
    monkeypatch.setattr("hqp_wrap.check.data.balance", None)
    assert solve(feasible(), backend="daqp", method=("direct", "hqp")).firm


@pytest.mark.parametrize("unit", [1e-12, 1e-30])
def test_its_own_terms_show_a_row_in_tiny_units(unit):
    careless = Scripted(lambda problem, request: Answer("solved", [1.0, 1.5]))
    tiny_row = Problem(np.eye(2), [-1, -1.5], [[unit, unit]], [unit])
    tiny_objective = Problem(unit * np.eye(2), [-unit, -unit])
    for problem in (tiny_row, tiny_objective):
        result = solve(problem, backend=careless, method="direct", polish=False)
        assert result.status == "undecided"


def test_a_row_that_is_off_by_rounding_alone_gets_no_hqp():
    x = np.array([2.0**30 + 2.0**-22, -(2.0**30)])
    problem = Problem(np.eye(2), [-(2.0**30), 2.0**30], A=[[1, 1]], b=[0])
    spy = Scripted(lambda *_: Answer("failed", x if len(spy.calls) == 1 else None))
    result = solve(problem, backend=spy, method=("direct", "hqp"), polish=False)
    assert result.status == "optimal" and not result.firm
    assert [a.strategy for a in result.attempts] == ["original", "correction: original"]


def test_scs_is_given_the_patience_of_a_correction(monkeypatch):
    pytest.importorskip("scs")
    asked = []

    def coarse(self, problem, request):
        asked.append(request.options.get("max_iters"))
        answer = with_piqp(problem, Request())
        answer.x = answer.x + 1e-7 * (len(asked) == 1)
        return answer

    monkeypatch.setattr("hqp_wrap.backends.qpsolvers.ThroughQpsolvers.solve", coarse)
    assert solve(feasible(), backend="scs", method="direct", polish=False).firm
    assert asked == [None, 2000]
