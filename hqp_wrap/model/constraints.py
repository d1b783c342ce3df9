"""Every row and bound of a problem in one numbering, with the user's names.

The order is: the rows of A, the rows of G, the lower bounds, the upper bounds.
"""

from collections.abc import Iterable
from copy import copy
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Matrix, Vector
from ..result import Certificate

if TYPE_CHECKING:
    from ..problem import Problem

Index: TypeAlias = int | np.integer[Any]
KINDS = ("A", "G", "lb", "ub")
_ROUNDING = 1e-12


class Member(NamedTuple):
    """A row of A or G, or a variable's bound. A bound has its variable's name."""

    kind: str
    index: int  # type: ignore[assignment]
    name: str


class Constraints:
    def __init__(self, problem: "Problem") -> None:
        self.problem = problem
        self.sides = np.concatenate([problem.b, problem.h, -problem.lb, problem.ub])
        self.exists = np.isfinite(self.sides)
        self._starts = np.cumsum([0, problem.b.size, problem.h.size, *[problem.q.size] * 2])

    @cached_property
    def matrix(self) -> Matrix:
        """Sparse rows, so that constraint k reads matrix[k]·x ≤ sides[k], or = for a row of A."""
        problem, ones = self.problem, np.ones(self.problem.q.size)
        bounds = [mx.diagonal(-ones, dense=False), mx.diagonal(ones, dense=False)]
        return mx.stack([mx.to_sparse(problem.A), mx.to_sparse(problem.G), *bounds]).tocsr()

    def split(self, values: Any) -> list[Any]:
        """One part for each kind."""
        return np.split(values, self._starts[1:-1])

    def member(self, number: Index) -> Member:
        block = int(np.searchsorted(self._starts, number, side="right")) - 1
        return Member(KINDS[block], int(number - self._starts[block]), self.name(number))

    def number(self, member: Member) -> int:
        return int(self._starts[KINDS.index(member.kind)]) + member.index

    def variable_name(self, j: Index) -> str:
        names = self.problem.variable_names
        return names[j] if names else f"x[{j}]"

    def name(self, number: Index) -> str:
        problem, m = self.problem, self.problem.b.size
        if number >= self._starts[2]:
            return self.variable_name((number - self._starts[2]) % problem.q.size)
        kind, index = ("A", number) if number < m else ("G", number - m)
        if names := problem.equality_names if kind == "A" else problem.inequality_names:
            return names[index]
        return f"{kind}[{index}]" if self._written is None else f"row[{self._written[number]}]"

    def written_sign(self, number: Index) -> int:
        """−1 if the user wrote this constraint with ≥, so that we hold it negated."""
        if number >= self._starts[2]:
            return -1 if number < self._starts[3] else 1
        rows = self.problem._two_sided
        return -1 if rows is not None and number >= rows.equal.size + rows.upper.size else 1

    def other_side(self, number: Index) -> int | None:
        """The other half of a row that the user wrote with two sides."""
        if self._written is None or number >= self._starts[2]:
            return None
        twins = np.flatnonzero(self._written == self._written[number])
        return next((int(twin) for twin in twins if twin != number), None)

    def weights(self, certificate: Certificate) -> Vector:
        """Each constraint's multiplier. A bound that only absorbs rounding error gets none."""
        problem, weights = self.problem, np.zeros(self.sides.size)
        y, z, lower, upper = self.split(weights)
        if (j := certificate.crossed) is not None:
            lower[j] = upper[j] = 1 / (problem.lb[j] - problem.ub[j])
            return weights
        y[:], z[:] = certificate.y, certificate.z
        terms = mx.absolute(problem.A).T @ np.abs(y) + mx.absolute(problem.G).T @ z
        z_box = certificate.z_box * (np.abs(certificate.z_box) > _ROUNDING * terms)
        lower[:], upper[:] = np.maximum(-z_box, 0.0), np.maximum(z_box, 0.0)
        return weights

    def subproblem(self, kept: Mask) -> "Problem":
        """The kept constraints under their names, with all the variables and no objective."""
        problem, n = self.problem, self.problem.q.size
        in_A, in_G, lower, upper = self.split(kept & self.exists)
        A_rows, G_rows = np.flatnonzero(in_A), np.flatnonzero(in_G)
        two_sided = problem._two_sided and problem._two_sided.subset(in_A, in_G)
        subproblem = copy(problem)
        vars(subproblem).update(
            P=mx.zeros((n, n), mx.is_dense(problem.P)),
            q=np.zeros(n),
            G=problem.G[G_rows],
            h=problem.h[G_rows],
            A=problem.A[A_rows],
            b=problem.b[A_rows],
            lb=np.where(lower, problem.lb, -np.inf),
            ub=np.where(upper, problem.ub, np.inf),
            constant=0.0,
            maximize=False,
            equality_names=tuple(map(self.name, A_rows)),
            inequality_names=tuple(map(self.name, G_rows + problem.b.size)),
            _two_sided=two_sided,
        )
        return subproblem

    def select(self, selection: Any, argument: str) -> Mask:
        """The constraints that a selection names.

        It is a kind ("G"), a name or a pattern of names ("torque*"), a Member, a pair of a kind
        and indices (("G", [0, 2])), or a list of any of these.
        """
        chosen = np.zeros(self.sides.size, dtype=bool)
        if isinstance(selection, Member):
            selection = selection[:2]
        if isinstance(selection, str):
            self._select_by_name(selection, chosen, argument)
        elif is_pair(selection):
            part = self.split(chosen)[KINDS.index(selection[0])]
            indices = selection[1]
            try:
                part[[*indices] if isinstance(indices, Iterable) else indices] = True
            except IndexError as error:
                raise ProblemError(f"{argument}: {selection!r} is out of range") from error
        elif isinstance(selection, Iterable):
            for item in selection:
                chosen |= self.select(item, argument)
        else:
            raise ProblemError(
                f'{argument}: {selection!r} selects nothing; give names, or pairs like ("G", 0)'
            )
        return chosen & self.exists

    def _select_by_name(self, text: str, chosen: Mask, argument: str) -> None:
        if text in self._numbers:
            chosen[self._numbers[text]] = True
        elif text in KINDS:
            self.split(chosen)[KINDS.index(text)][:] = True
        else:
            pattern = text.replace("[", "[[]")  # brackets are common in names, and mean themselves
            for name in filter(lambda name: fnmatchcase(name, pattern), self._numbers):
                chosen[self._numbers[name]] = True
            if not chosen.any():
                raise ProblemError(f"{argument}: no constraint or variable is named {text!r}")

    @cached_property
    def _numbers(self) -> dict[str, list[int]]:
        numbers: dict[str, list[int]] = {}
        for number in range(self.sides.size):
            numbers.setdefault(self.name(number), []).append(number)
        return numbers

    @cached_property
    def _written(self) -> mx.Indices | None:
        """For each row, its index among the user's two-sided rows."""
        rows = self.problem._two_sided
        return None if rows is None else np.concatenate([rows.equal, rows.of_inequalities])


def is_pair(selection: Any) -> bool:
    return (
        isinstance(selection, tuple)
        and len(selection) == 2
        and isinstance(selection[0], str)
        and selection[0] in KINDS
        and not isinstance(selection[1], str)
    )
