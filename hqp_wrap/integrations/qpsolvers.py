"""`solve_qp` and `solve_problem` of qpsolvers, with checked answers."""

import threading
from time import perf_counter
from typing import Any

import numpy as np
from qpsolvers import Problem, Solution

from ..api import solve
from ..result import Result, Status

__all__ = ["last_result", "solve_problem", "solve_qp"]

_OUR_KEYWORDS = ("method", "tol", "time_limit")
_latest = threading.local()


def solve_problem(
    problem: Problem,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    **kwargs: Any,
) -> Solution:
    """`found` is true only for a proved optimum. `extras["result"]` is the full Result.

    `method`, `tol` and `time_limit` go to `hqp_wrap.solve`, and other keywords to the solver.
    `initvals` is accepted but not used: `hqp_wrap.Solver` is the way to start warm.
    """
    start = perf_counter()
    result = _solve([problem], solver, verbose, kwargs)
    solution = Solution(problem, extras={"result": result, "status": result.status})
    solution.found, solution.solve_time = result.status == Status.OPTIMAL, perf_counter() - start
    if solution.found:
        has_bounds = problem.lb is not None or problem.ub is not None
        solution.x, solution.y, solution.z = result.x, result.y, result.z
        solution.z_box, solution.obj = result.z_box if has_bounds else np.empty(0), result.objective
    return solution


def solve_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    **kwargs: Any,
) -> np.ndarray | None:
    """The proved optimum, or None. `last_result()` then says why."""
    result = _solve([P, q, G, h, A, b, lb, ub], solver, verbose, kwargs)
    return result.x if result.status == Status.OPTIMAL else None


def last_result() -> Result | None:
    """The full result of this thread's last call."""
    return getattr(_latest, "result", None)


def _solve(blocks: list[Any], solver: str | None, verbose: bool, kwargs: dict[str, Any]) -> Result:
    _latest.result = None
    ours = {key: kwargs.pop(key) for key in _OUR_KEYWORDS if key in kwargs}
    if solver == "piqp":
        kwargs.pop("backend", None)  # qpsolvers' own keyword; here the data's storage decides
    _latest.result = result = solve(*blocks, backend=solver, options=kwargs, **ours)
    if verbose:
        print(result)
    return result
