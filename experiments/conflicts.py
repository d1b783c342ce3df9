"""Conflicts on the infeasible sets, beside HiGHS's and Gurobi's; and exact proofs."""

import csv
from pathlib import Path
from typing import Any

import highspy
import numpy as np

import hqp_wrap
from hqp_wrap.backends.conversions import sparse_rows, two_sided
from hqp_wrap.backends.highs import highs_model

from .common import Output, geometric_mean, parser, timed


def highs_iis(problem: hqp_wrap.Problem, seconds: float) -> int | None:
    """The rows and bounds in HiGHS's irreducible subset; None if it gives none."""
    highs = highspy.Highs()
    strategy = int(highspy.IisStrategy.kIisStrategyFromLp)
    strategy |= int(highspy.IisStrategy.kIisStrategyIrreducible)
    options = {"output_flag": False, "iis_strategy": strategy}
    for key, value in (options | {"time_limit": seconds, "iis_time_limit": seconds}).items():
        highs.setOptionValue(key, value)
    highs.passModel(highs_model(problem, sparse_rows(problem), *two_sided(problem)))
    status, found = highs.getIis()
    if status != highspy.HighsStatus.kOk or not found.valid_:
        return None
    kinds = highspy.IisBoundStatus
    sides = {int(kinds.kIisBoundStatusLower): 1, int(kinds.kIisBoundStatusUpper): 1}
    sides[int(kinds.kIisBoundStatusBoxed)] = 2
    return (
        len(found.row_index_) + sum(sides.get(int(bound), 0) for bound in found.col_bound_) or None
    )


def on_chinneck(data: Path, seconds: float) -> list[list[Any]]:
    with (data / "gurobi_iis_sizes.csv").open() as file:
        sizes = {row["problem"]: int(row["rows_and_bounds"]) for row in csv.DictReader(file)}
    table, ratios, irreducible = [], [], 0
    for name, theirs in sizes.items():
        problem = hqp_wrap.read(data / "chinneck" / f"{name}.mat")
        took, found = timed(hqp_wrap.conflict, problem, time_limit=seconds)
        ratios.append((len(found.members) or np.inf) / theirs)
        irreducible += found.irreducible
        size = f"{len(found.members)}{'' if found.irreducible else ' (not shown irreducible)'}"
        table.append([name, size, f"{took:.1f}", theirs, f"{ratios[-1]:.2f}"])
    spread = f"geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}"
    return [*table, [f"**Of {len(sizes)}**", f"{irreducible} irreducible", "", "", spread]]


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--time-limit", type=float, default=30.0)
    settings = arguments.parse_args()
    limit, rows = settings.time_limit, list[dict[str, Any]]()
    for path in sorted((settings.data / "netlib_infeasible").glob("*.mat")):
        problem = hqp_wrap.read(path)
        seconds, found = timed(hqp_wrap.conflict, problem, time_limit=limit)
        highs_seconds, highs_size = timed(highs_iis, problem, limit)
        result = hqp_wrap.solve(problem, time_limit=limit)
        exact_seconds, exact = timed(hqp_wrap.verify, problem, result, exact=True)
        rows.append(
            {"problem": problem.name, "size": len(found.members), "irreducible": found.irreducible}
            | {"seconds": seconds, "highs_size": highs_size, "highs_seconds": highs_seconds}
            | {"exact": exact.exact, "exact_seconds": exact_seconds}
        )
    table = [
        [
            row["problem"],
            f"{row['size']}{'' if row['irreducible'] else ' (not shown irreducible)'}",
            f"{row['seconds']:.2f}",
            row["highs_size"] or "none",
            f"{row['highs_seconds']:.2f}",
            f"{row['exact_seconds']:.2f}" if row["exact"] else "none",
        ]
        for row in rows
    ]
    found_by = [
        np.count_nonzero([row[k] for row in rows]) for k in ("irreducible", "highs_size", "exact")
    ]
    table.append([f"**Of {len(rows)}**", found_by[0], "", found_by[1], "", found_by[2]])
    output = Output(settings)
    output.rows("conflicts", rows)
    header = ["Problem", "Conflict size", "Seconds", "HiGHS IIS size", "Seconds", "Exact proof, s"]
    output.table("conflicts", header, table)
    header = ["Problem", "Conflict size", "Seconds", "Gurobi's IIS size", "Ratio"]
    output.table("chinneck", header, on_chinneck(settings.data, limit))


if __name__ == "__main__":
    main()
