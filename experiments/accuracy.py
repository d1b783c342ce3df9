"""How many problems of the public sets each backend proves, and what each step contributes."""

from pathlib import Path
from typing import Any

import hqp_wrap

from .common import Output, parser
from .published import agreement, published

TRUTH = {
    "netlib_infeasible": "infeasible",
    "chinneck": "infeasible",
    "mpc": "optimal",
    "netlib_feasible": "optimal",
    "maros_meszaros": "optimal",
}
# Infeasible by less than the tolerance, so a point that passes the check is not a wrong answer.
BARELY_INFEASIBLE = {"cplex2"}
BACKENDS = ("piqp", "clarabel", "iipm", "ipopt", "ipopt-mehrotra", "osqp")
Rows = list[dict[str, Any]]


def count_decided(rows: Rows, truth: str) -> int:
    return sum(row["status"] == truth for row in rows)


def count_wrong(rows: Rows, truth: str) -> int:
    proved = (row for row in rows if row["outcome"] == "proved")
    return sum(row["status"] != truth and row["problem"] not in BARELY_INFEASIBLE for row in proved)


def run_set(settings: Any, name: str) -> dict[bool, Rows]:
    return {
        polish: hqp_wrap.compare(
            Path(settings.data, name),
            backends=settings.backend or BACKENDS,
            out=settings.out / "accuracy" / f"{name}-{'polished' if polish else 'raw'}",
            time_limit=settings.time_limit_infeasible
            if TRUTH[name] == "infeasible"
            else settings.time_limit,
            polish=polish,
            jobs=settings.jobs,
            progress=True,
        ).rows
        for polish in (True, False)
    }


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--set", choices=TRUTH, action="append")
    arguments.add_argument("--backend", action="append")
    arguments.add_argument("--time-limit", type=float, default=1.0, help="for feasible sets")
    arguments.add_argument("--time-limit-infeasible", type=float, default=3.0)
    arguments.add_argument("--jobs", type=int, default=1)
    settings = arguments.parse_args()
    counts, values, optima = [], [], published(settings.data)
    for name in settings.set or TRUTH:
        truth, results = TRUTH[name], run_set(settings, name)
        for backend in settings.backend or BACKENDS:
            raw_direct, raw_hqp, direct, hqp = columns = [
                [
                    row
                    for row in results[polish]
                    if (row["backend"], row["method"]) == (backend, way)
                ]
                for polish in (False, True)
                for way in ("direct", "hqp")
            ]
            bare = [row for row in raw_direct if row["attempts"] == 1]
            decided = [count_decided(rows, truth) for rows in (bare, direct, raw_hqp, hqp)]
            every = [row for rows in columns for row in rows]
            faults = count_wrong(every, truth), sum(row["outcome"] == "failed" for row in every)
            counts.append([f"{name} ({len(hqp)})", backend, *decided, *faults])
            if proved := [row for row in direct + hqp if row["objective"] is not None]:
                found = [(row["problem"], row["objective"]) for row in proved]
                values += [[name, backend, *cells] for cells in agreement(found, optima[name])]
    output = Output(settings)
    header = [
        "Set",
        "Backend",
        "Bare",
        "Direct, polished",
        "HQP",
        "HQP, polished",
        "Wrong",
        "Failed",
    ]
    output.table("accuracy", header, counts)
    header = ["Set", "Backend", "Values", "Off by over 1e-5", "Largest error"]
    output.table("agreement", header, values)


if __name__ == "__main__":
    main()
