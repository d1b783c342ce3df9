"""Putting a solution or a mend back into the model that it came from."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from . import check
from .adapters import adapter, as_problem, tool_of
from .adapters.edit import Edit, Solved
from .backends.silence import silently
from .constraints import Constraints
from .errors import ProblemError
from .linalg import matrices as mx
from .linalg.matrices import Vector
from .problem import Problem, as_written, with_point
from .relaxation.answer import Limits, Relaxation
from .result import Result, Status
from .settings import TOL

_FITS = 1e-2  # a violation above this shows another model, and not a loose `tol`


@mx.without_float_warnings
def apply(answer: Result | Relaxation, model: Any) -> Any:
    """Put a solution, or a mend and its solution, into a model; wholly or not at all.

    It takes a model of cvxpy, Pyomo, CasADi, PuLP, linopy or highspy, and returns it. Those of
    cvxpy and CasADi cannot change their constraints, so a mend of such limits returns a new model.
    """
    if (tool := tool_of(model)) is None:
        raise ProblemError(
            "apply takes a model of cvxpy, Pyomo, CasADi, PuLP, linopy or highspy, not "
            f"{type(model).__name__}; a mend's `problem` is the mended Problem"
        )
    problem = _converted(model, getattr(answer, "problem", None))
    if isinstance(answer, Relaxation):
        edit = _of_mend(answer, problem)
    elif isinstance(answer, Result):
        if (solved := _solved(answer, problem)) is None:
            raise ProblemError(f"the result is {answer.status}, so it has no solution to apply")
        edit = _edit(problem, np.zeros(Constraints(problem).sides.size), [], solved, solved.x)
    else:
        raise ProblemError(f"expected a Result or a mend, got {type(answer).__name__}")
    writer = adapter(tool)
    with ExitStack() as undo:
        try:
            changed = writer.write(model, problem, as_written(problem).origin, edit, undo)
        except ProblemError as error:
            raise ProblemError(f"nothing was changed, since {error}") from error
        except (ValueError, TypeError, AttributeError, KeyError) as error:
            raise ProblemError(f"nothing was changed, since {tool} refused: {error}") from error
        undo.pop_all()
    return changed


def _converted(model: Any, mended: Problem | None) -> Problem:
    """As it was for the mend. Its warnings were given when the answer was found."""
    at = as_written(mended).linearised_at if mended else None
    return silently(partial(as_problem, model, at=at), native=False)


def _of_mend(mend: Relaxation, problem: Problem) -> Edit:
    if mend.problem is None:
        raise ProblemError(f"there is no mend to apply: {mend.message}")
    constraints = Constraints(problem)
    mended = Constraints(mend.problem)
    moves = Limits.of(mend.changes, mended).moves(mended)
    is_same = (
        mend.problem.variable_names == problem.variable_names
        and mx.equal(mend.problem.G, problem.G)
        and mx.equal(mend.problem.A, problem.A)
        and mx.equal(mend.problem.cones.rows, problem.cones.rows)
        and np.allclose(constraints.sides + moves, mended.sides, 1e-12, 1e-12 * mx.largest(moves))
    )
    if not is_same:
        raise ProblemError("the mend is for another model, or this one has changed since")
    if any(setting.source is None for setting in mend._settings):
        raise ProblemError("a mend of parameters cannot be applied once it has been pickled")
    settings = [
        (setting.source, setting.place, setting.name, setting.after) for setting in mend._settings
    ]
    own = moves if mend._own_moves is None else mend._own_moves
    solved = _solved(mend.result, mend.problem)
    edit = _edit(problem, own, settings, solved, solved.x if solved else mend._point)
    return edit._replace(confirm=partial(_confirm, mend.problem, edit.point, solved))


def _confirm(mended: Problem, x: Vector | None, solved: Solved | None, model: Any) -> None:
    """The changed model is an answer too. It must hold at x as well as the mended problem does."""
    if x is None:  # the mend is from an earlier release
        return
    now = _converted(model, mended)
    try:
        check.data.need(now.q.size == x.size, "it has other variables")
        tol = max(TOL, 2 * check.feasible_point(*with_point(mended, x), _FITS))
        data, x = with_point(now, x)
        check.any_point(data, x, tol)
        if solved is not None:
            value = -solved.objective if now.maximize else solved.objective
            check.stated_objective(data, x, value, TOL)
    except check.Refuted as fault:
        raise ProblemError(f"the mend does not hold in the changed model: {fault}") from None


def _edit(
    problem: Problem, moves: Vector, settings: list[Any], solved: Solved | None, x: Vector | None
) -> Edit:
    on_b, on_h, on_lb, on_ub = Constraints(problem).split(moves)
    rows = as_written(problem).rows
    assert rows is not None
    on_h, on_cones = np.split(on_h, [problem.h.size])
    sides = rows.sides(on_h, on_b)
    lower, upper = (np.where(np.isfinite(side), side, 0.0) for side in sides)
    return Edit(lower, upper, 0.0 - on_lb, on_ub, settings, solved, lambda _: None, x, on_cones)


def _solved(result: Result, problem: Problem) -> Solved | None:
    if result.status not in (Status.OPTIMAL, Status.FEASIBLE) or (x := result.x) is None:
        return None
    if x.size != problem.q.size or not _fits(problem, x):
        raise ProblemError("the solution is for another model, or this one has changed since")
    solved = Solved(x, problem.objective(x), result.status == Status.OPTIMAL, None, None)
    if result.row_multipliers is None or result.z_box is None:
        return solved
    sign = 1.0 if problem.maximize else -1.0
    return solved._replace(
        z_cone=result.z_cone,
        row_duals=sign * result.row_multipliers + 0.0,
        reduced_costs=sign * result.z_box + 0.0,
    )


def _fits(problem: Problem, x: Vector) -> bool:
    try:
        check.feasible_point(*with_point(problem, x), _FITS)
    except check.Refuted:
        return False
    return True
