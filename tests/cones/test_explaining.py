import pickle

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

from hqp_wrap import Cone, Problem, apply, conflict, conflicts, mends, relax, solve, verify

from . import planted


def portfolio(**more):
    """The least variance that the floor allows is 0.0477."""
    risk = Cone.quadratic(np.diag([0.09, 0.04]), None, 0.02, name="risk")
    names = {
        "variable_names": ["a", "b"],
        "inequality_names": ["floor"],
        "equality_names": ["budget"],
    }
    wide = Cone(np.eye(2), None, None, 9, name="wide")
    return Problem(
        None, [-1, 0], [[-1, 0]], [-0.7], [[1, 1]], [1], cones=[wide, risk], **names, **more
    )


@pytest.mark.parametrize("seed", range(10))
def test_each_member_of_a_conflict_is_needed(seed):
    found = conflict(problem := planted.cut(seed, 1).problem)
    assert found.irreducible and verify(problem, found)
    assert solve(found.problem).status == "infeasible"
    for member in found.members:
        rest = [other for other in found.members if other != member]
        assert relax(problem, soft=["A", "G", "cone"], hard=rest).distance < np.inf


def test_a_cone_is_one_member_as_it_was_written():
    found = conflict(portfolio())
    assert [(m.kind, m.index, m.name) for m in found.members] == [
        ("G", 0, "floor"),
        ("cone", 1, "risk"),
    ]
    assert "0.09 a^2 + 0.04 b^2 <= 0.02" in str(pickle.loads(pickle.dumps(found)))
    friction = Cone([[1, 0]], [-1], [0, 0.5], 2, "grip")
    assert "norm(x[0] - 1) <= 0.5 x[1] + 2" in str(
        conflict(Problem(None, [0, 0], ub=-9, cones=[friction]))
    )
    assert len(list(conflicts(portfolio()))) == 1


def test_the_mends_of_a_risk_limit():
    least = 0.09 * 0.49 + 0.04 * 0.09
    ways = {mend.family: mend.changes[0].after for mend in mends(portfolio())}
    assert ways == {"risk": pytest.approx(least, rel=1e-5)}
    assert relax(portfolio(), scale={"r": "risk"}).factors["r"] == pytest.approx(
        least / 0.02, rel=1e-5
    )
    priced = relax(portfolio(), soft="cone", penalty=1e3)
    assert (
        priced.changes[0].after == pytest.approx(least, rel=1e-5)
        and priced.result.status == "optimal"
    )
    hopeless = relax(portfolio(), soft="budget")
    assert hopeless.distance == np.inf and verify(portfolio(), hopeless.result)


def test_with_integers_a_conflict_of_the_relaxation_or_of_the_rows_stands():
    found = conflict(problem := portfolio(integers=[1]))
    assert found.status == "infeasible" and verify(problem, found)
    disc = [Cone(np.eye(2), None, None, 9)]
    odd = Problem(None, [0, 0], A=[[2, 2]], b=[1], integers=[0, 1], cones=disc)
    assert len((found := conflict(odd)).members) == 1 and verify(odd, found)
    assert conflict(Problem(None, [0, 0], integers=[0], cones=disc)).status == "undecided"


def test_an_atom_that_two_constraints_share_belongs_to_both():
    x = cp.Variable(2)
    length, size = cp.norm(x), cp.sum(cp.abs(x))
    for atom in (length, size):
        rules = {"loose": atom <= 9, "tight": atom <= 1, "far": x[0] >= 2}
        found = conflict(cp.Problem(cp.Minimize(atom), list(rules.values())), groups=rules)
        assert found.groups == ["tight", "far"] and found.irreducible


@pytest.mark.parametrize("which", ["limit", "parameter", "cone"])
def test_a_mend_goes_back_into_cvxpy(which):
    x, radius = cp.Variable(2), cp.Parameter(value=1.0)
    limit = cp.SOC(radius, x) if which == "cone" else cp.norm(x) <= radius
    model = cp.Problem(cp.Minimize(cp.sum(x)), [limit, x >= [3, 4]])
    mend = relax(model, soft=radius if which == "parameter" else limit)
    assert mend.distance == pytest.approx(4, rel=1e-5)
    assert apply(mend, model).solve(solver="CLARABEL") == pytest.approx(7, rel=1e-5)


@pytest.mark.parametrize(
    ("rule", "by"),
    [
        (lambda m: m.x**2 + m.y**2 <= m.rating, 24),
        (lambda m: -(m.x**2) - m.y**2 >= -1, 24),
        (lambda m: m.x**2 + m.y**2 <= m.t**2, 4),
        (lambda m: (m.x - 1) ** 2 + (m.y - 1) ** 2 + 12 <= (m.t + 1) ** 2, 3),
        (lambda m: m.x**2 + m.y**2 <= m.s * m.t, 4),
    ],
)
def test_a_mend_goes_back_into_pyomo(rule, by):
    m = pyo.ConcreteModel()
    m.x, m.y, m.rating = (
        pyo.Var(bounds=(3, 9)),
        pyo.Var(bounds=(4, 9)),
        pyo.Param(initialize=1, mutable=True),
    )
    m.s, m.t = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.limit, m.goal = pyo.Constraint(rule=rule), pyo.Objective(expr=m.x + m.y)
    assert m.limit in [member.source for member in conflict(m).members]
    is_by_parameter = "rating" in str(m.limit.expr)
    mend = relax(m, soft=m.rating if is_by_parameter else m.limit)
    assert mend.distance == pytest.approx(by, rel=1e-5)
    apply(mend, m)
    assert (m.x.value, m.y.value) == pytest.approx((3, 4), abs=1e-4) and m.limit.slack() > -1e-6


@pytest.mark.parametrize("as_cone", [False, True])
def test_pyomo_gets_the_slope_by_the_side(as_cone):
    m = pyo.ConcreteModel()
    m.x, m.t, m.dual = pyo.Var(), pyo.Var(bounds=(0, 2)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.limit = pyo.Constraint(expr=m.x**2 - m.t**2 <= 0 if as_cone else m.x**2 <= 4)
    m.goal = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert apply(solve(m), m).dual[m.limit] == pytest.approx(1 / 4, rel=1e-4)
