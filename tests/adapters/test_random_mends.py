"""Seeded models and selections: relax, apply, and solve with the tool itself."""

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pk
import pyscipopt
import pytest

from hqp_wrap import ProblemError, apply, as_problem, conflict, relax, solve
from tests import tools

from .test_applying import boxed


@pytest.mark.parametrize("build", tools.BUILDERS)
@pytest.mark.parametrize("seed", range(8))
def test_any_selection_and_group(build, seed):
    rng, numbers = np.random.default_rng(seed), boxed(seed, integers=seed % 4 == 3)
    shift = 30.0 * (np.arange(numbers.l.size) == 0) * (-1 if numbers.u[0] < np.inf else 1)
    lb = np.where(np.arange(numbers.lb.size) == 2, numbers.ub, numbers.lb)  # one is fixed
    model = build(numbers._replace(l=numbers.l + 9 * shift, u=numbers.u + 9 * shift, lb=lb))
    kinds = ["A", "G", *rng.permutation(["lb", "ub"])[: seed % 3].tolist()]
    groups = {"together": kinds[rng.integers(len(kinds)) :]} if seed % 2 else None
    mend = relax(model, soft=kinds, groups=groups, norm=1 + (seed % 4 == 2))
    best = tools.own_optimum(apply(mend, model))
    assert mend.distance > 0 and best == pytest.approx(mend.result.objective, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_pyomo_parameters_fixed_and_unused_variables(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    domain = [pyo.Reals, pyo.NonNegativeReals, pyo.NonNegativeIntegers][seed % 3]
    given = {int(k): int(rng.integers(1, 4)) for k in rng.permutation(4)[:2]}
    m.cap = pyo.Param(range(4), initialize=given, default=2, mutable=True, within=domain)
    m.x, m.unused = pyo.Var(range(4), within=pyo.NonNegativeReals), pyo.Var(initialize=42)
    m.extra = pyo.Var(range(2), within=[pyo.Reals, pyo.Integers][seed % 2], initialize=1)
    m.extra.fix()
    m.most = pyo.Constraint(range(4), rule=lambda m, k: m.x[k] <= m.cap[k] + m.extra[k % 2] / 2)
    yields = rng.uniform(0.5, 2, 4).round(2)
    m.need = pyo.Constraint(expr=sum(yields[k] * m.x[k] for k in range(4)) >= 40.5)
    m.goal = pyo.Objective(expr=sum(m.x.values()))
    wishes = [
        {"soft": m.cap},
        {"soft": m.extra},
        {"soft": "g", "groups": {"g": m.extra}},
        {"soft": m.most},
    ]
    apply(mend := relax(m, **wishes[seed % 4]), m)
    assert all(value.value in domain for value in m.cap.values()) and m.unused.value == 42
    assert all(v.fixed and v.value in v.domain for v in m.extra.values())
    assert tools.own_optimum(m) == pytest.approx(mend.result.objective, rel=1e-6)


def in_kernel():
    m = pk.block()
    m.plant, m.demand = pk.block(), pk.parameter_dict({"noon": pk.parameter(9)})
    m.plant.x = pk.variable_list(pk.variable(lb=0, ub=ub) for ub in (2, 3))
    m.plant.on = pk.variable(domain=pk.Binary)
    x = m.plant.x
    m.rules = pk.constraint_dict({"need": pk.constraint(x[0] + x[1] == m.demand["noon"])})
    m.rules["link"] = pk.linear_constraint([x[1], m.plant.on], [1, -7], ub=0)
    m.goal = pk.objective(x[0] + 2 * x[1])
    return m


@pytest.mark.parametrize("soft", [lambda m: m.demand, lambda m: m.rules, lambda m: m.plant])
def test_pyomo_kernel(soft):
    m = in_kernel()
    assert [member.name for member in conflict(m).members] == [
        "rules[need]",
        "plant.x[0]",
        "plant.x[1]",
    ]
    mend = relax(m, soft=soft(m))
    assert mend.distance == pytest.approx(4) and apply(mend, m).plant.on.value == 1
    assert all(rule.slack > -1e-7 for rule in m.rules.values())
    assert solve(m).objective == pytest.approx(m.goal())
    m.pair = pk.sos1(list(m.plant.x))
    with pytest.raises(ProblemError, match="sos pair"):
        solve(m)


def test_a_tool_that_we_do_not_read_is_told_how_to_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = pyscipopt.Model()
    model.addVar("x", lb=3, obj=2)
    with pytest.raises(ProblemError) as refusal:
        as_problem(model)
    exec(str(refusal.value).rpartition(": ")[2], {"model": model})
    assert solve("model.lp").objective == pytest.approx(6)
