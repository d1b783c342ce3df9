"""A problem's numbered constraints, and the selections by which a user names some of them."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from .errors import ProblemError
from .lazy import lazy
from .linalg import matrices as mx
from .linalg.matrices import Mask
from .model.name_index import NameIndex
from .numbering import CONE, GIVEN, IN_ORDER, KINDS, Member, Numbering, Sourced
from .problem import as_written

__all__ = ["CONE", "GIVEN", "Constraints", "Member", "Sourced", "is_pair"]
SIGNS = "signs"


class Constraints(Numbering):
    def select(self, selection: Any, argument: str) -> Mask:
        chosen = np.zeros(self.sides.size, dtype=bool)
        chosen[self.selected(selection, argument)] = True
        return chosen

    def selected(self, selection: Any, argument: str) -> mx.Indices:
        """The numbers of the constraints that a selection names.

        It is a kind ("G"), "signs", a name or a pattern of names ("torque*"), a Member, a pair of a
        kind and indices (("G", [0, 2])), a modelling tool's own object, or a list of any of these.
        """
        numbers = np.asarray(self._selected(selection, argument), dtype=np.intp)
        return numbers[self.exists[numbers]]

    def _selected(self, selection: Any, argument: str) -> Any:
        if isinstance(selection, str):
            return self._named(selection, argument)
        if isinstance(selection, Member):
            selection = selection[:2]
        origin = as_written(self.problem).origin
        if origin and not is_pair(selection) and (found := origin.locate(selection)):
            if not (len(found[0]) or len(found[1])):
                raise ProblemError(f"{argument}: {_shown(selection)} has no constraint or bound")
            variables = np.asarray(found[1], dtype=np.intp)
            bounds = variables + self._starts[2], variables + self._starts[3]
            return np.concatenate([self._halves(found[0]), *bounds])
        if is_pair(selection):
            kind, indices = selection
            try:
                part = np.arange(self.sides.size)[self.of_kind(kind)]
                return np.ravel(part[[*indices] if _is_several(indices) else indices])
            except IndexError as error:
                raise ProblemError(f"{argument}: {selection!r} is out of range") from error
        if isinstance(selection, Collection | Iterator) and not _is_a_tools(selection):
            parts = [self._selected(item, argument) for item in selection]
            return np.concatenate([np.zeros(0, np.intp), *parts], dtype=np.intp, casting="unsafe")
        raise ProblemError(
            f"{argument}: {_shown(selection)} selects nothing; give the model's constraints or "
            'variables, their names, or pairs like ("G", 0)'
        )

    def _named(self, text: str, argument: str) -> Any:
        if found := self._index.exactly(text):
            return found
        if text in KINDS or (text == CONE and self.problem.cones):
            return np.arange(self.sides.size)[self.of_kind(text)]
        if text == SIGNS:
            return np.flatnonzero(self.on_one_variable & (self.sides == 0))
        if found := self._index.matching(text):
            return found
        raise ProblemError(f"{argument}: no constraint or variable is named {text!r}")

    @lazy
    def _index(self) -> NameIndex:
        problem, rows = self.problem, range(self.first_bound)
        variables = list(map(self.variable_name, range(problem.q.size)))
        return NameIndex([*map(self.name, rows), *variables, *variables])


def _is_a_tools(item: Any) -> bool:
    """Its objects can be iterated over, but not to any purpose."""
    packages = {kind.__module__.partition(".")[0] for kind in type(item).__mro__}
    return not packages.isdisjoint(("pyomo", "cvxpy", "pulp", "linopy", "highspy", "casadi"))


def _is_several(indices: Any) -> bool:
    return isinstance(indices, Iterable) and not isinstance(indices, np.ndarray)


def _shown(item: Any) -> str:
    name = getattr(item, "name", None) if _is_a_tools(item) else None
    name = name() if callable(name) else name
    return f"the {type(item).__name__} {name}" if name else f"{item!r:.60}"


def is_pair(selection: Any) -> bool:
    return (
        isinstance(selection, tuple)
        and len(selection) == 2
        and isinstance(selection[0], str)
        and selection[0] in IN_ORDER
        and not isinstance(selection[1], str)
    )
