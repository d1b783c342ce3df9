"""Every row and bound of a problem in one numbering, with the user's names.

The order is: the rows of A, the rows of G, the lower bounds, the upper bounds.
"""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator
from copy import copy
from fnmatch import translate
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Matrix, Vector
from ..result import Certificate, Result

if TYPE_CHECKING:
    from ..problem import Problem

Index: TypeAlias = int | np.integer[Any]
KINDS = ("A", "G", "lb", "ub")
_ROUNDING = 1e-12


class Sourced:
    """`source` is the modelling tool's own constraint or variable, if the problem came from one."""

    source: Any = None

    def __getstate__(self) -> None:
        """It stays behind, since some cannot be pickled."""


class _Member(NamedTuple):
    kind: str
    index: int  # type: ignore[assignment]
    name: str


class Member(Sourced, _Member):
    """A row of A or G, or a variable's bound. A bound has its variable's name."""


class Constraints:
    def __init__(self, problem: "Problem", earlier: "Constraints | None" = None) -> None:
        """`earlier` lends what it has worked out, if it has the same matrices and names."""
        self.problem, self.first_bound = problem, problem.b.size + problem.h.size
        self.sides = np.concatenate([problem.b, problem.h, -problem.lb, problem.ub])
        self.exists = np.isfinite(self.sides)
        self._starts = (0, problem.b.size, self.first_bound, self.first_bound + problem.q.size)
        self._matches: dict[str, list[int]] = {}
        if earlier and earlier.problem.A is problem.A and earlier.problem.G is problem.G:
            lent = ("matrix", "columns", "auxiliary", "_numbers", "_matches", "_written")
            vars(self).update({key: vars(earlier)[key] for key in lent if key in vars(earlier)})

    @cached_property
    def matrix(self) -> Matrix:
        """Sparse rows, so that constraint k reads matrix[k]·x ≤ sides[k], or = for a row of A."""
        problem, ones = self.problem, np.ones(self.problem.q.size)
        bounds = [mx.diagonal(-ones, dense=False), mx.diagonal(ones, dense=False)]
        return mx.stack([mx.to_sparse(problem.A), mx.to_sparse(problem.G), *bounds]).tocsr()

    @cached_property
    def columns(self) -> Matrix:
        return self.matrix.tocsc()

    @cached_property
    def auxiliary(self) -> Mask:
        origin = self.problem._origin
        return (
            self._of_written(origin.auxiliary) if origin else np.zeros(self.sides.size, dtype=bool)
        )

    def split(self, values: Any) -> list[Any]:
        """One part for each kind."""
        _, first_G, first_lb, first_ub = self._starts
        return [
            values[:first_G],
            values[first_G:first_lb],
            values[first_lb:first_ub],
            values[first_ub:],
        ]

    def member(self, number: Index) -> Member:
        block = bisect_right(self._starts, number := int(number)) - 1
        member = Member(KINDS[block], number - self._starts[block], self.name(number))
        if (origin := self.problem._origin) and self._written is not None:
            member.source = (
                origin.variable(member.index)
                if block > 1
                else origin.row(int(self._written[number]))
            )
        return member

    def members(self, numbers: mx.Indices) -> list[Member]:
        return list(map(self.member, numbers.tolist()))

    def whole_rows(self, chosen: Mask) -> Mask:
        """The chosen rows, with the other halves of those that have two sides."""
        if self._written is None:
            return chosen & (np.arange(chosen.size) < self.first_bound)
        return self._of_written(self._written[chosen[: self.first_bound]])

    def _of_written(self, rows: Any) -> Mask:
        chosen = np.zeros(self.sides.size, dtype=bool)
        chosen[: self.first_bound] = np.isin(self._written, rows)  # type: ignore[arg-type]
        return chosen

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

    def weights_in(self, result: Result) -> Vector | None:
        return None if result.certificate is None else self.weights(result.certificate)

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
            _labels=None,
        )
        return subproblem

    def select(self, selection: Any, argument: str) -> Mask:
        """The constraints that a selection names.

        It is a kind ("G"), a name or a pattern of names ("torque*"), a Member, a pair of a kind
        and indices (("G", [0, 2])), a modelling tool's own object, or a list of any of these.
        """
        chosen = np.zeros(self.sides.size, dtype=bool)
        if isinstance(selection, Member):
            selection = selection[:2]
        origin = self.problem._origin
        if origin and not isinstance(selection, str) and (found := origin.locate(selection)):
            chosen, (_, _, lower, upper) = (rows := self._of_written(found[0])), self.split(rows)
            lower[found[1]] = upper[found[1]] = True
        elif isinstance(selection, str):
            self._select_by_name(selection, chosen, argument)
        elif is_pair(selection):
            part = self.split(chosen)[KINDS.index(selection[0])]
            indices = selection[1]
            try:
                part[[*indices] if isinstance(indices, Iterable) else indices] = True
            except IndexError as error:
                raise ProblemError(f"{argument}: {selection!r} is out of range") from error
        elif isinstance(selection, Collection | Iterator):
            for item in selection:
                chosen |= self.select(item, argument)
        else:
            raise ProblemError(
                f'{argument}: {selection!r} selects nothing; give names, or pairs like ("G", 0)'
            )
        return chosen & self.exists

    def _select_by_name(self, text: str, chosen: Mask, argument: str) -> None:
        if text not in self._matches:
            found = self._numbers.get(text, [])
            if not found and text in KINDS:
                found = self.split(range(self.sides.size))[KINDS.index(text)]
            elif not found:
                # Brackets are common in names, and mean themselves.
                # The name of an array selects its elements.
                pattern = text.replace("[", "[[]")
                fits = re.compile(f"{translate(pattern)}|{translate(pattern + '[[(]*[])]')}").match
                found = [k for name in filter(fits, self._numbers) for k in self._numbers[name]]
                if not found:
                    raise ProblemError(f"{argument}: no constraint or variable is named {text!r}")
            self._matches[text] = found
        chosen[self._matches[text]] = True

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
