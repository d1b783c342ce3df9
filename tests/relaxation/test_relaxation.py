import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given, settings

from experiments.dispatch import dispatch
from experiments.explaining import in_highs
from hqp_wrap import Problem, ProblemError, Solver, relax, verify
from hqp_wrap.batch.generated import cart_mpc
from tests.builders import assert_certificate, assert_proved, in_other_units, with_certificate
from tests.samples import feasible, infeasible, seeds


@pytest.mark.parametrize("norm", [1, 2])
@settings(max_examples=25)
@given(seed=seeds)
def test_the_change_is_the_least(norm, seed):
    p = with_certificate(seed)
    x = cp.Variable(p.q.size)
    low, high = np.isfinite(p.lb), np.isfinite(p.ub)
    # Before 1.9, cvxpy has no empty expressions.
    excess = [cp.abs(p.A @ x - p.b)] if p.b.size else []
    excess += [3 * cp.pos(p.G @ x - p.h)]
    excess += [cp.pos(p.lb[j] - x[j]) for j in np.flatnonzero(low)]
    excess += [cp.pos(x[j] - p.ub[j]) for j in np.flatnonzero(high)]
    total = sum(cp.sum(part**norm if norm == 2 else part) for part in excess)
    least = cp.Problem(cp.Minimize(total)).solve(solver="CLARABEL") ** (1 / norm)
    mend = relax(p, weights={"G": 3}, norm=norm)
    assert mend.distance == pytest.approx(least, rel=1e-3)
    assert_proved(mend.problem, mend.result, "optimal")
    for change in mend.changes:
        block = {"A": "b", "G": "h"}.get(change.kind, change.kind)
        assert getattr(p, block)[change.index] == change.old
        assert getattr(mend.problem, block)[change.index] == change.new


def test_only_soft_constraints_move_and_the_objective_is_the_original():
    mend = relax(infeasible(), soft="G")
    assert [change[:4] for change in mend.changes] == [("G", 0, "G[0]", 1)]
    assert mend.changes[0].new == pytest.approx(2) and mend.result.objective == pytest.approx(-1.5)
    mend = relax(infeasible(), soft="lb", norm=2)
    np.testing.assert_allclose(mend.problem.lb, [0.5, 0.5], atol=1e-6)
    assert len(relax(infeasible(), soft="lb").changes) == 1


def test_hard_constraints_that_conflict_get_their_certificate():
    problem = Problem(None, [0, 0], [[1, 1], [1, 0]], [1, -5], lb=1)
    mend = relax(problem, soft=("G", 1))
    assert mend.problem is None and mend.distance == np.inf and "hard" in mend.message
    assert mend.result.status == "infeasible" and mend.result.certificate.z[1] == 0
    assert_certificate(problem, mend.result.certificate)


def test_edge_cases():
    mend = relax(feasible())
    assert mend.distance == 0 and mend.changes == [] and mend.result.status == "optimal"
    assert relax(Problem(None, [1], lb=3, ub=1)).distance == pytest.approx(2)
    assert relax(infeasible(), soft=[]).result.status == "infeasible"
    for bad in ({"norm": 3}, {"weights": {"G": -1}}, {"weights": [1]}):
        with pytest.raises(ProblemError, match=next(iter(bad))):
            relax(infeasible(), **bad)


def by_highs(problem):
    highs = in_highs(Problem(None, 0 * problem.q, *problem.unpack()[2:]))
    highs.feasibilityRelaxation(1, 1, 1)
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize("backend", [None, "piqp", "clarabel"])
@given(seed=seeds)
@example(seed=999999)  # its equalities undo the mend if they move any further
def test_the_distance_is_that_of_highs(backend, seed):
    problem = in_other_units(with_certificate(seed), seed, decades=1)
    mend = relax(problem, backend=backend)
    assert mend.distance == pytest.approx(by_highs(problem), rel=1e-5)
    assert mend.result.status in ("optimal", "unbounded")


@pytest.mark.parametrize("backend", [None, "piqp", "clarabel"])
def test_a_small_conflict_beside_a_huge_one_is_mended_too(backend):
    problem = Problem(None, [1, 1], np.eye(2), [0, 0], lb=[1e7, 1e-3])
    mend = relax(problem, soft="G", backend=backend)
    np.testing.assert_allclose(mend.problem.h, [1e7, 1e-3], rtol=1e-4)
    assert_proved(mend.problem, mend.result, "optimal")


@pytest.mark.parametrize("backend", [None, "piqp", "osqp"])
def test_one_change_where_one_is_enough(backend):
    mend = relax(dispatch(24, [9]), backend=backend)
    assert len(mend.changes) == 1 and mend.distance == pytest.approx(40)


def test_a_large_model_is_mended_around_its_faults():
    problem = dispatch(600, (30, 500), range(200, 220))
    mend = relax(problem)
    assert mend.distance == pytest.approx(by_highs(problem), rel=1e-7) and len(mend.changes) <= 10
    assert_proved(mend.problem, mend.result, "optimal")


@pytest.mark.parametrize("backend", [None, "piqp"])
def test_the_distance_in_awkward_units(backend):
    """The switch c costs 1e8 a unit, so letting it fall by 7e-7 is the least change."""
    problem = Problem(None, [0, 0], [[1, 1e8]], [1e8 + 30], lb=[100, 1], ub=[1e8, 1])
    mend = relax(problem, backend=backend)
    assert [change[:2] for change in mend.changes] == [("lb", 1)]
    assert mend.distance == pytest.approx(7e-7, rel=1e-4) and mend.result.status == "optimal"


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize(
    ("priorities", "limits"),
    [
        (["comfort", "speed"], {"comfort": 10}),
        (["speed", "comfort"], {"speed": -1}),
        (["comfort", "wall"], {"comfort": 10}),
        (["wall", "comfort", "speed"], {"comfort": 10}),
        (["speed", "wall"], {"speed": -1}),
    ],
)
def test_what_comes_first_gives_way_first(priorities, limits, norm):
    problem = Problem(
        [[1]], [0], [[1], [-1], [1]], [1, -10, 20], inequality_names=["comfort", "speed", "wall"]
    )
    mend = relax(problem, priorities=priorities, norm=norm)
    assert {change.name: change.new for change in mend.changes} == pytest.approx(limits)
    assert mend.result.status == "optimal"


@pytest.mark.parametrize("norm", [1, 2])
def test_a_later_priority_moves_only_as_far_as_it_must(norm):
    problem = Problem([[1]], [0], [[1], [1]], [1, 7], lb=10, inequality_names=["comfort", "wall"])
    mend = relax(problem, priorities=["comfort", "wall"], norm=norm)
    assert [change.new for change in mend.changes] == pytest.approx([10, 10])
    hopeless = relax(problem, priorities=["comfort"], norm=norm)
    assert hopeless.distance == np.inf and verify(problem, hopeless.result)


def test_a_later_prioritys_ties_are_left_to_the_earlier():
    """x or y must give 4, and x alone can do it without touching comfort."""
    G, h = [[1, 0], [0, 1], [0, 1], [-1, -1]], [0, 0, 0, -4]
    problem = Problem(None, [0, 0], G, h, inequality_names=["late_x", "late_y", "comfort", "need"])
    mend = relax(problem, priorities=["comfort", "late_*"])
    assert [(change.name, change.new) for change in mend.changes] == [("late_x", pytest.approx(4))]


@pytest.mark.parametrize("backend", [None, "piqp", "osqp"])
@pytest.mark.parametrize("wishes", [{}, {"norm": 2, "soft": "ub"}, {"priorities": ["ub", "A"]}])
def test_a_solver_mends_as_relax_does_and_keeps_its_problem(backend, wishes):
    solver = Solver(cart_mpc(12, 4.0, 0.5), backend=backend)
    for speed in (2.0, 0.5, 2.4, 1.9):
        solver.update(b=cart_mpc(12, 4.0, speed).b)
        kept, fresh = solver.relax(**wishes), relax(solver.problem, backend=backend, **wishes)
        assert kept.distance == pytest.approx(fresh.distance, rel=1e-5) and (
            speed < 1 or kept.distance
        )
        assert_proved(kept.problem, kept.result, "optimal")
        kept.problem.ub[:] = 99
        assert solver.solve().status == ("optimal" if speed < 1 else "infeasible")


def two_lines():
    """Two hours on each of two lines, rated 10 and 100."""
    names = ["a[0]", "a[1]", "b[0]", "b[1]"]
    return Problem(
        None,
        np.zeros(4),
        np.eye(4),
        [10, 10, 100, 100],
        [[1, 0, 1, 0], [0, 1, 0, 1]],
        [113, 115],
        lb=0,
        inequality_names=names,
    )


@pytest.mark.parametrize("norm", [1, 2])
def test_a_group_moves_by_one_amount_and_is_priced_once(norm):
    mend = relax(two_lines(), groups={"line a": "a", "line b": "b"}, soft="line a", norm=norm)
    assert mend.groups == {"line a": pytest.approx(5, rel=1e-5)} and mend.distance == pytest.approx(
        5, rel=1e-5
    )
    assert [change.after for change in mend.changes] == pytest.approx([15, 15], rel=1e-5)


def test_relative_weights_and_what_is_hard():
    mend = relax(two_lines(), weights="relative", hard="A")
    assert [(change.name, change.after) for change in mend.changes] == [
        ("b[0]", 103),
        ("b[1]", 105),
    ]
    assert mend.distance == pytest.approx(0.08)
    assert relax(two_lines(), hard=["A", "G", "signs"]).distance == np.inf
    assert relax(two_lines(), soft=["ub", "a"]).distance == pytest.approx(8)
