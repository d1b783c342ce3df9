"""SciPy's `linprog`, with checked answers. Change one import."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..api import solve
from ..errors import ProblemError
from ..model import inputs
from ..model.deadline import Deadline
from ..model.settings import DIRECT_FIRST, Settings
from ..problem import Problem
from ..result import Result, Status
from ..stopping.supervisor import OUT_OF_TIME

__all__ = ["linprog"]

_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_OUR_OPTIONS = ("time_limit", "tol", "backend")
_CODES = {Status.OPTIMAL: 0, Status.FEASIBLE: 1, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3}
_LIMIT, _DIFFICULTIES = 1, 4
_FIELDS = ("ineqlin", "eqlin", "lower", "upper")


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Any = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """SciPy's result, with our Result as `result` and the Problem as `problem`.

    Every `method` means HiGHS first. `options` takes `time_limit`, `tol`, `backend` and `disp`.
    """
    if str(method).lower() not in _METHODS:
        raise ProblemError(f"Unknown solver {method!r}; choose from {', '.join(_METHODS)}")
    if callback is not None:
        raise NotImplementedError("linprog takes no callback, as with SciPy's HiGHS methods")
    options = dict(options or {})
    prints = options.pop("disp", False)
    settings = {key: options.pop(key) for key in _OUR_OPTIONS if key in options}
    if ignored := [*options, *([] if x0 is None else ["x0"])]:
        warnings.warn(f"ignored: {', '.join(ignored)}", OptimizeWarning, stacklevel=2)
    q = inputs.finite_vector("c", c)
    lb, ub = _bounds(bounds, q.size)
    problem = Problem(
        None, q, A_ub, b_ub, A_eq, b_eq, lb, ub, integers=_integers(integrality, q.size)
    )
    if "backend" in settings or problem.integers.any():
        result = solve(problem, **settings)
    else:  # a vertex, as SciPy gives; the other backends are for when that has no proof
        deadline = Deadline(Settings(**settings).time_limit)
        result = solve(problem, backend="highs", method=DIRECT_FIRST, **settings)
        if result.status == Status.UNDECIDED and not deadline.expired:
            settings["time_limit"] = deadline.time_limit
            result = solve(problem, **settings)
    if prints:
        print(result)
    return _in_scipys_words(problem, result)


def _bounds(bounds: Any, n: int) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.atleast_2d(np.array([] if bounds is None else bounds, dtype=float))
    except (TypeError, ValueError) as error:
        raise ProblemError(
            f"bounds must be (min, max), or one such pair a variable: {error}"
        ) from error
    if pairs.size in (0, 2):
        pairs = np.tile(pairs.ravel() if pairs.size else (0, np.inf), (n, 1))
    if pairs.shape != (n, 2):
        raise ProblemError(f"bounds has shape {pairs.shape}, but ({n}, 2) is needed")
    lb, ub = pairs.T
    return np.where(np.isnan(lb), -np.inf, lb), np.where(np.isnan(ub), np.inf, ub)


def _integers(integrality: Any, n: int) -> Any:
    if integrality is None:
        return None
    kinds = inputs.vector("integrality", integrality)
    if kinds.size not in (1, n):
        raise ProblemError(f"integrality has {kinds.size} entries, but there are {n} variables")
    for j in np.flatnonzero(~np.isin(kinds, (0, 1)))[:1]:
        raise ProblemError(
            f"integrality[{j}] is {kinds[j]:g}; semi-continuous variables are not taken"
        )
    return np.broadcast_to(kinds == 1, n)


def _in_scipys_words(problem: Problem, result: Result) -> OptimizeResult:
    code = _CODES.get(result.status, _LIMIT if OUT_OF_TIME in result.message else _DIFFICULTIES)
    x = result.x if result.status in (Status.OPTIMAL, Status.FEASIBLE) else None
    residuals, marginals = list[Any]([None] * 4), list[Any]([None] * 4)
    if x is not None:
        residuals = [
            problem.h - problem.G @ x,
            problem.b - problem.A @ x,
            x - problem.lb,
            problem.ub - x,
        ]
        marginals = [np.zeros(residual.size) for residual in residuals]
    if x is not None and not (result.y is None or result.z is None or result.z_box is None):
        on_bounds = 0.0 - result.z_box
        marginals = [
            0.0 - result.z,
            0.0 - result.y,
            np.maximum(on_bounds, 0),
            np.minimum(on_bounds, 0),
        ]
    found = OptimizeResult(
        x=x,
        fun=None if x is None else result.objective,
        slack=residuals[0],
        con=residuals[1],
        status=code,
        success=code == 0,
        message=f"The problem is {result.status}: {result.message}",
        nit=result.iterations,
        crossover_nit=0,
        result=result,
        problem=problem,
    )
    for field, residual, marginal in zip(_FIELDS, residuals, marginals, strict=True):
        found[field] = OptimizeResult(residual=residual, marginals=marginal)
    if x is not None and result.bound is not None and result.objective is not None:
        found.mip_dual_bound = result.bound
        found.mip_gap = (result.objective - result.bound) / (abs(result.objective) or 1.0)
        found.mip_node_count = len(result.tree.nodes) if result.tree else 0
    return found
