"""Hybrid MPC in closed loop, beside DAQP's own branch and bound and SCIP. The models are ours."""

from collections.abc import Iterator

import daqp
import numpy as np
import pyscipopt

from hqp_wrap import Problem, Solver

from .common import Output, geometric_mean, parser, timed

STEPS = 30
_EQUALITY, _BINARY = 5, 16


def tank(horizon: int) -> tuple[Problem, Iterator[np.ndarray]]:
    """A pump that is off, or between 60% and 100%. The variables are flows, levels and switches."""
    one, zero = np.eye(horizon), np.zeros((horizon, horizon))
    problem = Problem(
        np.diag(np.repeat([0.1, 2.0, 1e-3], horizon)),
        np.repeat([0.0, -1.0, 0.05], horizon),
        np.block([[one, zero, -one], [-one, zero, 0.6 * one]]),
        np.zeros(2 * horizon),
        np.hstack([-one, one - np.eye(horizon, k=-1), zero]),
        np.zeros(horizon),
        np.repeat([0.0, 0.25, 0.0], horizon),
        np.repeat([1.0, 0.8, 1.0], horizon),
        integers=range(2 * horizon, 3 * horizon),
    )
    demand = np.random.default_rng(0).uniform(0.1, 0.9, STEPS + horizon)

    def sides() -> Iterator[np.ndarray]:
        level = 0.5
        for t in range(STEPS):
            x = yield level * one[0] - demand[t : t + horizon]
            level = 0.5 if x is None else x[horizon]

    return problem, sides()


def thrusters(horizon: int) -> tuple[Problem, Iterator[np.ndarray]]:
    """A mass with two thrusters, each off or between 40% and 100%, that is pushed now and then."""
    dynamics, push = np.array([[1, 0.3], [0, 1]]), np.array([[0.045, -0.045], [0.3, -0.3]])
    k, one = 2 * horizon, np.eye(2 * horizon)
    states, zero = one - np.kron(np.eye(horizon, k=-1), dynamics), np.zeros((k, k))
    problem = Problem(
        np.diag(np.repeat([0.2, 2.0, 1e-3], k)),
        np.repeat([0.0, 0.0, 0.02], k),
        np.block([[one, zero, -one], [-one, zero, 0.4 * one]]),
        np.zeros(2 * k),
        np.hstack([-np.kron(np.eye(horizon), push), states, zero]),
        np.zeros(k),
        np.repeat([0.0, -1.2, 0.0], k),
        np.repeat([1.0, 1.2, 1.0], k),
        integers=range(2 * k, 3 * k),
    )

    def sides() -> Iterator[np.ndarray]:
        state, rng = np.array([1.0, 0.0]), np.random.default_rng(0)
        for _ in range(STEPS):
            x = yield np.append(dynamics @ state, np.zeros(k - 2))
            state = 0.5 * state if x is None else x[k : k + 2] + rng.normal(0, 0.15, 2)

    return problem, sides()


def by_daqp(p: Problem) -> float:
    sense = np.concatenate([_BINARY * p.integers, np.full(p.b.size, _EQUALITY), np.zeros(p.h.size)])
    upper, lower = np.concatenate([p.ub, p.b, p.h]), np.concatenate([p.lb, p.b, p.h - 1e30])
    _, value, flag, _ = daqp.solve(
        p.P, p.q, np.vstack([p.A, p.G]), upper, lower, sense.astype(np.intc)
    )
    return value if flag > 0 else np.inf


def in_scip(p: Problem) -> pyscipopt.Model:
    """A variable for each square, which is the form that suits SCIP."""
    model = pyscipopt.Model()
    model.hideOutput()
    x = [
        model.addVar("", "CB"[int(whole)], low, high)
        for low, high, whole in zip(p.lb, p.ub, p.integers, strict=True)
    ]

    def total(row: np.ndarray) -> pyscipopt.Expr:
        return pyscipopt.quicksum(row[j] * x[j] for j in np.flatnonzero(row))

    for row, side in zip(p.A, p.b, strict=True):
        model.addCons(total(row) == side)
    for row, side in zip(p.G, p.h, strict=True):
        model.addCons(total(row) <= side)
    squares = [model.addVar() for _ in x]
    for square, variable, weight in zip(squares, x, p.P.diagonal(), strict=True):
        model.addCons(weight / 2 * variable * variable <= square)
    model.setObjective(total(p.q) + pyscipopt.quicksum(squares))
    return model


def loop(build, horizon: int, backend: str | None) -> list[dict]:
    problem, sides = build(horizon)
    solver, rows, x = Solver(problem, backend=backend), [], None
    for _ in range(STEPS):
        solver.update(b=sides.send(x))
        ours, result = timed(solver.solve)
        theirs, value = timed(by_daqp, solver.problem)
        scip, _ = timed(in_scip(solver.problem).optimize)
        x, found = result.x, np.inf if result.status == "infeasible" else result.objective
        agrees = result.status in ("optimal", "infeasible") and bool(
            np.isclose(found, value, 1e-5, 1e-6)
        )
        names = {"model": build.__name__, "horizon": horizon, "backend": backend or "default"}
        rows.append(
            names
            | {
                "status": result.status,
                "agrees": agrees,
                "ours": ours,
                "daqp": theirs,
                "scip": scip,
            }
        )
    return rows


def main() -> None:
    output, rows, lines = Output(parser(__doc__).parse_args()), [], []
    for build, horizon in ((tank, 8), (tank, 16), (thrusters, 6), (thrusters, 10)):
        for backend in (None, "daqp"):
            rows += (steps := loop(build, horizon, backend))
            over = {peer: [s["ours"] / s[peer] for s in steps] for peer in ("scip", "daqp")}
            lines.append(
                [
                    f"{build.__name__}, {build(horizon)[0].integers.sum()} binaries",
                    backend or "default",
                    f"{sum(s['agrees'] for s in steps)} of {STEPS}",
                    *(f"{geometric_mean(r):.3g}; {max(r):.3g}" for r in over.values()),
                ]
            )
    output.rows("hybrid", rows)
    output.table(
        "hybrid", ["Model", "Backend", "Agrees with DAQP", "Over SCIP", "Over DAQP"], lines
    )


if __name__ == "__main__":
    main()
