"""Each strategy of the route, with a problem that needs it."""

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Answer, Problem, Request, solve
from hqp_wrap.engine import route
from hqp_wrap.linalg import fill
from tests.builders import assert_proved
from tests.samples import Scripted, feasible, infeasible, with_piqp


def only_for(is_wanted):
    """A backend that answers one kind of call, so that no solver's rounding decides the route."""
    return Scripted(lambda p, r: with_piqp(p, r) if is_wanted(p, r) else Answer("failed"))


def tires_at_first(problem, request):
    if request.retry:
        is_as_given = np.array_equal(problem.q, LOPSIDED.q)
        return with_piqp(problem, request) if is_as_given else Answer("failed")
    request.accept(Answer("limit", [9.0, 9.0], iterations=10**6), False)
    return Answer("limit")


LOPSIDED = Problem(1024 * np.eye(2), [-1024, -1536], [[1, 1]], [1], lb=0)
DOWNHILL = Problem(None, [-1, 0], [[0, -1]], [-1], lb=0)
NEEDED_BY = {
    "single-hqp": (feasible(), "optimal", lambda p, r: r.homogeneous and not r.retry),
    "projection": (
        Problem(None, [1, 1], [[1, 1]], [1], lb=1),
        "infeasible",
        lambda p, r: r.homogeneous and not r.retry,
    ),
    "original": (feasible(), "optimal", lambda p, r: not (r.homogeneous or r.retry)),
    "hqp-again": (infeasible(), "infeasible", lambda p, r: r.homogeneous and r.retry),
    "original-scaled": (feasible(), "optimal", lambda p, r: r.retry and not r.homogeneous),
    "recession": (DOWNHILL, "unbounded", lambda p, r: not r.homogeneous and p.P.any()),
    "nearest-point": (DOWNHILL, "unbounded", lambda p, r: not r.homogeneous and p.P.any()),
    "any-point": (DOWNHILL, "unbounded", lambda p, r: not r.homogeneous and p.P.any() == p.q.any()),
    "original-again": (LOPSIDED, "optimal", None),
}


@pytest.mark.parametrize("name", sorted(NEEDED_BY))
def test_each_strategy_decides_a_problem(name, monkeypatch):
    problem, status, is_wanted = NEEDED_BY[name]
    backend = only_for(is_wanted) if is_wanted else Scripted(tires_at_first)
    result = solve(problem, backend=backend)
    assert_proved(problem, result, status)
    assert name in [attempt.strategy for attempt in result.attempts]
    gone = ("single-hqp", "projection") if name == "single-hqp" else (name,)
    for method, rows in dict(route.ROUTE).items():
        monkeypatch.setitem(
            route.ROUTE, method, [row for row in rows if row.strategy.name not in gone]
        )
    assert solve(problem, backend=backend).status == "undecided"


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


def test_under_hqp_alone_a_failed_hqp_is_tried_again():
    shy = Scripted(lambda p, request: with_piqp(p, request) if request.retry else Answer("failed"))
    result = solve(infeasible(), backend=shy, method="hqp")
    assert result.status == "infeasible" and result.attempts[-1].strategy == "hqp-again"
