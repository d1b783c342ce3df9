"""What `relax` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..constraints import Constraints, Sourced
from ..display import tables
from ..display.mends import of_mend
from ..linalg.matrices import Indices, Vector
from ..problem import Problem
from ..result import Result


class _Change(NamedTuple):
    kind: str
    index: int  # type: ignore[assignment]
    name: str
    old: float
    new: float


class Change(Sourced, _Change):
    """An entry of b, h, lb or ub, by its constraint's kind, index and name.

    `old` and `new` are that entry. `before` and `after` are the limit as the user wrote it: h holds
    a row that was written with ≥ negated.
    """

    _sign = 1.0

    @property
    def before(self) -> float:
        return self._sign * self.old + 0.0

    @property
    def after(self) -> float:
        return self._sign * self.new + 0.0

    def __getstate__(self) -> Any:
        return {"_sign": self._sign}


class Setting(NamedTuple):
    """A new value for the element `place` of one of the tool's parameters."""

    source: Any
    place: int
    name: str
    before: float
    after: float


@dataclass(eq=False)
class Relaxation:
    """A mend: new limits, and a checked point that meets them. It prints as a table.

    It has the nearest feasible `problem`, its `result`, and the weighted norm of the `changes`.
    groups: by how much each group's limits move. parameters: each changed parameter's new value.
    factors: what each selection of `scale` is multiplied by. family: of one of `mends`.
    If no change that is allowed can help, `problem` is None, `distance` is infinite, and `result`
    proves the model infeasible: by the hard constraints alone, if they conflict by themselves.
    If the search stays undecided, `distance` is NaN.
    """

    message: str
    problem: Problem | None
    result: Result
    distance: float
    changes: list[Change] = field(default_factory=list)
    groups: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    _settings: list[Setting] = field(default_factory=list, repr=False)
    _own_moves: Vector | None = field(default=None, repr=False)  # not by way of a parameter
    factors: dict[str, float] = field(default_factory=dict)
    family: str | None = None
    _point: Vector | None = field(default=None, repr=False)  # checked, on `problem`
    _penalty: float | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return tables.as_text(of_mend(self))

    def _repr_html_(self) -> str:
        return tables.as_html(of_mend(self))

    def __getstate__(self) -> dict[str, Any]:
        """The tool's objects stay behind."""
        return vars(self) | {"_settings": [s._replace(source=None) for s in self._settings]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1 had neither groups nor parameters, nor the signs of changes."""
        vars(self).update({"groups": {}, "factors": {}, "parameters": {}, "_settings": []} | state)
        if "groups" not in state and self.problem is not None:
            constraints = Constraints(self.problem)
            for change in (change for change in self.changes if change.kind == "G"):
                change._sign = constraints.written_sign(self.problem.b.size + change.index)


class Limits(NamedTuple):
    """Changes by the numbers of their constraints, with the sides that `Constraints` has."""

    numbers: Indices
    old: Vector
    new: Vector

    @classmethod
    def of(cls, changes: list[Change], constraints: Constraints) -> "Limits":
        signs = np.array([-1.0 if change.kind == "lb" else 1.0 for change in changes])
        return cls(
            np.array([constraints.number(change) for change in changes], dtype=np.intp),
            signs * [change.old for change in changes],
            signs * [change.new for change in changes],
        )

    def moves(self, constraints: Constraints) -> Vector:
        """How far each side of the problem goes."""
        moves = np.zeros(constraints.sides.size)
        moves[self.numbers] = self.new - self.old
        return moves
