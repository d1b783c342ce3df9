"""What `solve` costs over bare PIQP, on the Maros-Meszaros problems with n ≥ 1000."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import qpsolvers

import hqp_wrap

from .common import Output, geometric_mean, parser, timed

LEAST_VARIABLES = 1000
REPEATS_WITHIN = 1.0  # seconds; quick solves are repeated, and the best time counts
TIGHT = {"eps_abs": 1e-9, "eps_rel": 1e-9}
SETTINGS = {
    '`"hqp"`': {"method": "hqp"},
    '`("direct", "hqp")`': {"method": ("direct", "hqp")},
}


def best_times(calls: dict[str, Callable[[], Any]]) -> dict[str, Any]:
    """Interleaved, so that a slow spell of the machine falls on all of them."""
    row: dict[str, Any] = {}
    spent = 0.0
    for _ in range(5):
        for label, call in calls.items():
            seconds, answer = timed(call)
            row[label], spent = min(seconds, row.get(label, seconds)), spent + seconds
            row[f"{label} status"] = getattr(answer, "status", None) or answer.found
        if spent > REPEATS_WITHIN:
            break
    return row


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    warnings.simplefilter("ignore")
    output, rows = Output(settings), []
    for path in sorted((settings.data / "maros_meszaros").glob("*.mat")):
        if (problem := hqp_wrap.read(path)).q.size < LEAST_VARIABLES:
            continue
        blocks = problem.unpack()
        bare = qpsolvers.Problem(*blocks)
        calls = {"bare": partial(qpsolvers.solve_problem, bare, "piqp", **TIGHT)}
        for label, keywords in SETTINGS.items():
            calls[label] = partial(hqp_wrap.solve, *blocks, backend="piqp", **keywords)
        rows.append({"problem": problem.name, **best_times(calls)})
        output.rows("overhead", rows)
    table = []
    for label in SETTINGS:
        ratios = {row["problem"]: row[label] / row["bare"] for row in rows}
        worst = max(ratios, key=ratios.__getitem__)
        solved = sum(row[f"{label} status"] == "optimal" for row in rows)
        mean, most = geometric_mean(ratios.values()), f"{ratios[worst]:.1f} ({worst})"
        table.append([label, f"{solved} of {len(rows)}", f"{mean:.2f}", most])
    table.append(
        ["bare, by its own word", f"{sum(r['bare status'] for r in rows)} of {len(rows)}", "", ""]
    )
    output.table("overhead", ["Method", "Solved", "Over bare", "Worst"], table)


if __name__ == "__main__":
    main()
