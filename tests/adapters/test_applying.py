import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

from hqp_wrap import ProblemError, apply, as_problem, relax, solve
from tests import tools


def boxed(seed, **keywords):
    model = tools.random_model(seed, with_constant=False, **keywords)
    return model._replace(lb=np.maximum(model.lb, -9), ub=np.minimum(model.ub, 9))


@pytest.mark.parametrize("build", tools.BUILDERS)
@pytest.mark.parametrize("seed", range(6))
def test_after_a_mend_the_tools_own_solver_agrees(build, seed):
    numbers = boxed(seed, integers=seed > 3)
    shift = np.where(np.arange(numbers.l.size) == 0, np.where(numbers.u[0] < np.inf, -200, 200), 0)
    model = build(numbers._replace(l=numbers.l + shift, u=numbers.u + shift))
    mend = relax(model, soft=[["A", "G"], ["lb", "ub"]][seed % 2])
    assert mend.distance > 0
    mended = apply(mend, model)
    assert (mended is model) == (build is not tools.in_cvxpy)
    assert tools.values_in(mended) == pytest.approx(mend.result.x)
    assert tools.own_optimum(mended) == pytest.approx(mend.result.objective, rel=1e-6)
    with pytest.raises(ProblemError, match="has changed since"):
        apply(mend, mended)


@pytest.mark.parametrize("build", tools.BUILDERS)
@pytest.mark.parametrize("seed", range(4))
def test_values_and_duals_are_where_the_tool_puts_them(build, seed):
    ours, theirs = build(boxed(seed)), build(boxed(seed))
    assert apply(solve(ours), ours) is ours and tools.own_optimum(theirs) is not None
    assert tools.values_in(ours) == pytest.approx(tools.values_in(theirs), abs=1e-5)
    duals = np.array(tools.duals_in(theirs))
    if build is tools.in_pulp and boxed(seed).maximize and pulp.__version__ < "4":
        duals = -duals  # its HiGHS interface negated them, unlike its CBC
    assert tools.duals_in(ours) == pytest.approx(duals, abs=1e-5)


def shipping(**stock):
    m = pyo.ConcreteModel()
    m.stock = pyo.Param(["a", "b"], initialize=3, **{"mutable": True} | stock)
    m.rate = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var(["a", "b"], within=pyo.NonNegativeReals, bounds=lambda m, k: (0, 2 * m.stock[k]))
    m.supply = pyo.Constraint(expr=m.x["a"] - m.stock["a"] <= 0)
    m.need = pyo.Constraint(expr=m.x["a"] + m.rate * m.x["b"] >= 13)
    return m


def test_pyomo_parameters():
    m = shipping()
    assert relax(m, soft=m.stock["a"]).parameters == {"stock[a]": pytest.approx(7)}
    mend = relax(m, soft=m.stock)
    assert mend.parameters == {"stock[b]": pytest.approx(5)} and "3 -> 5" in str(mend)
    assert apply(mend, m).x["b"].ub == 5 * 2 and tools.own_optimum(m) is not None
    fixed, capped = shipping(mutable=False), shipping(within=pyo.RangeSet(0, 4.5, 0))
    assert relax(capped, soft=capped.stock).distance == pytest.approx(2.5)
    for model, selection, message in (
        (m, m.rate, "multiplies"),
        (fixed, fixed.stock, "not mutable"),
    ):
        with pytest.raises(ProblemError, match=message):
            relax(model, soft=selection)


def test_a_refusal_half_way_changes_nothing():
    m = shipping(validate=lambda m, value, k: k == "a" or value < 4)
    mend = relax(m, soft=m.stock, norm=2)
    assert len(mend.parameters) == 2
    with pytest.raises(ProblemError, match="nothing was changed"):
        apply(mend, m)
    assert [m.stock[k].value for k in "ab"] == [3, 3] and m.x["a"].value is None


def test_pyomo_domains_and_fixed_values_give_way():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(bounds=(0, 6))
    m.low, m.high = pyo.Constraint(expr=m.x <= -2), pyo.Constraint(expr=(8, m.y, 9))
    m.y.fix(5)
    apply(relax(m, soft=[m.x, m.y]), m)
    assert (m.x.lb, m.y.value, m.y.ub, m.y.fixed) == (-2, 8, 8, True)
    assert solve(m).status == "optimal"


def test_cvxpy_parameters_and_atoms():
    w, cap = cp.Variable((2, 2), nonneg=True), cp.Parameter((2, 2), value=np.full((2, 2), 0.2))
    model = cp.Problem(cp.Maximize(-cp.norm1(w)), [w[0, 1] >= 1, cp.abs(w) <= 2 * cap])
    assert apply(relax(model, soft=cap), model) is model
    assert cap.value == pytest.approx(np.array([[0.2, 0.5], [0.2, 0.2]]))
    assert w.value[0, 1] == pytest.approx(1) and model.value == pytest.approx(-1)
    scaled = cp.Problem(cp.Minimize(0), [cp.multiply(cap, w) >= 1])
    with pytest.raises(ProblemError, match="multiplies a variable"):
        relax(scaled, soft=cap)


def test_what_cannot_be_applied():
    m, other = shipping(), tools.in_pyomo(boxed(0))
    for answer, model, message in (
        (solve(m), m, "is infeasible"),
        (solve(other), m, "another model"),
        (relax(m, soft=[]), m, "no mend"),
        (relax(m), as_problem(m), "apply takes a model"),
    ):
        with pytest.raises(ProblemError, match=message):
            apply(answer, model)


def test_cvxpy_a_symmetric_variable_keeps_its_names_and_its_symmetry():
    X = cp.Variable((3, 3), "X", symmetric=True, nonneg=True)
    model = cp.Problem(cp.Minimize(cp.sum(X)), [X[2, 1] <= -1])
    assert [change.name for change in relax(model, soft=X).changes] == ["X[1, 2]"]
    assert apply(relax(model, soft=X), model).solve("HIGHS") == pytest.approx(-2)
    assert X.value[1, 2] == X.value[2, 1] == pytest.approx(-1)
