"""What `conflict` returns."""

from dataclasses import dataclass, field

from ..constraints import Member
from ..display import tables
from ..display.conflicts import of_conflict
from ..problem import Problem
from ..result import Certificate, Tree


@dataclass(eq=False)
class Conflict:
    """Constraints that cannot hold together. It prints as a table.

    status: "infeasible"; or "feasible" or "undecided", and then there are no members, unless
        HiGHS calls them infeasible and no tree has closed.
    members: the rows, cones and bounds at fault. An element of a cvxpy constraint is one member,
        whatever it compiles to.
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

    def __str__(self) -> str:
        return tables.as_text(of_conflict(self))

    def _repr_html_(self) -> str:
        return tables.as_html(of_conflict(self))
