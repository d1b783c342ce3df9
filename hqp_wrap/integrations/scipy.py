"""SciPy's `linprog` and `milp`, with checked answers. Change one import."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from ..backends.protocol import LIMIT
from ..causes import Cause
from ..deadline import Deadline
from ..dispatch import session_for
from ..engine.session import Session
from ..errors import ProblemError
from ..model import inputs
from ..problem import Problem, from_two_sided
from ..result import Result, Status, reason_of
from ..settings import DIRECT_FIRST, Settings
from .scipy_options import Options, options_of, warn

__all__ = ["linprog", "milp"]

_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_CODES = {Status.OPTIMAL: 0, Status.FEASIBLE: 1, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3}
_LIMIT, _DIFFICULTIES = 1, 4
_FIELDS = ("ineqlin", "eqlin", "lower", "upper")
_OF_MILP = ("status", "success", "message", "x", "fun", "result", "problem")
_OF_A_TREE = ("mip_node_count", "mip_dual_bound", "mip_gap")


class _TypeError(ProblemError, TypeError):
    """Code written for either package catches it."""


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

    Every `method` means HiGHS first. `options` takes SciPy's for HiGHS, `tol` and `backend`.
    """
    if str(method).lower() not in _METHODS:
        raise ProblemError(f"Unknown solver {method!r}; choose from {', '.join(_METHODS)}")
    if callback is not None:
        raise NotImplementedError("linprog takes no callback, as with SciPy's HiGHS methods")
    taken = options_of(options, str(method).lower())
    if x0 is not None:
        warn("x0 is ignored")
    try:
        q = inputs.finite_vector("c", c)
        lb, ub = _finite(*_bounds(bounds, q.size))
        integers = _integers(integrality, q.size)
        problem = Problem(None, q, A_ub, b_ub, A_eq, b_eq, lb, ub, integers=integers)
    except ProblemError as error:
        if error.__cause__ is None:
            raise
        raise _TypeError(str(error)) from error
    return _in_scipys_words(problem, _solved(problem, taken), taken.gap)


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """SciPy's result, with our Result as `result` and the Problem as `problem`."""
    taken = options_of(options, "highs")
    try:
        problem = _of_milp(c, integrality, bounds, constraints)
    except (TypeError, ValueError) as error:
        # Where SciPy refuses the arguments too, programs know its words for that.
        keywords = {"integrality": integrality, "bounds": bounds, "constraints": constraints}
        try:
            scipy.optimize.milp(c, **keywords, options={"time_limit": 0.0})
        except (TypeError, ValueError) as theirs:
            raise ProblemError(str(theirs)) from error
        raise ProblemError(str(error)) from error
    found = _in_scipys_words(problem, _solved(problem, taken), taken.gap)
    return OptimizeResult({key: found.get(key) for key in (*_OF_MILP, *_OF_A_TREE)})


def _of_milp(c: Any, integrality: Any, bounds: Any, constraints: Any) -> Problem:
    if sp.issparse(c) or sp.issparse(integrality) or np.ndim(c) > 1:
        raise ProblemError("c and integrality must be dense and flat")
    q, bounds = inputs.finite_vector("c", c), Bounds(0) if bounds is None else bounds
    bounds = bounds if isinstance(bounds, Bounds) else Bounds(*bounds)
    lb, ub = _finite(*(np.broadcast_to(s, q.shape).astype(float) for s in (bounds.lb, bounds.ub)))
    parts = _linear_constraints(constraints) or [LinearConstraint(np.zeros((0, q.size)))]
    C = inputs.matrix("A", sp.vstack([sp.csc_matrix(part.A) for part in parts]), q.size, False)
    l, u = _finite(*(np.hstack([getattr(part, side) for part in parts]) for side in ("lb", "ub")))
    return from_two_sided(None, q, C, l, u, lb=lb, ub=ub, integers=_integers(integrality, q.size))


def _linear_constraints(given: Any) -> list[Any]:
    """One, its arguments, or a list of either."""
    if isinstance(given, LinearConstraint) or given is None:
        return [] if given is None else [given]
    if len(given) == 3:
        try:
            return [LinearConstraint(*given)]
        except (TypeError, ValueError):
            pass  # there are three of them
    return [c if isinstance(c, LinearConstraint) else LinearConstraint(*c) for c in given]


def _solved(problem: Problem, options: Options) -> Result:
    settings = Settings(**options.settings)
    settings.gap, deadline = options.gap, Deadline(settings.time_limit)
    result, is_final = Result(Status.UNDECIDED), False
    if settings.backend is None and not problem.integers.any():  # a vertex, as SciPy gives
        first = Settings("highs", DIRECT_FIRST, settings.tol, options=options.highs)
        if "simplex_iteration_limit" in options.highs:
            first.polish = False  # it would go on from where the limit stops HiGHS
            result = Session(problem, first).solve_here(deadline, max_attempts=1)
            is_final = result.status != Status.UNDECIDED or _is_cut_short(result)
        else:
            result = Session(problem, first).solve(deadline)
            is_final = result.status != Status.UNDECIDED or deadline.expired
    if not is_final:
        result = session_for(problem, settings).solve(deadline)
    if options.prints:
        print(result)
    return result


def _is_cut_short(result: Result) -> bool:
    """By the clock, or by the iteration limit of its only attempt."""
    statuses = [attempt.status for attempt in result.attempts]
    return reason_of(result).cause == Cause.TIME_LIMIT or statuses == [LIMIT]


def _finite(low: Any, high: Any) -> tuple[Any, Any]:
    """No number is above +inf or below −inf, and none lies from 1 to 0."""
    is_empty = (low == np.inf) | (high == -np.inf)
    return np.where(is_empty, 1.0, low), np.where(is_empty, 0.0, high)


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


def _in_scipys_words(problem: Problem, result: Result, gap: float) -> OptimizeResult:
    """`gap` is the one that the caller accepts."""
    code = _CODES.get(result.status, _LIMIT if _is_cut_short(result) else _DIFFICULTIES)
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
        crossover_nit=sum(
            s.get("crossover_iterations", 0) for a in result.attempts for s in a.history
        ),
        result=result,
        problem=problem,
    )
    for field, residual, marginal in zip(_FIELDS, residuals, marginals, strict=True):
        found[field] = OptimizeResult(residual=residual, marginals=marginal)
    if x is not None and result.bound is not None and result.objective is not None:
        found.mip_dual_bound = result.bound
        found.mip_gap = (result.objective - result.bound) / (abs(result.objective) or 1.0)
        found.mip_node_count = len(result.tree.nodes) if result.tree else 0
        if found.mip_gap <= gap:
            found.status, found.success = 0, True
    return found
