"""Runs that contradict what is known of a problem, or each other."""

from collections.abc import Mapping, Sequence

from ..result import Status
from .reference import Known
from .run import PROVED, Row
from .sources import Source
from .statistics import grouped

_OBJECTIVES_DIFFER = 100.0  # times tol, relatively
_KINDS = (
    "The proved verdict is not the known one",
    "The proved verdicts differ, so it is on the edge of feasibility",
    "The optimal value is not the known one",
    "The optimal values differ",
    "A backend's own claim is contradicted",
)


def expected(source: Source, known: Mapping[str, Known]) -> Row:
    """The cells that say what is known. A feasible twin has its original's optimum."""
    status, objective = known.get(source.name) or (None, None)
    original = margin = None
    if source.twin:
        original, objective, _, margin, feasible = source.twin
        if original in known and known[original].objective is not None:
            objective = known[original].objective
        status, objective = ("optimal", objective) if feasible else ("infeasible", None)
    cells = {"original": original, "margin": margin}
    return cells | {"expected": status, "expected_objective": objective}


def flag(rows: Sequence[Row], tol: float) -> list[Row]:
    """Fill in each row's `flag`, and return the problems in dispute, the gravest first."""
    found = []
    for problem, runs in grouped(rows, "problem").items():
        proved = [run for run in runs if run["outcome"] == PROVED]
        ranks = [_rank(run, proved, tol) for run in runs]
        for run, rank in zip(runs, ranks, strict=True):
            run["flag"] = None if rank is None else _KINDS[rank].lower()
        claims = {run["claimed"] for run in runs} | {run["status"] for run in proved}
        if len((claims | {runs[0]["expected"]}) - {None}) > 1 and runs[0]["margin"] is None:
            ranks.append(len(_KINDS) - 1)  # false claims on twins are counted by margin instead
        if (rank := min((rank for rank in ranks if rank is not None), default=None)) is not None:
            sides = _sides(runs, with_values="value" in _KINDS[rank])
            found.append({"problem": problem, "rank": rank, "kind": _KINDS[rank], "sides": sides})
    return sorted(found, key=lambda item: item["rank"])


def _rank(run: Row, proved: Sequence[Row], tol: float) -> int | None:
    """The place in `_KINDS` of what is wrong with a proved run. What is known decides who is."""
    if run["outcome"] != PROVED:
        return None
    if run["expected"] not in (None, run["status"]):
        return 0
    if run["expected"] is None and any(other["status"] != run["status"] for other in proved):
        return 1
    if run["status"] != Status.OPTIMAL:
        return None
    if run["expected_objective"] is not None:
        return 2 if _differ(run["objective"], run["expected_objective"], tol) else None
    values = (other["objective"] for other in proved if other["objective"] is not None)
    return 3 if any(_differ(run["objective"], value, tol) for value in values) else None


def _differ(first: float, second: float, tol: float) -> bool:
    return abs(first - second) > _OBJECTIVES_DIFFER * tol * (1 + max(abs(first), abs(second)))


def _sides(runs: Sequence[Row], with_values: bool) -> dict[str, list[str]]:
    """Who says what."""

    def at(value: float | None) -> str:
        return f" at {value:.7g}" if with_values and value is not None else ""

    sides: dict[str, list[str]] = {}
    if (first := runs[0])["expected"]:
        source = "the reference" if first["margin"] is None else "the twin's own proof"
        sides[f"known {first['expected']}{at(first['expected_objective'])}"] = [source]
    for run in runs:
        who = f"{run['backend']} ({run['method']})"
        if run["outcome"] == PROVED:
            sides.setdefault(f"proved {run['status']}{at(run['objective'])}", []).append(who)
        if run["claimed"] and run["claimed"] != run["status"]:
            sides.setdefault(f"claimed {run['claimed']}", []).append(who)
    return sides
