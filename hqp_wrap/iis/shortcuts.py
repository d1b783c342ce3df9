"""What spares the deletion filter its solves, in a conflict of rows and bounds.

Each shortcut only proposes: a smaller certificate, or points that show members to be needed.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .. import check
from ..constraints import CONE
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..oracle.convex import ConvexOracle, has_cones
from ..oracle.deletion import DeletionFilter
from ..oracle.protocol import Core
from ..oracle.subsystem import nearest_to_origin, neighbourhood
from ..settings import Settings
from .reweighting import Sparsifier
from .vertex import Support, Witnesses

_CUT_OFFS = (0.0, 1e-9, 1e-6)  # relative to an LP's largest weight
_TRACES = (1e-6, 1e-9, 1e-12)
_ALL_OF_IT = 3000  # constraints; a larger model is searched only around the conflict in hand
_AROUND = 12  # times the conflict's size
_MANY = 5000  # members; above this, the simplex method goes first
_TOO_MANY = 20_000  # for such an LP to be worth its time, once the conflict is irreducible
_WITNESS_WORK = 1e7  # members times the points that are checked one by one
_BATCH = 2**20  # entries of the points that are found at once
_SHORT = 12  # members
_ROW_COST = 1.0
_GIVEN_COST = 1e-3


class Shortcuts:
    """They work on the filter's core, and hand it each smaller one that the oracle has proved."""

    def __init__(self, oracle: ConvexOracle, deletions: DeletionFilter) -> None:
        self._oracle = oracle
        self._deletions = deletions
        self._constraints = oracle.constraints
        self._deadline = oracle.deadline
        self._grouping = deletions.grouping
        self._has_explored = False
        self._examined: Core | None = None
        self._supported: tuple[Core, Support] | None = None

    def apply(self) -> None:
        """They do nothing for a core that has cones, or that they have seen before."""
        core = self._deletions.core
        if core is self._examined or has_cones(self._constraints, core):
            return
        if not self._has_explored:
            self._has_explored = True
            self._explore()
        self._use_linear_algebra()
        self._examined = self._deletions.core

    def _explore(self) -> None:
        """Look for a short vertex of the polyhedron of certificates."""
        # Dense rows share all their variables, so another vertex is seldom much shorter.
        if self._is_dense() and self._use_linear_algebra():
            return
        if self._count() > _ALL_OF_IT:
            self._prune()
        if self._count() > _MANY:
            if self._find_witnesses():  # any LP over so many could take the square of that
                return
            self._shrink_by_simplex()
        self._shrink_by_lp(self._used(), explore=False)
        allowed = self._grouping.everything().copy()
        allowed[self._constraints.of_kind(CONE)] = False
        most = _AROUND * self._count()
        if np.count_nonzero(allowed) <= _ALL_OF_IT:
            most = _ALL_OF_IT
        region = neighbourhood(self._constraints, self._used(), allowed, most)
        self._shrink_by_lp(region, explore=True)

    def _count(self) -> int:
        return self._deletions.core.numbers.size

    def _used(self) -> Mask:
        return self._constraints.mask(self._deletions.core.numbers)

    def _support(self) -> Support:
        core = self._deletions.core
        if self._supported is None or self._supported[0] is not core:
            has_weight = core.weights != 0
            numbers = core.numbers[has_weight]
            signs = np.sign(core.weights[has_weight])
            support = Support(self._constraints, numbers, signs, self._oracle.column_scale)
            self._supported = core, support
        return self._supported[1]

    def _weights_on(self, support: Support) -> Vector:
        return support.scaled(self._deletions.core.all_weights(self._constraints))

    def _size(self, numbers: mx.Indices) -> tuple[int, int]:
        """People read members, and rows are longer to read than bounds."""
        owners = self._grouping.owners[numbers]
        rows = np.count_nonzero(numbers < self._constraints.first_bound)
        return np.unique(owners[owners >= 0]).size, int(rows)

    def _is_smaller(self, numbers: mx.Indices) -> bool:
        return numbers.size > 0 and self._size(numbers) < self._size(self._deletions.core.numbers)

    def _propose(self, weights: Vector) -> bool:
        """Whether these weights prove a smaller conflict, which the filter then has."""
        if not self._is_smaller(np.flatnonzero(weights)):
            return False
        core = self._oracle.proved_by(weights)
        if core is not None:
            self._deletions.adopt(core, self._grouping.active)
        return core is not None

    def _prune(self) -> None:
        """An interior-point method leaves a trace of weight on every constraint."""
        support = self._support()
        weights = self._weights_on(support)
        for cut_off in _TRACES:
            if self._deadline.expired or self._propose(support.unscaled(_above(weights, cut_off))):
                return

    def _shrink_by_simplex(self) -> None:
        """Its certificate is a vertex, and comes sooner than that of the LP of certificates."""
        settings = self._oracle.settings
        if settings.backend is not None:
            return
        simplex = Settings("highs", "direct", settings.tol)
        used = self._used()
        core = ConvexOracle(self._constraints, simplex, self._deadline).decide(used).core
        if core is not None and self._is_smaller(core.numbers):
            self._deletions.adopt(core, used)

    def _shrink_by_lp(self, region: Mask, explore: bool) -> None:
        if len(self._deletions.record.members) <= 2 or self._deadline.expired:
            return
        if np.count_nonzero(region) > _TOO_MANY and self._find_witnesses():
            return
        numbers = np.flatnonzero(region)
        equalities = numbers[numbers < self._constraints.problem.b.size]
        signs = np.repeat([1.0, -1.0], [numbers.size, equalities.size])
        numbers = np.append(numbers, equalities)
        support = Support(self._constraints, numbers, signs, self._oracle.column_scale)
        costs = np.where(self._grouping.owners[numbers] < 0, _GIVEN_COST, _ROW_COST)
        polyhedron = support.certificates(self._weights_on(support))
        sparsifier = Sparsifier(polyhedron, costs, self._oracle.settings, self._deadline)
        for point in sparsifier.points(explore):
            for cut_off in _CUT_OFFS:
                if self._propose(support.unscaled(_above(point, cut_off))):
                    break

    def _is_dense(self) -> bool:
        """Whether the model is small, and the conflict is short or has a nearly full row."""
        problem = self._constraints.problem
        if not mx.is_dense(problem.G) or problem.q.size > mx.SMALL:
            return False
        numbers = self._deletions.core.numbers
        lengths = np.count_nonzero(self._constraints.rows(numbers), axis=1)
        return bool(2 * lengths.max() >= problem.q.size or numbers.size <= _SHORT)

    def _use_linear_algebra(self) -> bool:
        """Whether it shows each member to be needed."""
        if self._find_witnesses():
            return True
        with suppress(kkt.FactorizationError):
            return self._move_to_vertex() and self._find_witnesses()
        return False

    def _move_to_vertex(self) -> bool:
        """Whether that gives a smaller core, which is a part of this one."""
        support = self._support()
        weights = self._weights_on(support)
        walked = support.unscaled(support.walk_to_vertex(weights, self._deadline))
        if not self._is_smaller(np.flatnonzero(walked)):
            return False
        if self._propose(walked):
            return True
        # The walk's errors add up, where the weights are of very different sizes.
        polyhedron = support.factors_of(weights)
        costs = np.ones(weights.size)
        sparsifier = Sparsifier(polyhedron, costs, self._oracle.settings, self._deadline)
        vertices = (weights * factors for factors in sparsifier.points(explore=False))
        return any(self._propose(support.unscaled(vertex)) for vertex in vertices)

    def _find_witnesses(self) -> bool:
        """Offer the check a point for each member. True if it then finds the core irreducible."""
        record = self._deletions.record
        if record.is_irreducible or self._deadline.expired:
            return record.is_irreducible
        kept = self._deletions.kept()
        if kept[self._constraints.of_kind(CONE)].any():
            return False
        support = self._support()
        with suppress(kkt.FactorizationError, check.Refuted):
            witnesses = Witnesses(support, self._weights_on(support))
            if np.count_nonzero(kept) == support.numbers.size:
                self._offer_with_rank(witnesses)
            else:
                self._offer_on(kept, witnesses)
        self._deletions.report()
        return record.is_irreducible

    def _rows_of_members(self, witnesses: Witnesses) -> mx.Indices:
        """The places in the support of the rows that are not given, from the lightest."""
        lightest = np.argsort(witnesses.weights, kind="stable")
        return lightest[self._grouping.owners[witnesses.support.numbers[lightest]] >= 0]

    def _offer_with_rank(self, witnesses: Witnesses) -> None:
        """The lightest members have the farthest points. For the rest, the rank is proof enough."""
        record = self._deletions.record
        vertex = witnesses.vertex()
        lightest = self._rows_of_members(witnesses)
        by_point = lightest[: int(_WITNESS_WORK / vertex.numbers.size) + 1]
        for rows in _batches(by_point, vertex.numbers.size):
            points = witnesses.points(rows)
            is_far = ~record.by_points(vertex.data, vertex.numbers, rows, points)
            if is_far.any():
                record.by_rank(vertex, rows[is_far], points[:, is_far])
            if self._deadline.expired:
                return
        if by_point.size < lightest.size:
            last = by_point[-1:]
            record.by_rank(vertex, last, witnesses.points(last), and_heavier=True)

    def _offer_on(self, kept: Mask, witnesses: Witnesses) -> None:
        """For a conflict that has constraints which its proof leaves out.

        Those are given, or in a group, or a part of an element such as the other side of |u| ≤ 1.
        The points may meet them too, but the rank says nothing about them.
        """
        support = witnesses.support
        numbers = np.flatnonzero(kept)
        full = Support(self._constraints, numbers, np.ones(numbers.size), self._oracle.column_scale)
        data = full.as_rows()
        start = nearest_to_origin(self._constraints.problem)[full.variables]
        in_support = np.searchsorted(full.variables, support.variables)
        heaviest = self._rows_of_members(witnesses)[::-1]
        _, firsts = np.unique(self._grouping.owners[support.numbers[heaviest]], return_index=True)
        for rows in _batches(heaviest[firsts], numbers.size):
            points = np.repeat(start[:, None], rows.size, axis=1)
            # Room in the spare row could take a point past the other side of a range.
            points[in_support] = witnesses.points(rows, with_room=False)
            violated = np.searchsorted(numbers, support.numbers[rows])
            is_firm = self._deletions.record.by_points(data, numbers, violated, points)
            if self._deadline.expired or not is_firm.any():
                return


def _batches(rows: mx.Indices, entries_each: int) -> Iterator[mx.Indices]:
    """As many at a time as have points that fit in memory with ease."""
    size = max(_BATCH // entries_each, 1)
    return (rows[k : k + size] for k in range(0, rows.size, size))


def _above(weights: Vector, cut_off: float) -> Vector:
    """Those above this share of the largest, and zero for the rest."""
    return weights * (weights > cut_off * weights.max())
