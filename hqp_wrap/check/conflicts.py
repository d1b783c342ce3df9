"""What is claimed of a conflict: that it lists all the members that it needs, and no more.

A member is needed if the other members have a point. So a conflict is irreducible once there is a
firm point for each member. A point that passes only at `tol` shows nothing: beside a side of 1e7,
it can miss a second conflict by a whole unit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .data import Data, Vector, need, top
from .mends import any_point
from .optimality import violation
from .tolerances import CERTIFICATE, SOLVABLE, firm_tol
from .trees import Tree


class Irreducibility:
    """The record of which `members` of one conflict have been shown to be `needed`.

    Members are numbers. Where a method takes `owners`, `data` has each constraint of the conflict
    as a row, its bounds too, and `owners` has each row's member, or a negative number for none.
    """

    def __init__(self, tol: float) -> None:
        self.members: frozenset[int] = frozenset()
        self.needed: set[int] = set()
        self._tol = tol

    @property
    def is_irreducible(self) -> bool:
        return len(self.needed) == len(self.members)

    def replace_members(self, members: frozenset[int]) -> None:
        """What one conflict needs is needed in a part of it too, but not in any other."""
        self.needed = self.needed & members if members <= self.members else set()
        self.members = members

    def by_point(self, member: int, rest: Data, x: Vector) -> None:
        """x must be a firm point of `rest`, the conflict without this member. Raises Refuted."""
        error = any_point(rest, x, self._tol)
        need(error <= firm_tol(self._tol), f"x misses another member by {error:.1e}")
        self.needed |= {member} & self.members

    def by_points(self, data: Data, owners: Any, rows: Any, points: Any) -> Any:
        """Column k of `points` must firmly meet every row but `rows[k]`. Returns which do."""
        self._need_all_members(owners)
        firm = firm_tol(self._tol)
        excess = np.ascontiguousarray(data.matrices.rows.dot(points).T) - data.sides
        excess[np.arange(rows.size), rows] = 0.0
        pairs = zip(excess, np.ascontiguousarray(points.T), strict=True)
        errors = np.array([violation(data, on_rows, x, firm)[1] for on_rows, x in pairs])
        is_firm = errors <= firm
        self.needed |= self.members.intersection(owners[rows[is_firm]].tolist())
        return is_firm

    def by_rank(
        self,
        data: Data,
        owners: Any,
        weights: Vector,
        column_scale: Vector,
        solve: Callable[[Vector], Vector],
        spare: int,
    ) -> None:
        """For a conflict so large that a point for each member would take quadratic time.

        If the rows other than `spare` are independent, the `weights` are their only dependency.
        Without any row that has a weight, the rest are then independent, and can meet any sides.
        `solve` must show the independence, by meeting sides that have no pattern. A weight may
        itself be rounding error, so it counts only if that of a member with a point is no larger.
        `column_scale` has a positive size for each variable. Raises Refuted.
        """
        self._need_all_members(owners)
        matrices = data.matrices
        left = np.abs(matrices.columns.dot(weights))
        terms = matrices.column_sizes.dot(np.abs(weights))
        need((left <= 2 * CERTIFICATE * terms).all(), "the weights are no dependency of the rows")
        row_sizes = matrices.row_sizes.dot(column_scale)
        sides = row_sizes * np.random.default_rng(0).uniform(1, 2, row_sizes.size)
        misses = np.abs(matrices.rows.dot(solve(sides)) - sides) / row_sizes
        misses[spare] = 0.0
        need(top(misses) <= SOLVABLE, "the rows have a second dependency")
        sizes = np.abs(weights) * row_sizes
        has_point = np.isin(owners, list(self.needed)) & _is_alone(owners) & (sizes > 0)
        lightest = sizes[has_point].min(initial=np.inf)
        self.needed |= self.members.intersection(owners[sizes >= lightest].tolist())

    def _need_all_members(self, owners: Any) -> None:
        need(self.members.issubset(owners.tolist()), "a member's rows are missing")


def _is_alone(owners: Any) -> Any:
    """The rows that are all of their member."""
    _, places, counts = np.unique(owners, return_inverse=True, return_counts=True)
    return counts[places] == 1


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
