"""Selections: the ways in which a user names some of a problem's constraints.

A selection is a kind ("G"), "signs", a name or a pattern of names ("torque*"), a Member, a pair of
a kind and indices (("G", [0, 2])), a modelling tool's own object, or a list of any of these.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .constraints import CONE, IN_ORDER, KINDS, Constraints, Member
from .errors import ProblemError
from .linalg.matrices import Indices, Mask
from .problem import as_written

SIGNS = "signs"
NO_GROUP = -1
_TOOLS = ("pyomo", "cvxpy", "pulp", "linopy", "highspy", "casadi")


def selected(constraints: Constraints, selection: Any, argument: str) -> Indices:
    """The numbers of the constraints that a selection names. Errors name the `argument`."""
    numbers = np.asarray(_numbers(constraints, selection, argument), dtype=np.intp)
    return numbers[constraints.exists[numbers]]


def selection_mask(constraints: Constraints, selection: Any, argument: str) -> Mask:
    return constraints.mask(selected(constraints, selection, argument))


def group_numbers(constraints: Constraints, groups: Any) -> Indices:
    """For each constraint, its group's place in `groups`, or NO_GROUP."""
    if not isinstance(groups, Mapping | None):
        raise ProblemError("groups must be a dict of names and selections")
    numbers = np.full(constraints.sides.size, NO_GROUP)
    for k, (name, selection) in enumerate((groups or {}).items()):
        chosen = selected(constraints, selection, f"groups[{name!r}]")
        shared = chosen[numbers[chosen] != NO_GROUP]
        if shared.size:
            raise ProblemError(f"groups: {constraints.name(shared[0])} is in two groups")
        numbers[chosen] = k
    return numbers


def items_of(selection: Any) -> list[Any]:
    """The selection as a flat list."""
    is_several = isinstance(selection, list | set | tuple) and not is_pair(selection)
    if not is_several or isinstance(selection, Member):
        return [selection]
    return [item for part in selection for item in items_of(part)]


def is_pair(selection: Any) -> bool:
    """Whether it is a kind with indices."""
    return (
        isinstance(selection, tuple)
        and len(selection) == 2
        and isinstance(selection[0], str)
        and selection[0] in IN_ORDER
        and not isinstance(selection[1], str)
    )


def _numbers(constraints: Constraints, selection: Any, argument: str) -> Any:
    if isinstance(selection, str):
        return _by_name(constraints, selection, argument)
    if isinstance(selection, Member):
        selection = selection[:2]
    if is_pair(selection):
        return _by_indices(constraints, selection, argument)
    origin = as_written(constraints.problem).origin
    located = origin.locate(selection) if origin else None
    if located:
        rows, variables = located
        if not (len(rows) or len(variables)):
            raise ProblemError(f"{argument}: {_shown(selection)} has no constraint or bound")
        return np.concatenate([constraints.halves(rows), constraints.bounds_of(variables)])
    if isinstance(selection, Collection | Iterator) and not _is_a_tools(selection):
        parts = [_numbers(constraints, item, argument) for item in selection]
        return np.concatenate([np.zeros(0, np.intp), *parts], dtype=np.intp, casting="unsafe")
    raise ProblemError(
        f"{argument}: {_shown(selection)} selects nothing; give the model's constraints or "
        'variables, their names, or pairs like ("G", 0)'
    )


def _by_name(constraints: Constraints, text: str, argument: str) -> Any:
    exact = constraints.name_index.exactly(text)
    if exact:
        return exact
    if text in KINDS or (text == CONE and constraints.problem.cones):
        return _of_kind(constraints, text)
    if text == SIGNS:
        return np.flatnonzero(constraints.on_one_variable & (constraints.sides == 0))
    matches = constraints.name_index.matching(text)
    if not matches and text != CONE:  # with no cones, it may be the name of an array
        raise ProblemError(f"{argument}: no constraint or variable is named {text!r}")
    return matches


def _by_indices(constraints: Constraints, pair: tuple[str, Any], argument: str) -> Indices:
    kind, indices = pair
    if isinstance(indices, Iterable) and not isinstance(indices, np.ndarray):
        indices = list(indices)
    try:
        return np.ravel(_of_kind(constraints, kind)[indices])
    except IndexError as error:
        raise ProblemError(f"{argument}: {pair!r} is out of range") from error


def _of_kind(constraints: Constraints, kind: str) -> Indices:
    span = constraints.of_kind(kind)
    return np.arange(span.start, span.stop)


def _is_a_tools(item: Any) -> bool:
    """Its objects can be iterated over, but not to any purpose."""
    packages = {kind.__module__.partition(".")[0] for kind in type(item).__mro__}
    return not packages.isdisjoint(_TOOLS)


def _shown(item: Any) -> str:
    name = getattr(item, "name", None) if _is_a_tools(item) else None
    if callable(name):
        name = name()
    return f"the {type(item).__name__} {name}" if name else f"{item!r:.60}"
