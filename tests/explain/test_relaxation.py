import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

from hqp_wrap import Problem, ProblemError, relax
from tests.builders import assert_certificate, assert_proved, with_certificate
from tests.samples import feasible, infeasible, seeds


@pytest.mark.parametrize("norm", [1, 2])
@settings(max_examples=25)
@given(seed=seeds)
def test_the_change_is_the_least(norm, seed):
    p = with_certificate(seed)
    x = cp.Variable(p.q.size)
    low, high = np.isfinite(p.lb), np.isfinite(p.ub)
    excess = [cp.abs(p.A @ x - p.b), 3 * cp.pos(p.G @ x - p.h)]
    excess += [cp.pos(p.lb[low] - x[low]), cp.pos(x[high] - p.ub[high])]
    total = sum(cp.sum(part**norm if norm == 2 else part) for part in excess if part.size)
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
