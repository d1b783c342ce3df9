"""The time of `as_problem` at 100,000 variables, against each tool's own export."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hqp_wrap

from .common import Output, parser, timed

PERIODS, PASSES = 50_000, 3  # a stock and a purchase in each
DEMAND = np.random.default_rng(0).uniform(1, 9, PERIODS)
Export = tuple[Any, str, Callable[[], Any]]


def in_cvxpy(_: Path) -> Export:
    import cvxpy as cp

    stock, bought = cp.Variable(PERIODS, nonneg=True), cp.Variable(PERIODS, nonneg=True)
    rows = [stock[1:] == stock[:-1] + bought[1:] - DEMAND[1:], bought <= 10]
    model = cp.Problem(cp.Minimize(cp.sum(stock + 2 * bought)), rows)
    # A new Problem each time, since one keeps what it has compiled.
    return (
        model,
        "`get_problem_data`",
        lambda: cp.Problem(model.objective, rows).get_problem_data("OSQP"),
    )


def in_pyomo(path: Path) -> Export:
    import pyomo.environ as pyo

    m, periods = pyo.ConcreteModel(), range(PERIODS)
    m.stock, m.bought = pyo.Var(periods, bounds=(0, None)), pyo.Var(periods, bounds=(0, 10))
    m.balance = pyo.Constraint(
        periods[1:], rule=lambda m, t: m.stock[t] == m.stock[t - 1] + m.bought[t] - DEMAND[t]
    )
    m.cost = pyo.Objective(expr=sum(m.stock[t] + 2 * m.bought[t] for t in periods))
    return m, "`write`", lambda: m.write(str(path))


def in_pulp(path: Path) -> Export:
    import pulp

    model = pulp.LpProblem("stock")
    stock = [model.add_variable(f"stock_{t}", 0) for t in range(PERIODS)]
    bought = [model.add_variable(f"bought_{t}", 0, 10) for t in range(PERIODS)]
    model += pulp.lpSum(stock) + 2 * pulp.lpSum(bought)
    for t in range(1, PERIODS):
        model += stock[t] == stock[t - 1] + bought[t] - DEMAND[t], f"balance_{t}"
    return model, "`writeLP`", lambda: model.writeLP(str(path))


def in_linopy(path: Path) -> Export:
    import linopy
    import pandas as pd

    model, periods = linopy.Model(), pd.RangeIndex(PERIODS, name="t")
    stock = model.add_variables(0, coords=[periods], name="stock")
    bought = model.add_variables(0, 10, coords=[periods], name="bought")
    demand = pd.Series(DEMAND, periods)
    model.add_constraints(bought + stock.roll(t=1) - stock == demand, name="balance")
    model.add_objective((stock + 2 * bought).sum())
    return model, "`to_file`", lambda: model.to_file(path, progress=False)


def in_highspy(path: Path) -> Export:
    import highspy

    in_pulp(path)[2]()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs, "`writeModel`", lambda: highs.writeModel(str(path))


def in_casadi(_: Path) -> Export:
    import casadi as ca

    opti = ca.Opti()
    stock, bought = opti.variable(PERIODS // 10), opti.variable(PERIODS // 10)
    opti.subject_to(stock[1:] == stock[:-1] + bought[1:] - DEMAND[1 : PERIODS // 10])
    opti.subject_to([stock >= 0, opti.bounded(0, bought, 10)])
    opti.minimize(ca.sumsqr(stock) + 2 * ca.sum1(bought))
    return (
        opti,
        "`nlpsol`",
        lambda: ca.nlpsol("own", "ipopt", {"x": opti.x, "f": opti.f, "g": opti.g}),
    )


def main() -> None:
    output, table = Output(parser(__doc__).parse_args()), []
    with tempfile.TemporaryDirectory() as folder:
        for build in (in_cvxpy, in_pyomo, in_pulp, in_linopy, in_highspy, in_casadi):
            model, way, export = build(Path(folder, "model.lp"))
            passes = [
                (timed(hqp_wrap.as_problem, model)[0], timed(export)[0]) for _ in range(PASSES)
            ]
            ours, theirs = map(min, zip(*passes, strict=True))
            tool = build.__name__.removeprefix("in_")
            table.append([tool, f"{ours:.2f} s", f"{way}, {theirs:.2f} s", f"{ours / theirs:.1f}"])
    output.table("converting", ["Tool", "`as_problem`", "Its own export", "Ratio"], table)


if __name__ == "__main__":
    main()
