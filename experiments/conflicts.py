"""Conflicts on the infeasible sets, beside HiGHS's and Gurobi's; and exact proofs."""

import csv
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


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--time-limit", type=float, default=60.0)
    settings = arguments.parse_args()
    with (settings.data / "gurobi_iis_sizes.csv").open() as file:
        gurobi = {row["problem"]: int(row["rows_and_bounds"]) for row in csv.DictReader(file)}
    limit, rows, table = settings.time_limit, list[dict[str, Any]](), []
    for name, peer in (("netlib_infeasible", "HiGHS"), ("chinneck", "Gurobi")):
        for problem in map(hqp_wrap.read, sorted((settings.data / name).glob("*.mat"))):
            seconds, found = timed(hqp_wrap.conflict, problem, time_limit=limit)
            theirs = gurobi[problem.name] if peer == "Gurobi" else highs_iis(problem, limit)
            is_exact = peer == "HiGHS" and hqp_wrap.verify(problem, found, exact=True).exact
            rows.append(
                {"set": name, "problem": problem.name, "size": len(found.members), "peer": theirs}
                | {"irreducible": found.irreducible, "seconds": seconds, "exact": is_exact}
            )
        own = [row for row in rows if row["set"] == name]
        ratios = [(row["size"] or np.inf) / row["peer"] for row in own if row["peer"]]
        times = [row["seconds"] for row in own]
        table.append(
            [
                f"{name} ({len(own)})",
                sum(row["irreducible"] for row in own),
                f"{len(ratios)}, {peer}",
                f"{geometric_mean(ratios):.2f}; {max(ratios):.2f}",
                f"{geometric_mean(times):.1f}; {max(times):.1f}",
                sum(row["exact"] for row in own) if peer == "HiGHS" else "not tried",
            ]
        )
    output = Output(settings)
    output.rows("conflicts", rows)
    header = ["Set", "Irreducible", "The peer's", "Size over the peer's", "Seconds", "Exact proofs"]
    output.table("conflicts", header, table)


if __name__ == "__main__":
    main()
