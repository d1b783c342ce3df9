"""An adapter that is broken on purpose must give no verdict: the tool's own expressions object."""

import numpy as np
import pytest

import hqp_wrap
from hqp_wrap import Solver

cp = pytest.importorskip("cvxpy")
ca = pytest.importorskip("casadi")
pyo = pytest.importorskip("pyomo.environ")

from hqp_wrap.adapters.casadi import reading as from_casadi  # noqa: E402
from hqp_wrap.adapters.cvxpy import compiling as cvxpy_compiling  # noqa: E402
from hqp_wrap.adapters.cvxpy import reading as from_cvxpy  # noqa: E402
from hqp_wrap.adapters.pyomo import reading as from_pyomo  # noqa: E402


def in_cvxpy(floor):
    x = cp.Variable(2)
    cap = (x <= cp.abs(cp.Parameter(value=-2.0))).set_label("cap")
    return cp.Problem(cp.Maximize(cp.sum(x)), [cap, x <= 9, x >= floor])


def in_casadi(floor):
    opti = ca.Opti()
    x = opti.variable(2)
    opti.subject_to(x <= 2)
    opti.subject_to(x >= floor)
    opti.minimize(-ca.sum1(x))
    return opti


def in_pyomo(floor):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(floor, None))
    m.cap = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 8)
    m.goal = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    return m


def forget_the_parameters(monkeypatch):
    """|p| then becomes a free variable above p and −p."""
    monkeypatch.setattr(cvxpy_compiling, "with_numbers", lambda model: model)


def raise_the_limits(monkeypatch):
    rows = from_casadi.Rows
    monkeypatch.setattr(from_casadi, "Rows", lambda *parts: rows(*parts[:3], parts[3] + 7))


def shrink_the_products(monkeypatch):
    products = from_pyomo.Products
    monkeypatch.setattr(from_pyomo, "Products", lambda *parts: products(*parts[:3], parts[3] / 9))


# Each model has its optimum at x = (2, 2), and no point if the floor is higher.
BROKEN = {
    "cvxpy": (in_cvxpy, forget_the_parameters, "cap["),
    "CasADi": (in_casadi, raise_the_limits, "test_asking.py:"),
    "Pyomo": (in_pyomo, shrink_the_products, "cap"),
}


@pytest.mark.parametrize("tool", BROKEN)
def test_no_call_gives_a_verdict_on_a_broken_copy(tool, monkeypatch):
    build, damage, name = BROKEN[tool]
    assert abs(hqp_wrap.solve(build(0)).objective) == pytest.approx(4)
    assert hqp_wrap.solve(build(3)).status == "infeasible"
    damage(monkeypatch)
    model = build(3)
    on_the_copy = hqp_wrap.solve(hqp_wrap.as_problem(model))
    assert on_the_copy.status == "optimal"
    mend = hqp_wrap.relax(model)
    answers = hqp_wrap.solve(model), Solver(model).solve(), hqp_wrap.conflict(model), mend.result
    for answer in answers:
        assert answer.status == "undecided"
        assert f"{tool}'s own expressions reject" in answer.message
        assert f"where {name}" in answer.message
    assert mend.problem is None
    outcome = hqp_wrap.verify(model, on_the_copy)
    assert not outcome
    assert name in outcome.message


def test_a_mend_that_is_too_small_for_the_real_model_is_withdrawn(monkeypatch):
    raise_the_limits(monkeypatch)
    mend = hqp_wrap.relax(in_casadi(12))
    assert mend.problem is None
    assert "off by 7" in mend.message


def test_a_ray_that_only_the_copy_has_is_no_verdict(monkeypatch):
    forget_the_parameters(monkeypatch)
    x = cp.Variable()
    model = cp.Problem(cp.Maximize(x), [x <= cp.abs(cp.Parameter(value=1e4))])
    result = hqp_wrap.solve(model)
    assert result.status == "undecided"
    assert result.ray is None
    assert "constraints[0]" in result.message


def test_a_wrong_objective_is_no_verdict(monkeypatch):
    objective = from_cvxpy.Objective
    monkeypatch.setattr(from_cvxpy, "Objective", lambda P, q, *rest: objective(P, 2 * q, *rest))
    assert "the objective is off by 4" in hqp_wrap.solve(in_cvxpy(0)).message


def test_a_solver_answers_for_its_own_copy_once_either_has_changed():
    x = cp.Variable()
    cap = cp.Parameter(value=2.0)
    solver = Solver(cp.Problem(cp.Maximize(x), [x <= cap]))
    cap.value = 1.0
    assert solver.solve().objective == pytest.approx(2)
    cap.value = 2.0
    solver.update(h=[5.0])
    assert solver.solve().objective == pytest.approx(5)


def test_the_tools_values_stay_as_they_were():
    model = in_cvxpy(0)
    (x,) = model.variables()
    x.value = np.array([7.0, 8.0])
    m = in_pyomo(0)
    m.x[0].value = 7
    opti = in_casadi(0)
    opti.set_initial(opti.x, [7, 8])
    for each in (model, m, opti):
        assert hqp_wrap.solve(each).status == "optimal"
    assert x.value.tolist() == [7, 8]
    assert (m.x[0].value, m.x[1].value) == (7, None)
    assert opti.value(opti.x, opti.initial()).tolist() == [7, 8]
