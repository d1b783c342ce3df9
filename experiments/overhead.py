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
TIGHT = {
    "piqp": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "clarabel": {"tol_feas": 1e-9, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9},
}
METHODS = {'"hqp"': "hqp", '("direct", "hqp")': ("direct", "hqp")}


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
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--backend", choices=TIGHT, action="append")
    arguments.add_argument("--skip", nargs="*", default=[], help="problems to leave out")
    settings = arguments.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for path in sorted((settings.data / "maros_meszaros").glob("*.mat")):
        problem = hqp_wrap.read(path)
        if problem.q.size < LEAST_VARIABLES or problem.name in settings.skip:
            continue
        blocks = problem.unpack()
        for backend in settings.backend or TIGHT:
            bare = qpsolvers.Problem(*blocks)
            calls = {"bare": partial(qpsolvers.solve_problem, bare, backend, **TIGHT[backend])}
            for label, method in METHODS.items():
                calls[label] = partial(hqp_wrap.solve, *blocks, backend=backend, method=method)
            rows.append({"problem": problem.name, "backend": backend, **best_times(calls)})
    output = Output(settings)
    output.rows("overhead", rows)
    table = []
    for backend in settings.backend or TIGHT:
        runs = [row for row in rows if row["backend"] == backend]
        for label in METHODS:
            ratios = {row["problem"]: row[label] / row["bare"] for row in runs}
            worst = max(ratios, key=ratios.__getitem__)
            solved = sum(row[f"{label} status"] == "optimal" for row in runs)
            mean, most = geometric_mean(ratios.values()), f"{ratios[worst]:.1f} ({worst})"
            table.append([backend, f"`{label}`", f"{solved} of {len(runs)}", f"{mean:.2f}", most])
    output.table("overhead", ["Backend", "Method", "Proved", "Over bare", "Worst"], table)


if __name__ == "__main__":
    main()
