"""What the rows add up to: counts, mean times, performance profiles and disagreements."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .run import OUTCOMES, PROVED, Row

SHIFT = 0.01  # seconds; keeps the quickest problems from ruling the geometric mean
_OBJECTIVES_DIFFER = 100.0  # times tol, relatively


def grouped(rows: Sequence[Row], *columns: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        key = tuple(row[column] for column in columns)
        groups.setdefault(key if len(key) > 1 else key[0], []).append(row)
    return groups


def summary(rows: Sequence[Row], time_limit: float) -> list[Row]:
    """One line for each backend and method.

    In the mean, a run without a proof counts as the time limit, and bad input not at all.
    """
    lines = []
    for (backend, method), runs in grouped(rows, "backend", "method").items():
        counts = Counter(run["outcome"] for run in runs)
        usable = [run for run in runs if run["status"] != "bad input"] or runs
        times = np.array([r["seconds"] if r["outcome"] == PROVED else time_limit for r in usable])
        mean = float(np.exp(np.log(times + SHIFT).mean()) - SHIFT)
        outcomes = {outcome: counts[outcome] for outcome in OUTCOMES}
        lines.append({"backend": backend, "method": method, **outcomes, "seconds": mean})
    return lines


def profiles(rows: Sequence[Row]) -> dict[str, list[float]]:
    """Dolan and Moré: for each backend, its proved times over the best on the same problem."""
    ratios: dict[str, list[float]] = {backend: [] for backend in grouped(rows, "backend")}
    for runs in grouped([row for row in rows if row["outcome"] == PROVED], "problem").values():
        best = min(run["seconds"] for run in runs)
        for run in runs:
            ratios[run["backend"]].append(run["seconds"] / best)
    return {backend: sorted(values) for backend, values in ratios.items()}


def disagreements(rows: Sequence[Row], tol: float) -> list[Row]:
    """Problems whose runs differ in what they prove or claim. Conflicting proofs come first."""
    found = []
    for problem, runs in grouped(rows, "problem").items():
        proved = [run for run in runs if run["outcome"] == PROVED]
        values = [run["objective"] for run in proved if run["objective"] is not None]
        verdicts = {run["status"] for run in proved}
        sides: dict[str, list[Row]] = {}
        if len(verdicts) > 1:
            rank, kind = 0, "The proved verdicts differ, so it is on the edge of feasibility"
        elif values and np.ptp(values) > _OBJECTIVES_DIFFER * tol * (1 + np.abs(values).max()):
            rank, kind = 1, "The optimal values differ"
        elif len(verdicts | {run["claimed"] for run in runs if run["claimed"]}) > 1:
            rank, kind = 2, "A backend's own claim is contradicted"
        else:
            continue
        for run in runs:
            if run["outcome"] == PROVED:
                value = f" at {run['objective']:.6g}" if rank == 1 else ""
                sides.setdefault(f"proved {run['status']}{value}", []).append(run)
            if run["claimed"] and run["claimed"] != run["status"]:
                sides.setdefault(f"claimed {run['claimed']}", []).append(run)
        found.append({"problem": problem, "rank": rank, "kind": kind, "sides": sides})
    return sorted(found, key=lambda item: item["rank"])
