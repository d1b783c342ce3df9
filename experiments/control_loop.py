"""A `Solver` step against the bare solver's, and infeasible steps against feasible ones."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import osqp
import piqp
import qpsolvers
import scipy.sparse as sp

import hqp_wrap
from hqp_wrap.batch.generated import cart_mpc

from .common import Output, geometric_mean, parser, timed

FAMILIES = ("LIPMWALK", "WHLIPBAL")
STEPS, PASSES = 30, 9
EPS = 1e-9  # what the package asks of a backend
BACKENDS = ("piqp", "osqp", "daqp")
FIRST = {"direct": ("direct", "hqp"), "hqp": ("hqp", "direct")}
Step = Callable[[hqp_wrap.Problem, Any], Any]


def typical(passes: list[list[float]]) -> np.ndarray:
    """Each step's median time over the passes, in microseconds."""
    return 1e6 * np.median(passes, axis=0)


def bare_step(backend: str, P: Any, G: Any, first: hqp_wrap.Problem) -> Step:
    """It takes a problem for its q and h, and a new G or None. qpsolvers calls DAQP anew."""
    if backend == "daqp":
        return lambda p, new: qpsolvers.solve_qp(
            P, p.q, G if new is None else new, p.h, solver="daqp"
        )
    if backend == "piqp":
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = EPS
        solver.setup(P, first.q, None, None, G, None, first.h)
        return lambda p, new: (solver.update(c=p.q, G=new, h_u=p.h), solver.solve())
    kept = osqp.OSQP()
    settings = {"eps_abs": EPS, "eps_rel": EPS, "max_iter": 100_000, "verbose": False}
    kept.setup(sp.triu(P, format="csc"), first.q, G, first.h - np.inf, first.h, **settings)
    return lambda p, new: (
        kept.update(q=p.q, u=p.h, **({} if new is None else {"Ax": new.data})),
        kept.solve(),
    )


def time_sequence(
    problems: list[hqp_wrap.Problem], backend: str, first: str, changes: str
) -> tuple[np.ndarray, np.ndarray]:
    convert: Callable[[Any], Any] = sp.csc_matrix if backend == "osqp" else np.asfortranarray
    P, G = convert(problems[0].P), convert(problems[0].G)
    start = hqp_wrap.Problem(P, problems[0].q, G, problems[0].h)
    solver = hqp_wrap.Solver(start, backend=backend, method=FIRST[first])
    matrices = [G * (1 + 1e-9 * (k % 2)) if changes == "matrices" else None for k in range(STEPS)]

    def ours(step: hqp_wrap.Problem, new: Any) -> None:
        solver.update(q=step.q, G=new, h=step.h)
        if (result := solver.solve()).status != "optimal":
            raise RuntimeError(f"{backend} on {step.name}: {result.message}")

    steps, runs = (
        list(zip(problems, matrices, strict=True)),
        (ours, bare_step(backend, P, G, start)),
    )
    passes = [[[timed(run, *step)[0] for step in steps] for run in runs] for _ in range(PASSES)]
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


def summary(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    times = {"mean_us": first.mean(), "worst_us": first.max(), "against_us": second.mean()}
    return times | {"ratio": first.mean() / second.mean()}


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    warnings.simplefilter("ignore")
    output = Output(settings)
    families = {
        family: [hqp_wrap.read(settings.data / "mpc" / f"{family}{k}.npz") for k in range(STEPS)]
        for family in FAMILIES
    }
    cases = (("direct", "vectors"), ("hqp", "vectors"), ("direct", "matrices"))
    rows = [
        {"backend": backend, "work": f"{first} first, new {new}", "steps": name}
        | summary(*time_sequence(steps, backend, first, new))
        for backend in BACKENDS
        for first, new in cases
        for name, steps in families.items()
    ]

    verdicts = {
        name: (steps[:11], list(map(pushed, steps[:11]))) for name, steps in families.items()
    }
    speeds = np.linspace(0.0, 0.3, 11)
    verdicts["cart, 30 steps"] = tuple(
        [cart_mpc(30, 3.0, start + speed) for speed in speeds] for start in (1.5, 2.2)
    )
    rows += [
        {"backend": backend, "work": "infeasible, over a feasible step", "steps": name}
        | summary(*time_by_verdict(*case, backend))
        for backend in BACKENDS
        for name, case in verdicts.items()
    ]
    output.rows("control-loop", rows)

    def cell(work: str, backend: str) -> str:
        own = [row for row in rows if (row["work"], row["backend"]) == (work, backend)]
        ratios, worst = [row["ratio"] for row in own], max(row["worst_us"] for row in own) / 1000
        return f"{geometric_mean(ratios):.1f}; {max(ratios):.1f} ({worst:.1f} ms)"

    works = dict.fromkeys(row["work"] for row in rows)
    table = [[work, *(cell(work, backend) for backend in BACKENDS)] for work in works]
    output.table("control-loop", ["Step", *BACKENDS], table)


if __name__ == "__main__":
    main()
