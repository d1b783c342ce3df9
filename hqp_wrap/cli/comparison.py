"""What `hqp compare` prints."""

from collections.abc import Sequence

from ..batch.comparison import Comparison
from .output import MOST_LINES, print_rest, print_table

_OUTCOMES = ("backend", "method", "proved", "unproved", "undecided", "failed")
_BY_MARGIN = {
    "pairs": "pairs",
    "proved_infeasible": "proved infeasible",
    "proved_optimal": "proved optimal",
    "false_infeasible": 'false "infeasible"',
    "false_feasible": 'false "optimal"',
}


def print_comparison(comparison: Comparison) -> None:
    _print_counts(comparison)
    rows = comparison.rows
    left_out = {item["problem"]: item["reason"] for item in comparison.left_out}
    _print_list("Left out", list(left_out.items()), "report.html")
    failures = {
        (row["problem"], row["status"], row["message"]): None
        for row in rows
        if row["outcome"] == "failed" and row["problem"] not in left_out
    }
    _print_list("Failed", list(failures), "results.csv")
    flagged = {row["problem"] for row in rows if row["flag"]}
    disputes = [
        (item["problem"], "; ".join(f"{k}: {', '.join(v)}" for k, v in item["sides"].items()))
        for item in comparison.disagreements
        if item["problem"] in flagged
    ]
    _print_list("Flagged, because answers disagree", disputes, "report.html")
    if warned := {
        row["original"] or row["problem"] for row in rows if "Warning: " in row["message"]
    }:
        print(f"The reader has warnings on {', '.join(sorted(warned))}; see results.csv.")
    if comparison.reused:
        print(f"{comparison.reused} runs were already saved, and were not repeated.")
    if comparison.outdated:
        print(f"{comparison.outdated} saved runs were redone: a file, setting or version changed.")


def _print_counts(comparison: Comparison) -> None:
    from ..batch.cutting import margin_text
    from ..batch.report import duration

    lines = [
        (
            *(str(line[column]) for column in _OUTCOMES),
            *(duration(line[column]) for column in ("seconds", "backend_seconds")),
        )
        for line in comparison.summary
    ]
    if lines:
        print_table([(*_OUTCOMES, "mean time", "backend's own"), *lines], range(2, 8), indent="")
    if any(line[column] for line in comparison.summary for column in _OUTCOMES[3:]):
        print("In the times, each run without a proof counts as the whole time limit.")
    lines = [
        (
            line["backend"],
            line["method"],
            margin_text(line["margin"]),
            *(str(line[column]) for column in _BY_MARGIN),
        )
        for line in comparison.margins
    ]
    if lines:
        print()
        header = ("backend", "method", "margin", *_BY_MARGIN.values())
        print_table([header, *lines], range(2, len(header)), indent="")


def _print_list(title: str, lines: Sequence[Sequence[str]], where: str) -> None:
    if lines:
        print(f"{title}:")
        print_table(lines[:MOST_LINES])
        print_rest(len(lines) - MOST_LINES, f"see {where}")
