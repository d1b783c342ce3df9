"""Plain batches on any executor."""

from collections.abc import Iterable
from typing import Any

from ..api import solve
from ..errors import ProblemError
from ..problem import Problem
from ..result import Result
from ..settings import Settings


def solve_many(problems: Iterable[Problem], executor: Any = None, **settings: Any) -> list[Result]:
    """One result for each problem, in order. The keywords are those of `solve`.

    `executor` is a `concurrent.futures` executor or a Dask client; None solves in this thread.
    """
    Settings(**settings)
    if executor is None:
        return [_solve_one(k, problem, settings) for k, problem in enumerate(problems)]
    futures = [executor.submit(_solve_one, k, p, settings) for k, p in enumerate(problems)]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def _solve_one(index: int, problem: Problem, settings: dict[str, Any]) -> Result:
    try:
        return solve(problem, **settings)
    except ProblemError as error:
        raise ProblemError(f"problems[{index}]: {error}") from error
