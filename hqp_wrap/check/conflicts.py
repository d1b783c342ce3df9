"""What is claimed of a conflict: that it lists all the members that it needs, and no more.

A member is needed if the other members have a point. So a conflict is irreducible once there is a
firm point for each member. A point that passes only at `tol` shows nothing: beside a side of 1e7,
it can miss a second conflict by a whole unit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .data import Data, Vector, need, top
from .mends import any_point
from .optimality import violation
from .tolerances import CERTIFICATE, EPSILON, SOLVABLE, UNMET, firm_tol
from .trees import Tree


class Vertex(NamedTuple):
    """A linear conflict whose certificate is thought to be its only one.

    `data` has each constraint as a row, its bounds too. `numbers` says which constraint each
    row is, and `weights` has its multiplier. `column_scale` has a size for each variable.
    `solve` gives the x at which all rows but the `spare` one have the given values.
    """

    data: Data
    numbers: Any
    weights: Vector
    column_scale: Vector
    spare: int
    solve: Callable[[Vector], Vector]


class Irreducibility:
    """The record of which `members` of one conflict have been shown to be `needed`.

    `owners` has the member of each of the model's constraints, by a number. A negative one is for
    a constraint that is no member. Where a method takes `rows` and `points`, column k of the points
    is meant to meet every row of the data but `rows[k]`.
    """

    def __init__(self, owners: Any, tol: float) -> None:
        self.members: frozenset[int] = frozenset()
        self.needed: set[int] = set()
        self._owners = owners
        self._tol = tol
        self._constraints = np.zeros(owners.size, dtype=bool)

    @property
    def is_irreducible(self) -> bool:
        return len(self.needed) == len(self.members)

    def replace_conflict(self, constraints: Any) -> None:
        """The mask has all that the members stand for, and all that is given.

        What one conflict needs is needed in a part of it too, but not in any other.
        """
        owners = self._owners[constraints]
        self.members = frozenset(owners[owners >= 0].tolist())
        is_part = not (constraints & ~self._constraints).any()
        self.needed = self.needed & self.members if is_part else set()
        self._constraints = constraints

    def by_point(self, member: int, covered: Any, rest: Data, x: Vector) -> None:
        """x must be a firm point of `rest`, which has the `covered` constraints. Raises Refuted.

        As in every check, the caller vouches that the data are those constraints.
        """
        self._need_covered(covered | (self._owners == member))
        error = any_point(rest, x, self._tol)
        need(error <= firm_tol(self._tol), f"x misses another member by {error:.1e}")
        self.needed |= {member} & self.members

    def by_points(self, data: Data, numbers: Any, rows: Any, points: Any) -> Any:
        """Each point must be firm. Returns which are. `data` and `numbers` are as in a Vertex."""
        firm = firm_tol(self._tol)
        pairs = zip(_excess(data, rows, points), np.ascontiguousarray(points.T), strict=True)
        errors = np.array([violation(data, excess, x, firm)[1] for excess, x in pairs])
        is_firm = errors <= firm
        self._add(numbers, rows[is_firm])
        return is_firm

    def by_rank(self, vertex: Vertex, rows: Any, points: Any, and_heavier: bool = False) -> None:
        """Where firm points cannot be had. Raises Refuted, unless the rank is one short of full.

        The weights are then the only dependency among the rows. Without any row that has a weight,
        the rest are independent, and can meet any sides exactly. What is left to show is that the
        weight w[k] is not rounding error. If it were zero, every x would violate the other rows by

            Σ |w[i]| · violation of row i  ≥  −w'rhs,

        which is the contradiction. So a point that stays well below that shows row k to be needed,
        even if it is too far out for doubles to make it firm.

        `and_heavier` is for a conflict so large that a point for each row would take quadratic
        time. A weight then counts too if it is no smaller than all those that have been shown.
        """
        sizes = _need_one_dependency(vertex)
        data = vertex.data
        m = data.b.size
        misses = _excess(data, rows, points)
        misses[:, :m] = np.abs(misses[:, :m])
        misses += EPSILON * data.matrices.row_sizes.dot(np.abs(points)).T
        misses[np.arange(rows.size), rows] = 0.0
        contradiction = -float(data.sides.dot(vertex.weights))
        is_shown = np.maximum(misses, 0.0).dot(np.abs(vertex.weights)) < UNMET * contradiction
        self._add(vertex.numbers, rows[is_shown])
        if and_heavier and is_shown.any():
            heaviest = sizes[rows[is_shown]].max()
            self._add(vertex.numbers, np.flatnonzero((sizes >= heaviest) & (heaviest > 0)))

    def _add(self, numbers: Any, rows: Any) -> None:
        covered = np.zeros(self._owners.size, dtype=bool)
        covered[numbers] = True
        self._need_covered(covered)
        self.needed |= self.members.intersection(self._owners[numbers[rows]].tolist())

    def _need_covered(self, covered: Any) -> None:
        need(covered[self._constraints].all(), "a constraint of the conflict is left out")


def _excess(data: Data, rows: Any, points: Any) -> Any:
    """Ax − b and Gx − h, in a row for each point. The row that it may violate has zero."""
    excess = np.ascontiguousarray(data.matrices.rows.dot(points).T) - data.sides
    excess[np.arange(rows.size), rows] = 0.0
    return excess


def _need_one_dependency(vertex: Vertex) -> Vector:
    """Returns the size of each row's term in it.

    The rows other than the spare one are independent if they can meet sides that have no pattern.
    """
    matrices = vertex.data.matrices
    left = np.abs(matrices.columns.dot(vertex.weights))
    terms = matrices.column_sizes.dot(np.abs(vertex.weights))
    need((left <= 2 * CERTIFICATE * terms).all(), "the weights are no dependency of the rows")
    row_sizes = matrices.row_sizes.dot(np.abs(vertex.column_scale))
    sides = row_sizes * np.random.default_rng(0).uniform(1, 2, row_sizes.size)
    misses = np.abs(matrices.rows.dot(vertex.solve(sides)) - sides) / row_sizes
    misses[vertex.spare] = 0.0
    need(top(misses) <= SOLVABLE, "the rows have a second dependency")
    sizes: Vector = np.abs(vertex.weights) * row_sizes
    return sizes


def within_members(on_rows: Vector, is_member: Any) -> None:
    """A conflict's proof may have a multiplier only on the rows that it lists. Raises Refuted."""
    outside = np.count_nonzero(on_rows[~is_member])
    need(not outside, f"the proof uses {outside} rows that are neither members nor given")


def tree_within_members(proof: Tree, equalities: int, is_member: Any) -> None:
    """The same for each leaf of a tree. `is_member` is for the rows of A and then those of G."""
    sums = np.arange(equalities, equalities + proof.sums.shape[0])
    on_rows = np.ravel(abs(proof.weights).sum(axis=0))
    need(on_rows.size == is_member.size + sums.size + 1, "the weights are for another tree")
    within_members(np.delete(on_rows[:-1], sums), is_member)
