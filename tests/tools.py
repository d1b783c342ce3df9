"""One seeded model with known matrices, built in each modelling tool."""

from typing import NamedTuple

import numpy as np

from hqp_wrap import Problem
from hqp_wrap.adapters import tool_of


class Model(NamedTuple):
    """Optimise c'x + Σ d·x² + constant with l ≤ Cx ≤ u. Each row has one side, or equal ones."""

    c: np.ndarray
    d: np.ndarray
    constant: float
    C: np.ndarray
    l: np.ndarray
    u: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    maximize: bool
    integers: tuple = ()

    def rows(self):
        """Each row's coefficients, sense and side."""
        for row, low, high in zip(self.C.tolist(), self.l.tolist(), self.u.tolist(), strict=True):
            yield (
                row,
                "==" if low == high else "<=" if high < np.inf else ">=",
                low if high == np.inf else high,
            )

    def bounds(self, j):
        return tuple(
            float(side[j]) if np.isfinite(side[j]) else None for side in (self.lb, self.ub)
        )

    def problem(self):
        """The minimisation, without the constant."""
        sign, n = -1 if self.maximize else 1, self.c.size
        sides = np.append(self.l, self.lb), np.append(self.u, self.ub)
        return Problem.from_osqp(
            np.diag(2 * sign * self.d), sign * self.c, np.vstack([self.C, np.eye(n)]), *sides
        )


def random_model(seed, quadratic=False, with_constant=True, integers=False):
    rng = np.random.default_rng(seed)
    n, m, maximize = int(rng.integers(3, 8)), int(rng.integers(2, 7)), bool(seed % 2)
    C = np.round(rng.normal(size=(m, n)), 3) * (rng.random((m, n)) < 0.7)
    C[:, 0], C[0] = 1.0, 1.5
    x, kind = np.round(rng.normal(size=n), 2), rng.integers(3, size=m)
    middle = np.round(C @ x, 5)
    l = np.select([kind == 0, kind == 1], [middle, middle - 1], -np.inf)
    u = np.select([kind == 0, kind == 2], [middle, middle + 1], np.inf)
    below, above = rng.choice([1.0, 2.5, np.inf], (2, n))
    pull = (above < np.inf) * 1.0 - (below < np.inf) * rng.uniform(0.1, 0.9, n)
    c = np.round(pull + C[kind == 2].sum(axis=0) - C[kind == 1].sum(axis=0), 4)
    sign = -1 if maximize else 1
    d = sign * quadratic * rng.integers(1, 4, n) * 1.0
    return Model(
        -sign * c,
        d,
        7.5 * with_constant,
        C,
        l,
        u,
        np.round(x - below, 2),
        np.round(x + above, 2),
        maximize,
        tuple(range(1, n, 2)) if integers else (),
    )


def _related(left, sense, side):
    return left == side if sense == "==" else left <= side if sense == "<=" else left >= side


def _sum(factors, variables):
    return sum(factor * variables[j] for j, factor in enumerate(factors) if factor)


def _objective(model, x):
    squares = sum(factor * x[j] * x[j] for j, factor in enumerate(model.d.tolist()) if factor)
    return _sum(model.c.tolist(), x) + squares + model.constant


def in_pulp(model):
    import pulp

    problem = pulp.LpProblem("m", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    make = getattr(problem, "add_variable", pulp.LpVariable)
    x = [
        make(f"x_{j}", *model.bounds(j), "Integer" if j in model.integers else "Continuous")
        for j in range(model.c.size)
    ]
    problem += _objective(model, x)
    for i, (row, sense, side) in enumerate(model.rows()):
        problem += _related(_sum(row, x), sense, side), f"r_{i}"
    return problem


def in_pyomo(model):
    import pyomo.environ as pyo

    m, rows = pyo.ConcreteModel(), list(model.rows())
    m.x = pyo.Var(range(model.c.size), bounds=lambda _, j: model.bounds(j))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    for j in model.integers:
        m.x[j].domain = pyo.Integers
    m.r = pyo.Constraint(
        range(len(rows)), rule=lambda m, i: _related(_sum(rows[i][0], m.x), *rows[i][1:])
    )
    m.goal = pyo.Objective(
        expr=_objective(model, m.x), sense=pyo.maximize if model.maximize else pyo.minimize
    )
    return m


def in_linopy(model):
    import linopy

    m = linopy.Model()
    x = [
        m.add_variables(model.lb[j], model.ub[j], name=f"x_{j}", integer=j in model.integers)
        for j in range(model.c.size)
    ]
    for i, (row, sense, side) in enumerate(model.rows()):
        m.add_constraints(_related(_sum(row, x), sense, side), name=f"r_{i}")
    m.add_objective(
        _objective(model._replace(constant=0), x), sense="max" if model.maximize else "min"
    )
    return m


def in_highs(model):
    import highspy

    highs, n = highspy.Highs(), model.c.size
    highs.setOptionValue("output_flag", False)
    x = [highs.addVariable(model.lb[j], model.ub[j], model.c[j], name=f"x_{j}") for j in range(n)]
    for i, (row, sense, side) in enumerate(model.rows()):
        highs.addConstr(_related(_sum(row, x), sense, side), name=f"r_{i}")
    for j in model.integers:
        highs.changeColIntegrality(j, highspy.HighsVarType.kInteger)
    if model.d.any():
        highs.passHessian(
            n, n, highspy.HessianFormat.kTriangular, np.arange(n + 1), np.arange(n), 2 * model.d
        )
    highs.changeObjectiveOffset(model.constant)
    highs.changeObjectiveSense(
        highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    )
    return highs


def in_scip(model):
    import pyscipopt

    m = pyscipopt.Model()
    m.hideOutput()
    x = [m.addVar(f"x_{j}", "C", *model.bounds(j)) for j in range(model.c.size)]
    for i, (row, sense, side) in enumerate(model.rows()):
        m.addCons(_related(_sum(row, x), sense, side), name=f"r_{i}")
    m.setObjective(_objective(model, x), "maximize" if model.maximize else "minimize")
    return m


def in_cvxpy(model):
    import cvxpy as cp

    x = cp.Variable(
        model.c.size,
        name="x",
        bounds=[model.lb, model.ub],
        integer=[model.integers] if model.integers else False,
    )
    rows = [_related(np.array(row) @ x, sense, side) for row, sense, side in model.rows()]
    goal = model.c @ x + model.constant + (model.d @ cp.square(x) if model.d.any() else 0)
    return cp.Problem(cp.Maximize(goal) if model.maximize else cp.Minimize(goal), rows)


BUILDERS = [in_cvxpy, in_pyomo, in_pulp, in_linopy, in_highs]


def own_optimum(model):
    """By the tool's own way to HiGHS; None if it finds the model infeasible."""
    match tool_of(model):
        case "cvxpy":
            model.solve(solver="HIGHS", mip_rel_gap=0)
            return model.value if model.status == "optimal" else None
        case "pyomo":
            import pyomo.environ as pyo

            solver = pyo.SolverFactory("appsi_highs")
            if any(x.is_integer() for x in model.x.values()):
                model.del_component("dual")
            if model.component("goal") is None:
                model.goal = pyo.Objective(expr=0)
            if not pyo.check_optimal_termination(solver.solve(model, load_solutions=False)):
                return None
            solver.solve(model, options={"mip_rel_gap": 0})
            return pyo.value(model.goal)
        case "pulp":
            import pulp

            solver = pulp.HiGHS(msg=False, gapRel=0)
            model.solve(solver)
            is_solved = model.solverModel.getModelStatus().name == "kOptimal"
            return pulp.value(model.objective) if is_solved else None
        case "linopy":
            _, condition = model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
            return model.objective.value if condition == "optimal" else None
    model.setOptionValue("mip_rel_gap", 0)
    model.run()
    return model.getObjectiveValue() if model.getModelStatus().name == "kOptimal" else None


def values_in(model):
    match tool_of(model):
        case "cvxpy":
            return model.variables()[0].value
        case "pyomo":
            return [x.value for x in model.x.values()]
        case "pulp":
            return [x.varValue for x in model.variables()]
        case "linopy":
            return [float(x.solution) for _, x in model.variables.items()]
    return model.getSolution().col_value


def duals_in(model):
    match tool_of(model):
        case "cvxpy":
            return [float(row.dual_value) for row in model.constraints]
        case "pyomo":
            return [model.dual[row] for row in model.r.values()]
        case "pulp":
            return [row.pi for row in model.constraints()]
        case "linopy":
            return [float(row.dual) for _, row in model.constraints.items()]
    return model.getSolution().row_dual
