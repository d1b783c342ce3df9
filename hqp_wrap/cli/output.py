"""Printing results and tables."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ..backends.silence import descriptors_redirected
from ..batch.comparison import Comparison
from ..files.answers import plain
from ..linalg.matrices import Vector
from ..model.constraints import Constraints
from ..problem import Problem
from ..result import Result
from .inequalities import describe

MOST_LINES = 25


@contextmanager
def diverted(active: bool) -> Iterator[None]:
    """Send a solver's log to standard error, so that standard output stays strict JSON."""
    if not active:
        yield
        return
    with descriptors_redirected([1], to=2), redirect_stdout(sys.stderr):
        yield


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(plain(document), allow_nan=False))


def print_table(
    lines: Sequence[Sequence[str]], right: Sequence[int] = (), indent: str = "  "
) -> None:
    """Columns are aligned left, except those listed in `right`."""
    lines = [
        ["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in lines
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(width) if k in right else cell.ljust(width)
            for k, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print(indent + "  ".join(cells).rstrip())


def print_result(problem: Problem, result: Result) -> None:
    constraints = Constraints(problem)
    print(f"{problem.name}: {result.status} ({result.message})")
    if result.status == "optimal":
        print(f"objective: {result.objective:.10g}")
        _print_variables(constraints, result.x)
    elif result.certificate is not None:
        weights = constraints.weights(result.certificate)
        print(
            f"These {np.count_nonzero(weights)} constraints, with these weights, add up to 0 <= -1:"
        )
        print_weighted(constraints, weights, MOST_LINES, "--json has them all")
        print("hqp explain narrows this to an irreducible conflict, and finds the smallest mend.")
    elif result.status == "unbounded":
        _print_variables(constraints, result.x, result.ray)
    elif result.attempts:
        print_table(
            [
                (
                    a.backend,
                    a.strategy,
                    a.status,
                    f"{a.iterations or 0} iterations",
                    f"{a.seconds:.2f} s",
                )
                for a in result.attempts
            ],
            right=(3, 4),
        )


def print_weighted(constraints: Constraints, weights: Vector, most: int, hint: str) -> None:
    """Weights are for the constraints as shown, so one that reads >= has a negative weight."""
    used = np.flatnonzero(weights)
    if used.size > most:
        print("Those that add most to the contradiction:")
    shares = np.abs(weights[used] * constraints.sides[used])
    lines = [
        (f"{weights[k] * constraints.written_sign(k):+.6g} *", *describe(constraints, k))
        for k in np.sort(used[np.argsort(-shares, kind="stable")[:most]])
    ]
    print_table(lines, right=(0,))
    print_rest(used.size - most, hint)


def print_rest(count: int, hint: str) -> None:
    if count > 0:
        print(f"  ... and {count} more ({hint})")


def print_comparison(comparison: Comparison, folder: Path) -> None:
    from ..batch.report import duration

    columns = ("backend", "method", "proved", "unproved", "undecided", "failed")
    lines = [
        (*(str(line[column]) for column in columns), duration(line["seconds"]))
        for line in comparison.summary
    ]
    print_table([(*columns, "mean time"), *lines], right=range(2, 7), indent="")
    failures = {
        (row["problem"], row["status"], row["message"]): None
        for row in comparison.rows
        if row["outcome"] == "failed"
    }
    if failures:
        print("Failed:")
        print_table(list(failures)[:MOST_LINES])
        print_rest(len(failures) - MOST_LINES, "see results.csv")
    if warned := {row["problem"] for row in comparison.rows if "Warning: " in row["message"]}:
        print(f"The reader changed data in {', '.join(sorted(warned))}; see results.csv.")
    if comparison.reused:
        print(f"{comparison.reused} runs were already saved, and were not repeated.")
    if comparison.outdated:
        print(f"{comparison.outdated} saved runs were redone: a file, setting or version changed.")
    print(f"Wrote {folder / 'results.csv'} and {folder / 'report.html'}")


def _print_variables(constraints: Constraints, x: Any, ray: Any = None) -> None:
    order = np.arange(x.size)
    if x.size > MOST_LINES:  # the largest entries say most
        order = np.sort(np.argsort(-np.abs(x if ray is None else ray), kind="stable")[:MOST_LINES])
    columns = [x] if ray is None else [x, ray]
    lines = [(constraints.variable_name(j), *(f"{c[j]:.8g}" for c in columns)) for j in order]
    print_table(lines if ray is None else [("", "x", "ray"), *lines], right=(1, 2))
    print_rest(x.size - MOST_LINES, "these are the largest; --json has them all")
