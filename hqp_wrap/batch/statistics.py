"""What the rows add up to: counts, mean times, performance profiles and margins."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..result import Status
from .run import BAD_INPUT, OUTCOMES, PROVED, Row

SHIFT = 0.01  # seconds; keeps the quickest problems from ruling the geometric mean


def grouped(rows: Sequence[Row], *columns: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        key = tuple(row[column] for column in columns)
        groups.setdefault(key if len(key) > 1 else key[0], []).append(row)
    return groups


def without_bad_input(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The rows that say something of a backend; and each other problem once, with its fault."""
    faults = {row["problem"]: row["message"] for row in rows if row["status"] == BAD_INPUT}
    usable = [row for row in rows if row["problem"] not in faults]
    return usable, [{"problem": name, "reason": reason} for name, reason in faults.items()]


def summary(rows: Sequence[Row], time_limit: float) -> list[Row]:
    """One line for each backend and method. Bad input is not counted.

    In the means, a run without a proof counts as the time limit.
    """
    lines, usable = [], grouped(without_bad_input(rows)[0], "backend", "method")
    for backend, method in grouped(rows, "backend", "method"):
        runs = usable.get((backend, method), [])
        counts = Counter(run["outcome"] for run in runs)
        line = {"backend": backend, "method": method} | {key: counts[key] for key in OUTCOMES}
        for column in ("seconds", "backend_seconds"):
            times = [run[column] if run["outcome"] == PROVED else time_limit for run in runs]
            # A journal may be older than the backend's own time.
            line[column] = None if None in times else _mean(times or [time_limit])
        lines.append(line | {"flagged": sum(bool(run["flag"]) for run in runs)})
    return lines


def _mean(times: Sequence[float]) -> float:
    return float(np.exp(np.log(np.add(times, SHIFT)).mean()) - SHIFT)


def by_margin(rows: Sequence[Row]) -> list[Row]:
    """For the twins: how many of each kind were proved, and how many were claimed to be the other.

    `passed_at_tol` counts infeasible twins with a point whose error is within the tolerance.
    """
    lines, twins = [], [row for row in rows if row["margin"] is not None]
    for (backend, method, margin), runs in grouped(twins, "backend", "method", "margin").items():
        proved = Counter((run["expected"], run["status"]) for run in runs)
        claimed = Counter((run["expected"], run["claimed"]) for run in runs)
        optimal, infeasible = Status.OPTIMAL, Status.INFEASIBLE
        lines.append(
            {
                "backend": backend,
                "method": method,
                "margin": margin,
                "pairs": len(runs) // 2,
                "proved_infeasible": proved[infeasible, infeasible],
                "proved_optimal": proved[optimal, optimal],
                "false_infeasible": claimed[optimal, infeasible],
                "false_feasible": claimed[infeasible, optimal],
                "passed_at_tol": proved[infeasible, optimal],
            }
        )
    return lines


def profiles(rows: Sequence[Row]) -> dict[tuple[str, str], list[float]]:
    """Dolan and Moré: for each backend and method, its proved times over the problem's best."""
    ratios = {labels: list[float]() for labels in grouped(rows, "backend", "method")}
    for runs in grouped([row for row in rows if row["outcome"] == PROVED], "problem").values():
        best = min(run["seconds"] for run in runs)
        for run in runs:
            ratios[run["backend"], run["method"]].append(run["seconds"] / best)
    return {labels: sorted(values) for labels, values in ratios.items()}
