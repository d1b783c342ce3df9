"""Power grids that are hard to mend: one with a load in the wrong unit, and two with cones."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import hqp_wrap

from .common import Output, geometric_mean, parser, timed

BALANCES = 2340  # the first equalities of load_in_kw
DEMANDS = (0.99, 1.0, 1.01, 1.03, 1.06, 1.1)  # times that of the file


def with_slacks(grid: hqp_wrap.Problem) -> float:
    """The least change of the balances, by the LP that a modeller would write."""
    slacks = sp.eye(grid.b.size, format="csc")[:, :BALANCES]
    cost = np.append(np.zeros(grid.q.size), np.ones(2 * BALANCES))
    G = sp.hstack([grid.G, sp.csc_matrix((grid.h.size, 2 * BALANCES))])
    A = sp.hstack([grid.A, slacks, -slacks])
    bounds = [*zip(grid.lb, grid.ub, strict=True), *[(0, None)] * (2 * BALANCES)]
    return float(linprog(cost, G, grid.h, A, grid.b, bounds).fun)


def load_in_kw(folder: Path) -> list[str]:
    grid = hqp_wrap.read(folder / "load_in_kw.lp.xz")
    unit, least = timed(with_slacks, grid)
    seconds, mend = timed(hqp_wrap.relax, grid, soft=("A", range(BALANCES)))
    is_right = mend.result.status == "optimal" and np.isclose(mend.distance, least, rtol=1e-5)
    ratio = f"{seconds / unit:.1f}"
    return ["`load_in_kw`, the balances", "The LP with slacks", f"{is_right:d} of 1", ratio, ratio]


def power_flow(folder: Path, name: str, soft: str | None) -> list[str]:
    ratios = []
    optimal = 0
    for demand in DEMANDS:
        grid = hqp_wrap.read(folder / f"{name}.lp.xz")
        grid.b *= demand
        unit, _ = timed(hqp_wrap.solve, grid)
        seconds, mend = timed(hqp_wrap.relax, grid, soft=soft)
        ratios.append(seconds / unit)
        optimal += mend.result.status == "optimal"
    return [
        f"`{name}`, {'the balances' if soft else 'everything'}",
        "The verdict",
        f"{optimal} of {len(DEMANDS)}",
        f"{geometric_mean(ratios):.1f}",
        f"{max(ratios):.1f}",
    ]


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    folder = settings.data / "reported"
    table = [load_in_kw(folder)]
    for name in ("opf_240", "opf_300"):
        table += [power_flow(folder, name, soft) for soft in (None, "*p_balance*")]
    header = ["Grid, and what is soft", "Time over", "With an optimum", "Mean", "Worst"]
    Output(settings).table("grids", header, table)


if __name__ == "__main__":
    main()
