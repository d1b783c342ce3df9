"""How many problems of each public set `solve` decides: with its defaults, or with one backend."""

from pathlib import Path

import hqp_wrap

from .accuracy import BACKENDS, BARELY_INFEASIBLE
from .common import Output, parser, timed
from .published import OFF, errors, published

TRUTH = {
    "netlib_infeasible": "infeasible",
    "chinneck": "infeasible",
    "mpc": "optimal",
    "netlib_feasible": "optimal",
    "maros_meszaros": "optimal",
}


def runs(data: Path, backend: str | None, limit: float) -> list[dict]:
    rows, optima = [], published(data)
    for name, truth in TRUTH.items():
        for problem in map(hqp_wrap.read, sorted((data / name).iterdir())):
            seconds, result = timed(hqp_wrap.solve, problem, backend=backend, time_limit=limit)
            found = [(problem.name, result.objective)] if result.status == "optimal" else []
            error = max(errors(found, optima[name]).values(), default=0.0)
            is_wrong = (
                result.status not in (truth, "undecided") and problem.name not in BARELY_INFEASIBLE
            )
            names = {"backend": backend or "default", "set": name, "problem": problem.name}
            rows.append(
                names
                | {
                    "decided": result.status == truth,
                    "fault": is_wrong or error > OFF,
                    "error": error,
                    "seconds": seconds,
                }
            )
    return rows


def line(rows: list[dict], limit: float) -> list:
    counts = [sum(row["decided"] for row in rows if row["set"] == name) for name in TRUTH]
    late = max(max(row["seconds"] for row in rows) - limit, 0.0)
    worst = f"{max(row['error'] for row in rows):.0e}"
    return [
        rows[0]["backend"],
        f"{limit:g} s",
        *counts,
        sum(row["fault"] for row in rows),
        worst,
        f"{late:.1f} s",
    ]


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--by-backend", action="store_true")
    arguments.add_argument("--time-limit", type=float, help="default: 30, or 1.5 by backend")
    settings = arguments.parse_args()
    name, backends, limit = (
        ("backends", BACKENDS, 1.5) if settings.by_backend else ("defaults", [None], 30.0)
    )
    output, limit, rows, table = Output(settings), settings.time_limit or limit, [], []
    for backend in backends:
        rows += (found := runs(settings.data, backend, limit))
        table.append(line(found, limit))
        output.rows(name, rows)
    sets = [f"{key} ({sum(row['set'] == key for row in found)})" for key in TRUTH]
    output.table(
        name, ["Backend", "Limit", *sets, "Wrong", "Largest error", "Most past the limit"], table
    )


if __name__ == "__main__":
    main()
