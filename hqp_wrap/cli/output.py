"""Printing results and tables."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np

from ..backends.silence import descriptors_redirected
from ..explain import display
from ..explain.display import MOST_LINES, Part, Table
from ..files.answers import plain
from ..model.constraints import Constraints
from ..problem import Problem
from ..result import Result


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
    print_parts([Table(lines, right)], indent)


def print_parts(parts: Sequence[Part], indent: str = "  ") -> None:
    if text := display.as_text(parts, indent):
        print(text, flush=True)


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
        print_parts(display.weighted(constraints, weights, MOST_LINES, "--json has them all"))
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


def print_rest(count: int, hint: str) -> None:
    print_parts(display.rest(count, hint))


def _print_variables(constraints: Constraints, x: Any, ray: Any = None) -> None:
    order = np.arange(x.size)
    if x.size > MOST_LINES:  # the largest entries say most
        order = np.sort(np.argsort(-np.abs(x if ray is None else ray), kind="stable")[:MOST_LINES])
    columns = [x] if ray is None else [x, ray]
    lines = [(constraints.variable_name(j), *(f"{c[j]:.8g}" for c in columns)) for j in order]
    print_table(lines if ray is None else [("", "x", "ray"), *lines], right=(1, 2))
    print_rest(x.size - MOST_LINES, "these are the largest; --json has them all")
