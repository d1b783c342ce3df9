"""Every row and bound of a problem in one numbering, with the user's names.

The order is: the rows of A, the rows of G, the cones, the lower bounds, the upper bounds.
A cone stands there by its head, the row that has its limit, and `split` counts it with G.
"""

from bisect import bisect_right
from copy import copy
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .lazy import lazy
from .linalg import matrices as mx
from .linalg.matrices import Mask, Matrix, Vector
from .model.blocks import Blocks
from .model.name_index import NameIndex
from .model.written import Written
from .problem import Problem, as_written, changed, has_integers, trusted
from .result import Certificate, Result

Index: TypeAlias = int | np.integer[Any]
KINDS = ("A", "G", "lb", "ub")
CONE = "cone"
IN_ORDER = ("A", "G", CONE, "lb", "ub")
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
    """A row of A or G, a cone, or a variable's bound. A bound has its variable's name."""


class Constraints:
    """A problem's constraints by number. Conflicts, mends and their display all count this way."""

    def __init__(self, problem: Problem, earlier: "Constraints | None" = None) -> None:
        """`earlier` lends what it has worked out, if it has the same matrices and names."""
        self.problem, self.first_cone = problem, problem.b.size + problem.h.size
        self.first_bound, limits = self.first_cone + len(problem.cones), problem.cones.limits
        self.sides = np.concatenate([problem.b, problem.h, limits, -problem.lb, problem.ub])
        self.exists = np.isfinite(self.sides)
        self._starts = (0, problem.b.size, self.first_bound, self.first_bound + problem.q.size)
        if earlier and earlier.has_matrices_of(problem):
            lent = (
                "matrix",
                "pattern",
                "_entries",
                "columns",
                "auxiliary",
                "name_index",
                "written_rows",
            )
            vars(self).update({key: vars(earlier)[key] for key in lent if key in vars(earlier)})

    def has_matrices_of(self, other: Problem) -> bool:
        ours = self.problem
        return ours.A is other.A and ours.G is other.G and ours.cones.rows is other.cones.rows

    @lazy
    def linear(self) -> Problem:
        """With the same numbers, and each cone's head as a row of G: 0 ≤ e'x + f."""
        problem, cones = self.problem, self.problem.cones
        if not cones:
            return problem
        heads = cones.by_rows[cones.heads].tocsc()
        G = mx.stack([problem.G, heads.toarray() if mx.is_dense(problem.G) else heads])
        data = Blocks.of(problem)._replace(G=G, h=np.append(problem.h, cones.limits))
        return trusted(data, _integers=problem._integers)

    def excess(self, x: Vector) -> Vector:
        """By how much x exceeds each side."""
        excess, cones = self.matrix @ x - self.sides, self.problem.cones
        if cones:
            on_rows = cones.after(0).excess(cones.rows @ x - cones.sides, x)[0]
            excess[self.of_kind(CONE)] = on_rows[cones.heads]
        return excess

    def of_kind(self, kind: str) -> slice:
        edges = (*self._starts[:2], self.first_cone, *self._starts[2:], self.sides.size)
        place = IN_ORDER.index(kind)
        return slice(edges[place], edges[place + 1])

    def mask(self, numbers: Any) -> Mask:
        chosen = np.zeros(self.sides.size, dtype=bool)
        chosen[numbers] = True
        return chosen

    def bounds_of(self, variables: Any) -> mx.Indices:
        """The numbers of these variables' lower bounds, and then of their upper ones."""
        variables = np.asarray(variables, dtype=np.intp)
        return np.concatenate([variables + self._starts[2], variables + self._starts[3]])

    @lazy
    def name_index(self) -> NameIndex:
        rows = map(self.name, range(self.first_bound))
        variables = list(map(self.variable_name, range(self.problem.q.size)))
        return NameIndex([*rows, *variables, *variables])

    @lazy
    def matrix(self) -> Matrix:
        """Sparse rows, so that constraint k reads matrix[k]·x ≤ sides[k], or = for a row of A."""
        problem, ones = self.linear, np.ones(self.problem.q.size)
        bounds = [mx.diagonal(-ones, dense=False), mx.diagonal(ones, dense=False)]
        return mx.stack([mx.to_sparse(problem.A), mx.to_sparse(problem.G), *bounds]).tocsr()

    def rows(self, numbers: mx.Indices) -> Matrix:
        """Those of `matrix`, stored as the problem's own are."""
        problem = self.linear
        if not mx.is_dense(problem.G) or problem.q.size > mx.SMALL:
            return self.matrix[numbers].tocsc()
        one = np.eye(problem.q.size)
        return np.concatenate((problem.A, problem.G, -one, one))[numbers]

    def variables_of(self, rows: Mask) -> Mask:
        """The variables of the chosen rows and cones."""
        numbers, columns, _ = self._entries
        chosen = np.append(rows, np.zeros(2 * self.problem.q.size, dtype=bool))
        is_used = np.zeros(self.problem.q.size, dtype=bool)
        is_used[columns[chosen[numbers]]] = True
        return is_used

    def uses(self, variables: mx.Indices) -> tuple[mx.Indices, mx.Indices]:
        """The constraint and the variable of each nonzero entry in these variables' columns."""
        numbers, columns, _ = self._entries
        is_chosen = np.isin(columns, variables)
        return numbers[is_chosen], columns[is_chosen]

    @lazy
    def pattern(self) -> Matrix:
        """Sparse rows like `matrix`, with the sizes of the entries."""
        numbers, columns, values = self._entries
        shape = self.sides.size, self.problem.q.size
        return sp.csr_matrix((np.abs(values), (numbers, columns)), shape)

    @lazy
    def _entries(self) -> tuple[mx.Indices, mx.Indices, Vector]:
        """The constraint, the variable and the value of each nonzero, in a cone's tail too."""
        problem = self.problem
        variables = np.arange(problem.q.size)
        ones: Vector = np.ones(2 * variables.size)
        parts = [(self.bounds_of(variables), np.tile(variables, 2), ones)]
        for first, block in ((0, problem.A), (problem.b.size, problem.G)):
            rows, columns, values = mx.triplets(block)
            parts.append((first + rows, columns, values))
        if problem.cones:
            rows, columns, values = mx.triplets(problem.cones.rows)
            cones = np.searchsorted(problem.cones.starts, rows, "right") - 1
            parts.append((self.first_cone + cones, columns, values))
        numbers, columns, values = map(np.concatenate, zip(*parts, strict=True))
        is_nonzero = values != 0
        return numbers[is_nonzero], columns[is_nonzero], values[is_nonzero]

    @lazy
    def columns(self) -> Matrix:
        return self.matrix.tocsc()

    @lazy
    def auxiliary(self) -> Mask:
        """The rows and bounds whose limits are not the user's, since a tool added them."""
        written = as_written(self.problem)
        added = np.zeros(self.sides.size, dtype=bool)
        if written.compilation is not None:
            added[self.halves(np.flatnonzero(written.compilation.is_auxiliary))] = True
            added[self.bounds_of(written.compilation.added_variables)] = True
        if written.origin is not None:
            added[self.bounds_of(written.origin.auxiliary_variables)] = True
        return added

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
        kind = CONE if self.first_cone <= number < self.first_bound else KINDS[block]
        start = self.first_cone if kind == CONE else self._starts[block]
        member = Member(kind, number - start, self.name(number))
        if (origin := as_written(self.problem).origin) and self.written_rows is not None:
            member.source = (
                origin.variable(member.index)
                if block > 1
                else origin.row(int(self.written_rows[number]))
            )
        return member

    def members(self, numbers: mx.Indices) -> list[Member]:
        return list(map(self.member, numbers.tolist()))

    def kinds(self, numbers: mx.Indices) -> list[str]:
        starts = [self.of_kind(kind).start for kind in IN_ORDER]
        return [IN_ORDER[k] for k in (np.searchsorted(starts, numbers, "right") - 1).tolist()]

    def whole_rows(self, chosen: Mask) -> Mask:
        """The chosen rows, with the other halves of those that have two sides."""
        if self.written_rows is None:
            return chosen & (np.arange(chosen.size) < self.first_bound)
        return self._of_written(self.written_rows[chosen[: self.first_bound]])

    def _of_written(self, rows: Any) -> Mask:
        chosen = np.zeros(self.sides.size, dtype=bool)
        chosen[self.halves(rows)] = True
        return chosen

    def number(self, member: Any) -> int:
        """Of a Member or a Change."""
        return int(self.of_kind(member.kind).start + member.index)

    def variable_name(self, j: Index) -> str:
        names = self.problem.variable_names
        return names[j] if names else f"x[{j}]"

    def name(self, number: Index) -> str:
        problem, m = self.problem, self.problem.b.size
        if number >= self._starts[2]:
            return self.variable_name((number - self._starts[2]) % problem.q.size)
        if number >= self.first_cone:
            return problem.cones.names[number - self.first_cone]
        kind, index = ("A", number) if number < m else ("G", number - m)
        if names := problem.equality_names if kind == "A" else problem.inequality_names:
            return names[index]
        return (
            f"{kind}[{index}]" if self.written_rows is None else f"row[{self.written_rows[number]}]"
        )

    def written_sign(self, number: Index) -> int:
        """−1 if the user wrote this constraint with ≥, so that we hold it negated."""
        if number >= self._starts[2]:
            return -1 if number < self._starts[3] else 1
        if number >= self.first_cone:
            cones, k = self.problem.cones, number - self.first_cone
            return form.sign if (form := cones.forms[k]) and cones.moves_as_written(k) else 1
        rows = as_written(self.problem).rows
        return -1 if rows is not None and number >= rows.equal.size + rows.upper.size else 1

    def other_side(self, number: Index) -> int | None:
        """The other half of a row that the user wrote with two sides."""
        if self.written_rows is None or number >= self._starts[2]:
            return None
        halves = self._halves_of[self.written_rows[number]].tolist()
        return next((half for half in halves if half not in (number, -1)), None)

    def weights(self, certificate: Certificate) -> Vector:
        """Each constraint's multiplier. A bound that only absorbs rounding error gets none."""
        problem, weights = self.problem, np.zeros(self.sides.size)
        y, z, lower, upper = self.split(weights)
        if (j := certificate.crossed) is not None:
            lower[j] = upper[j] = 1 / (problem.lb[j] - problem.ub[j])
            return weights
        y[:], z[: problem.h.size] = certificate.y, certificate.z
        terms = np.abs(y) @ mx.absolute(problem.A) + certificate.z @ mx.absolute(problem.G)
        if problem.cones and certificate.z_cone is not None:
            z[problem.h.size :] = certificate.z_cone[problem.cones.heads]
            terms += mx.transposed(mx.absolute(problem.cones.rows)) @ np.abs(certificate.z_cone)
        z_box = certificate.z_box * (np.abs(certificate.z_box) > _ROUNDING * terms)
        lower[:], upper[:] = np.maximum(-z_box, 0.0), np.maximum(z_box, 0.0)
        return weights

    def weights_in(self, result: Result) -> Vector | None:
        return None if result.certificate is None else self.weights(result.certificate)

    def moved(self, moves: Vector) -> Problem:
        return self.with_sides(self.sides + moves)

    def with_sides(self, sides: Vector) -> Problem:
        """The problem with these sides. The vectors that do not change stay the same objects."""
        problem = self.problem
        is_new = sides != self.sides
        new: dict[str, Any] = {}
        for kind, block in zip(KINDS, ("b", "h", "lb", "ub"), strict=True):
            span = self.of_kind(kind)
            if is_new[span].any():
                new[block] = 0.0 - sides[span] if kind == "lb" else sides[span]
        if problem.cones:
            new["cones"] = problem.cones.with_limits(sides[self.of_kind(CONE)])
        return changed(problem, **new)

    def with_bounds_of(self, kept: Mask) -> Problem:
        """The problem with all its rows, and only the kept bounds."""
        _, _, lower, upper = self.split(kept)
        lb = np.where(lower, self.problem.lb, -np.inf)
        ub = np.where(upper, self.problem.ub, np.inf)
        return changed(self.problem, lb=lb, ub=ub)

    def subproblem(self, kept: Mask) -> Problem:
        """The kept constraints under their names, with all the variables and no objective."""
        problem, n = self.problem, self.problem.q.size
        in_A, in_G, lower, upper = self.split(kept & self.exists)
        in_G, in_cones = np.split(in_G, [problem.h.size])
        A_rows, G_rows = np.flatnonzero(in_A), np.flatnonzero(in_G)
        rows = as_written(problem).rows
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
            _integers=None,
            cones=problem.cones.part(in_cones),
            equality_names=tuple(map(self.name, A_rows)),
            inequality_names=tuple(map(self.name, G_rows + problem.b.size)),
            _written=Written(
                rows and rows.subset(in_A, in_G), linearised_at=as_written(problem).linearised_at
            ),
        )
        return subproblem

    @lazy
    def of_binaries(self) -> Mask:
        """Their bounds, which are a part of what they are."""
        problem, chosen = self.problem, np.zeros(self.sides.size, dtype=bool)
        if has_integers(problem):
            for bounds in self.split(chosen)[2:]:
                bounds |= problem.integers & (problem.lb >= 0) & (problem.ub <= 1)
        return chosen

    @lazy
    def on_one_variable(self) -> Mask:
        """The bounds, and the inequalities that are bounds written as rows."""
        is_single = np.ones(self.sides.size, dtype=bool)
        is_single[: self.first_bound] = False
        is_single[self.of_kind("G")] = np.ravel((self.problem.G != 0).sum(1)) == 1
        return is_single

    def halves(self, rows: Any) -> mx.Indices:
        """The numbers of the rows that were written with these indices."""
        halves = self._halves_of[np.asarray(rows, dtype=np.intp)].ravel()
        return halves[halves >= 0]

    @lazy
    def _halves_of(self) -> mx.Indices:
        rows = as_written(self.problem).rows
        assert rows is not None
        halves, first_lower = np.full((rows.count, 2), -1), rows.equal.size + rows.upper.size
        halves[np.append(rows.equal, rows.upper), 0] = np.arange(first_lower)
        halves[rows.lower, 1] = first_lower + np.arange(rows.lower.size)
        cones = np.arange(self.first_cone, self.first_bound)
        return np.vstack([halves, np.column_stack([cones, np.full(cones.size, -1)])])

    @lazy
    def written_rows(self) -> mx.Indices | None:
        """For each row, its index among the user's two-sided rows. The cones follow those."""
        written = as_written(self.problem)
        if written.rows is None:
            return None
        cones = written.rows.count + np.arange(len(self.problem.cones))
        return np.concatenate([written.rows.equal, written.rows.of_inequalities, cones])
