"""Printing results and tables."""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from time import perf_counter
from typing import Any

import numpy as np

from ..backends.silence import flush_streams
from ..constraints import Constraints
from ..display import conflicts as display
from ..display import tables
from ..display.tables import MOST_LINES, Part, Table
from ..files.answers import plain
from ..problem import Problem
from ..result import Result


@contextmanager
def diverted(active: bool) -> Iterator[None]:
    """Send a solver's log to standard error, so that standard output stays strict JSON."""
    if not active:
        yield
        return
    flush_streams()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        flush_streams()
        os.dup2(saved, 1)
        os.close(saved)


class ProgressLine:
    """One line on a terminal, which the next one or a finding replaces."""

    def __init__(self) -> None:
        self._start = perf_counter()

    def show(self, doing: str) -> None:
        if sys.stderr is not None and sys.stderr.isatty():
            line = doing and f"[{perf_counter() - self._start:.0f} s] {doing}..."
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(plain(document), allow_nan=False))


def print_table(
    lines: Sequence[Sequence[str]], right: Sequence[int] = (), indent: str = "  "
) -> None:
    print_parts([Table(lines, right)], indent)


def print_parts(parts: Sequence[Part], indent: str = "  ") -> None:
    if text := tables.as_text(parts, indent):
        print(text, flush=True)


def print_result(problem: Problem, result: Result) -> None:
    constraints = Constraints(problem)
    print(f"{problem.name}: {result.status} ({result.message})")
    if result.status in ("optimal", "feasible"):
        print(f"objective: {result.objective:.10g}")
        if result.status == "feasible":
            print(f"proved bound: {result.bound:.10g}")
        _print_variables(constraints, result.x)
    elif result.certificate is not None:
        weights = constraints.weights(result.certificate)
        how = " and a tangent for each cone" if problem.cones else ""
        count = np.count_nonzero(weights)
        print(f"These {count} constraints, with these weights{how}, add up to 0 <= -1:")
        used = np.flatnonzero(weights)
        print_parts(display.listing(constraints, used, weights, MOST_LINES, "--json has them all"))
        print("hqp explain narrows this to an irreducible conflict, and finds the smallest mend.")
    elif result.status == "infeasible":
        print("hqp explain finds the constraints that conflict, and the smallest mend.")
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


def print_rest(count: int, hint: str) -> None:
    print_parts(tables.rest(count, hint))


def _print_variables(constraints: Constraints, x: Any, ray: Any = None) -> None:
    order = np.arange(x.size)
    if x.size > MOST_LINES:  # the largest entries say most
        order = np.sort(np.argsort(-np.abs(x if ray is None else ray), kind="stable")[:MOST_LINES])
    columns = [x] if ray is None else [x, ray]
    lines = [(constraints.variable_name(j), *(f"{c[j]:.8g}" for c in columns)) for j in order]
    print_table(lines if ray is None else [("", "x", "ray"), *lines], right=(1, 2))
    print_rest(x.size - MOST_LINES, "these are the largest; --json has them all")
