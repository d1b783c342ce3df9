"""What a conflict and a mend hold. The public classes add how they print."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..constraints import Constraints, Member, Sourced
from ..linalg.matrices import Vector
from ..problem import Problem
from ..result import Certificate, Result, Tree


@dataclass(eq=False)
class Clash:
    """Constraints that cannot hold together.

    status: "infeasible"; or "feasible" or "undecided", and then there are no members, unless
        HiGHS calls them infeasible and no tree has closed.
    irreducible: removing any one member (or group) was shown to leave the rest feasible.
    groups: the named groups that take part. given: the given constraints that the proof uses.
    certificate, or with integers a tree: the proof, for the whole problem.
    problem: the subproblem that the proof uses, with only the integrality that it needs.
    """

    status: str
    message: str
    members: list[Member] = field(default_factory=list)
    irreducible: bool = False
    groups: list[str] = field(default_factory=list)
    given: list[Member] = field(default_factory=list)
    certificate: Certificate | None = field(default=None, repr=False)
    problem: Problem | None = field(default=None, repr=False)
    _whole: Problem | None = field(default=None, repr=False)
    tree: Tree | None = field(default=None, repr=False)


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
class Mended:
    """The nearest feasible `problem`, its `result`, and the weighted norm of the `changes`.

    groups: by how much each group's limits move. parameters: each changed parameter's new value.
    factors: what each selection of `scale` is multiplied by. family: of one of `mends`.
    If the hard constraints conflict, `problem` is None, `distance` is infinite, and `result`
    holds their certificate. If the search stays undecided, `distance` is NaN.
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
