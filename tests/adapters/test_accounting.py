"""All of a model is converted, or what is not is named."""

import cvxpy as cp
import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from pyomo.network import Arc, Port

from hqp_wrap import (
    Problem,
    ProblemError,
    ReadWarning,
    Solver,
    as_problem,
    conflict,
    homogenize,
    relax,
    solve,
    verify,
)
from tests import tools


@pytest.mark.parametrize("build", tools.BUILDERS)
@pytest.mark.parametrize("seed", range(12))
def test_the_tools_own_solve_agrees(build, seed):
    model = tools.random_model(seed, with_constant=False, integers=seed % 3 > 0)
    model = model._replace(lb=np.maximum(model.lb, -9), ub=np.minimum(model.ub, 9))
    result, theirs = solve(build(model)), tools.own_optimum(build(model))
    assert result.status == ("infeasible" if theirs is None else "optimal")
    assert result.objective == pytest.approx(theirs, rel=1e-6, abs=1e-6)
    assert as_problem(build(model)).integers.sum() == len(model.integers)


def test_cvxpy_complex_data_and_cones_are_refused_by_name():
    x = cp.Variable(1, name="x")
    for model, message in (
        (cp.Problem(cp.Minimize(cp.sum_squares((1 + 1j) * x - 2j))), "objective.*complex constant"),
        (cp.Problem(cp.Minimize(0), [cp.abs(x - 1j) <= 1]), r"constraints\[0\].*complex"),
        (
            cp.Problem(cp.Minimize(cp.trace(cp.Variable((2, 2), "S", PSD=True)))),
            "semidefinite variable S",
        ),
    ):
        with pytest.raises(ProblemError, match=message):
            solve(model)


def test_pyomo_components_that_are_not_understood():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(5, 9))
    m.out, m.into = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    m.pipe = Arc(source=m.out, destination=m.into)
    with pytest.raises(ProblemError, match="the Arc pipe"):
        solve(m)
    assert (found := conflict(m)).status == "undecided" and "the Arc pipe" in found.message
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert solve(m).status == "infeasible"
    m.size = pyo.Var(within=pyo.RangeSet(0, 10, 5))
    with pytest.raises(ProblemError, match="domain of size"):
        solve(m)


@pytest.mark.parametrize(("domain", "value"), [(pyo.Reals, 12), (pyo.Binary, 0.5), (pyo.Binary, 2)])
def test_pyomo_a_variable_fixed_where_it_may_not_be(domain, value):
    m = pyo.ConcreteModel()
    m.level = pyo.Var(within=domain, bounds=(0, 10))
    m.level.fix(value, skip_validation=True)
    with pytest.warns(ReadWarning, match="level: it is fixed outside"):
        assert solve(m).status == "infeasible"


def test_pyomo_a_deactivated_block_counts_only_where_it_is_used():
    m = pyo.ConcreteModel()
    m.x, m.old = pyo.Var(bounds=(0, 1)), pyo.Block()
    m.old.y = pyo.Var(bounds=(3, 2))
    m.old.deactivate()
    assert solve(m).status == "optimal"
    m.link = pyo.Constraint(expr=m.x <= m.old.y)
    assert solve(m).status == "infeasible"


@pytest.mark.filterwarnings("ignore:Variable 'supply' has absent slots")
def test_linopy_a_row_whose_terms_are_all_masked():
    m, site = linopy.Model(), pd.RangeIndex(2, name="site")
    supply = m.add_variables(
        0, 10, coords=[site], name="supply", mask=pd.Series([True, False], site)
    )
    m.add_constraints(supply >= 5, name="demand")
    with pytest.warns(ReadWarning, match=r"demand\[1\]: all its terms are masked"):
        assert [member.name for member in conflict(m).members] == ["demand[1]"]


def test_highspy_names_triangles_and_huge_bounds():
    highs = highspy.Highs()
    highs.silent()
    highs.addConstr(highs.addVariable(0, 10, 1) + highs.addVariable(0, 5e19, 2) >= 0.5)
    highs.passColName(0, "a"), highs.passColName(1, "a")
    highs.changeColIntegrality(0, highspy.HighsVarType.kInteger)
    with pytest.warns(ReadWarning, match="a: a limit this large"):
        assert solve(highs).objective == pytest.approx(1)
    model = tools.in_highs(tools.random_model(0)).getModel()
    hessian = model.hessian_
    hessian.dim_, hessian.start_, hessian.index_, hessian.value_ = (
        2,
        [0, 1, 3],
        [0, 0, 1],
        [2, 1, 3],
    )
    assert as_problem(model).P[:2, :2].toarray().tolist() == [[2, 1], [1, 3]]


@pytest.mark.parametrize(("side", "status"), [(0, "optimal"), (5, "infeasible")])
def test_a_model_with_no_variables_gets_a_verdict(side, status, write):
    m, highs = pyo.ConcreteModel(), highspy.Highs()
    m.stock = pyo.Param(initialize=0, mutable=True)
    m.need = pyo.Constraint(expr=m.stock >= side)
    highs.silent()
    highs.addRow(side, np.inf, 0, [], [])
    path = write(
        "m.mps", f"NAME m\nROWS\n N cost\n G need\nCOLUMNS\nRHS\n rhs need {side}\nENDATA\n"
    )
    for model in (m, highs, path, cp.Problem(cp.Minimize(0), [cp.Constant(0) >= side])):
        assert solve(model).status == status and len(conflict(model).members) == bool(side)
    assert solve(pulp.LpProblem()).status == solve(linopy.Model()).status == "optimal"


def test_a_path_is_taken_wherever_a_problem_is(write):
    path = write(
        "m.lp", "Minimize\n x\nSubject To\n 2a_c: x >= 2\nLazy Constraints 2\n x <= 1\nEnd\n"
    )
    assert verify(str(path), solve(path)) and Solver(path).solve().status == "infeasible"
    assert conflict(path).members[1].name == "2a_c" and relax(path).distance == pytest.approx(1)
    assert homogenize(path).problem.q.size == 2


def test_an_array_that_refuses_to_convert_is_named():
    class Tracked:
        def __array__(self, *arguments, **keywords):
            raise RuntimeError("can't call numpy() on a tensor that requires grad")

    for keyword in ("P", "q", "G", "h", "lb"):
        with pytest.raises(ProblemError, match=f"{keyword} is not an array.*requires grad"):
            Problem(**{"P": [[1]], "q": [1], "G": [[1]], "h": [1], keyword: Tracked()})


def test_a_conflict_needs_no_objective_and_sets_aside_what_is_not_linear():
    w, cap = cp.Variable(3), cp.Parameter(value=0.2)
    model = cp.Problem(cp.Minimize(cp.norm2(w)), [cp.sum(w) == 1, w <= cap, cp.sum(cp.exp(w)) <= 9])
    m = pyo.ConcreteModel()
    m.x, m.cap = pyo.Var(bounds=(1, 5)), pyo.Param(initialize=0.2, mutable=True)
    m.wave, m.low = pyo.Constraint(expr=m.x + pyo.sin(m.x) <= 3), pyo.Constraint(expr=m.x <= m.cap)
    m.goal = pyo.Objective(expr=pyo.exp(m.x))
    for tool, limit, name in ((model, cap, "constraints[2]"), (m, m.cap, "wave")):
        assert verify(tool, found := conflict(tool)) and f"set aside: {name}" in found.message
        limit.value = 2
        assert (found := conflict(tool)).status == "undecided" and name in found.message
