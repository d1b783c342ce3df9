"""Each modelling tool's models, against the matrices that went in and in the tool's own terms."""

import gc
import pickle

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest

from hqp_wrap import ProblemError, as_problem, conflict, conflicts, relax, solve, verify
from tests import tools

HAS_HANDLES = int(pulp.__version__.split(".")[0]) >= 4
DEMAND = [5.0, 12.0, 7.0]


@pytest.mark.parametrize("build", tools.BUILDERS)
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_that_of_the_matrices(build, seed):
    model = tools.random_model(
        seed, quadratic=build is not tools.in_pulp, with_constant=build is not tools.in_linopy
    )
    built, expected = build(model), solve(model.problem())
    result = solve(built)
    assert result.status == expected.status and verify(built, result)
    if expected.status == "optimal":
        value = expected.objective * (-1 if model.maximize else 1) + model.constant
        assert result.objective == pytest.approx(value, abs=1e-6)


def short_in_cvxpy():
    make = cp.Variable(3, name="make", bounds=[0, 10])
    need = (make >= DEMAND).set_label("need")
    return cp.Problem(cp.Minimize(cp.sum(make)), [make[0] <= 9, need]), need, make


def short_in_pyomo():
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(3), bounds=(0, 10))
    m.need = pyo.Constraint(range(3), rule=lambda m, k: m.make[k] >= DEMAND[k])
    return m, m.need[1], m.make[1]


def short_in_pulp():
    m = pulp.LpProblem()
    make = [getattr(m, "add_variable", pulp.LpVariable)(f"make_{k}", 0, 10) for k in range(3)]
    needs = [make[k] >= DEMAND[k] for k in range(3)]
    for k, need in enumerate(needs):
        m += need, f"need_{k}"
    return m, needs[1], make[1]


def short_in_linopy():
    m = linopy.Model()
    make = m.add_variables(0, 10, coords=[pd.RangeIndex(3, name="day")], name="make")
    need = m.add_constraints(make >= pd.Series(DEMAND, pd.RangeIndex(3, name="day")), name="need")
    return m, need, make


def short_in_highs():
    import highspy

    m = highspy.Highs()
    m.silent()
    make = [m.addVariable(0, 10, name=f"make_{k}") for k in range(3)]
    return m, [m.addConstr(make[k] >= DEMAND[k], name=f"need_{k}") for k in range(3)][1], make[1]


@pytest.mark.parametrize(
    ("build", "element"),
    [
        (short_in_cvxpy, "[1]"),
        (short_in_pyomo, "[1]"),
        (short_in_pulp, "_1"),
        (short_in_linopy, "[1]"),
        (short_in_highs, "_1"),
    ],
)
def test_everything_is_in_the_models_own_terms(build, element):
    model, need, make = build()
    (found,) = conflicts(model)
    assert [member.name for member in found.members] == [f"need{element}", f"make{element}"]
    for member, source in zip(found.members, (need, make), strict=True):
        assert (
            member.source is source
            or (build is short_in_highs and member.source.index == source.index)
            or (build is short_in_pulp and HAS_HANDLES and member.source.name == source.name)
        )
    assert f"make{element} >= 12" in str(found) and verify(model, found)
    assert "12 -> 10" in str(relax(model, soft=need))
    assert "10 -> 12" in str(relax(model, priorities=[make, need]))
    assert [member.kind for member in conflict(model, given=[need]).members] == ["ub"]
    assert pickle.loads(pickle.dumps(found)).members == found.members


def test_pulp_integers_ordered_sets_and_a_model_that_is_gone():
    def built():
        m = pulp.LpProblem()
        make = getattr(m, "add_variable", pulp.LpVariable)
        x, on = make("x", 0, 4), make("on", 0, 1, "Integer")
        m += x + on >= 6
        return m, x

    assert as_problem(built()[0]).integers.sum() == 1
    problem = as_problem(built()[0], relax_integers=True)
    gc.collect()
    row, *bounds = conflict(problem).members
    assert row.source.constant == -6 and {b.source.name for b in bounds} == {"x", "on"}
    assert "6 -> 5" in str(relax(problem, soft=row.source))
    m, x = built()
    if HAS_HANDLES:
        m.add_sos_group(pulp._rustcore.SosKind.Sos1, "s", {x: 1})
    else:
        m.sos1["s"] = {x: 1}
    with pytest.raises(ProblemError, match="special ordered set s "):
        as_problem(m, relax_integers=True)


def test_pyomo_fixed_variables_ranges_blocks_and_inactive_parts():
    m = pyo.ConcreteModel()
    m.plant = pyo.Block(["a b"])
    plant, m.on, m.size = (
        m.plant["a b"],
        pyo.Var(domain=pyo.Binary),
        pyo.Param(initialize=4, mutable=True),
    )
    plant.x = pyo.Var([("n", 1)])
    x = plant.x["n", 1]
    plant.band = pyo.Constraint(expr=(1, 2 * (x - m.size * m.on) + 1, 3))
    m.off = pyo.Constraint(expr=pyo.sin(x) >= 5)
    m.goal = pyo.Objective(expr=3 - (x - 9) ** 2 / 2, sense=pyo.maximize)
    m.off.deactivate()
    m.on.fix(1)
    assert solve(m).objective == pytest.approx(-5) and x.value is None and m.on.fixed
    x.setub(2)
    assert {member.name for member in conflict(m).members} == {plant.band.name, x.name, "on"}
    m.on.unfix()
    assert solve(m).objective == pytest.approx(-29)
    assert solve(as_problem(m, relax_integers=True)).objective == pytest.approx(-21.5)
    m.off.activate()
    with pytest.raises(ProblemError, match="off is not linear"):
        as_problem(m, relax_integers=True)


def test_cvxpy_atoms_matrices_and_refusals():
    X, t = cp.Variable((2, 2), name="X", nonneg=True), cp.Variable(name="t")
    floor, near = np.array([[0, 3], [0, 0]]) <= X, cp.abs(X[0, 1] - t) <= 1
    model = cp.Problem(cp.Minimize(cp.norm1(X)), [t == 0, floor, near])
    found = conflict(model)
    assert {member.name for member in found.members} == {
        "constraints[0]",
        "constraints[1][0, 1]",
        "constraints[2]",
    }
    assert {id(member.source) for member in found.members} == set(map(id, model.constraints))
    (change,) = relax(model, soft=near).changes
    assert (change.old, change.new, change.source is near) == (1, pytest.approx(3), True)
    assert X.value is None and model.status is None
    for bad, name in (
        (cp.Problem(cp.Minimize(0), [t >= 0, cp.exp(t) <= 1]), r"constraints\[1\]"),
        (cp.Problem(cp.Minimize(cp.exp(t))), "the objective"),
        (cp.Problem(cp.Minimize(t), [t >= cp.Parameter(name="p")]), "p has no value"),
    ):
        with pytest.raises(ProblemError, match=name):
            solve(bad)
    pick = cp.Variable(2, boolean=True)
    relaxed = as_problem(cp.Problem(cp.Maximize(pick @ [3, -1])), relax_integers=True)
    assert solve(relaxed).objective == pytest.approx(3)


def test_linopy_masks_and_coordinates():
    m, axes = linopy.Model(), [pd.Index(["n", "s"], name="bus"), pd.RangeIndex(2, name="t")]
    present = pd.DataFrame([[True, True], [False, True]], *axes)
    flow = m.add_variables(0, 1, coords=axes, name="flow", mask=present)
    m.add_constraints(flow.sum("bus") >= 2, name="load")
    assert [member.name for member in conflict(m).members] == ["load[0]", "flow[n, 0]"]
    m.add_variables(binary=True, name="open")
    assert as_problem(m).integers.tolist() == [False, False, False, True]


def test_something_else_is_told_what_is_taken():
    with pytest.raises(ProblemError, match=r"Pyomo.*got builtins\.dict"):
        conflict({})
