"""`Solver.update` and `solve` against one-shot calls, and infeasible steps against feasible."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import qpsolvers
import scipy.sparse as sp

import hqp_wrap
from hqp_wrap.batch.generated import cart_mpc

from .common import Output, parser, timed

FAMILIES = ("LIPMWALK", "WHLIPBAL")
STEPS, PASSES = 30, 9
BARE_OPTIONS = {"osqp": {"eps_abs": 1e-7, "eps_rel": 1e-7}, "piqp": {}, "clarabel": {}, "daqp": {}}
SPARSE = ("osqp", "clarabel")


def typical(passes: list[list[float]]) -> np.ndarray:
    """Each step's median time over the passes, in microseconds."""
    return 1e6 * np.median(passes, axis=0)


def time_sequence(
    problems: list[hqp_wrap.Problem], backend: str, method: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    convert: Callable[[Any], Any] = sp.csc_matrix if backend in SPARSE else np.asarray
    P, G = convert(problems[0].P), convert(problems[0].G)
    solver = hqp_wrap.Solver(
        hqp_wrap.Problem(P, problems[0].q, G, problems[0].h), backend=backend, method=method
    )

    def ours(step: hqp_wrap.Problem) -> None:
        solver.update(q=step.q, h=step.h)
        if (result := solver.solve()).status != "optimal":
            raise RuntimeError(f"{backend} on {step.name}: {result.message}")

    def bare(step: hqp_wrap.Problem) -> None:
        qpsolvers.solve_qp(P, step.q, G, step.h, solver=backend, **BARE_OPTIONS[backend])

    passes = [
        [[timed(run, step)[0] for step in problems] for run in (ours, bare)] for _ in range(PASSES)
    ]
    return typical([both[0] for both in passes]), typical([both[1] for both in passes])


def time_by_verdict(
    feasible: list[hqp_wrap.Problem], infeasible: list[hqp_wrap.Problem], backend: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each timed step follows a feasible one on a new Solver, so no certificate is saved."""

    def step(before: hqp_wrap.Problem, problem: hqp_wrap.Problem, expected: str) -> float:
        solver = hqp_wrap.Solver(before, backend=backend)
        solver.solve()
        updating, _ = timed(solver.update, q=problem.q, h=problem.h, b=problem.b)
        solving, result = timed(solver.solve)
        if result.status != expected:
            raise RuntimeError(f"{backend}: {result.message}")
        return updating + solving

    passes: dict[str, list[list[float]]] = {"optimal": [], "infeasible": []}
    for _ in range(5):
        for expected, steps in (("optimal", feasible), ("infeasible", infeasible)):
            pairs = zip(feasible[:-1], steps[1:], strict=True)
            passes[expected].append([step(before, now, expected) for before, now in pairs])
    return typical(passes["infeasible"]), typical(passes["optimal"])


def pushed(problem: hqp_wrap.Problem) -> hqp_wrap.Problem:
    """A step whose first pair of two-sided limits that binds anything no longer overlaps."""
    h, row = problem.h.copy(), int(np.flatnonzero(problem.G.any(axis=1))[0])
    opposite = np.flatnonzero((-problem.G[row] == problem.G).all(axis=1))[0]
    h[row] = -h[opposite] - 0.1 * (h[row] + h[opposite])
    return hqp_wrap.Problem(problem.P, problem.q, problem.G, h)


def summary(first: np.ndarray, second: np.ndarray) -> list[str]:
    times = [f"{value:.0f}" for part in (first, second) for value in (part.mean(), part.max())]
    return [*times, f"{first.mean() / second.mean():.2f}"]


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    warnings.simplefilter("ignore")
    output = Output(settings)
    families = {
        family: [hqp_wrap.read(settings.data / "mpc" / f"{family}{k}.npz") for k in range(STEPS)]
        for family in FAMILIES
    }
    table = []
    cases = {backend: (backend, ("hqp", "direct")) for backend in BARE_OPTIONS}
    cases["piqp, direct first"] = ("piqp", ("direct", "hqp"))
    for label, case in cases.items():
        times = {name: time_sequence(steps, *case) for name, steps in families.items()}
        times["both"] = tuple(map(np.concatenate, zip(*times.values(), strict=True)))
        table += [[label, name, *summary(*pair)] for name, pair in times.items()]
    header = ["Backend", "Steps", "Solver, mean µs", "worst", "solve_qp, mean µs", "worst", "Ratio"]
    output.table("control-loop", header, table)

    verdicts = {
        name: (steps[:11], list(map(pushed, steps[:11]))) for name, steps in families.items()
    }
    speeds = np.linspace(0.0, 0.3, 11)
    verdicts["cart, 30 steps"] = tuple(
        [cart_mpc(30, 3.0, start + speed) for speed in speeds] for start in (1.5, 2.2)
    )
    table = [
        [backend, name, *summary(*time_by_verdict(*case, backend))]
        for backend in BARE_OPTIONS
        for name, case in verdicts.items()
    ]
    header = ["Backend", "Steps", "Infeasible, mean µs", "worst", "Feasible, mean µs", "worst"]
    output.table("infeasible-step", [*header, "Ratio"], table)


if __name__ == "__main__":
    main()
