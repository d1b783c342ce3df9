"""What is worked out before a backend is called, at three levels: structure, matrices, vectors.

Nothing here is altered once made. An update replaces the levels that it touches.
"""

from math import inf

import numpy as np

from ..backends.ranges import Ranges
from ..lazy import lazy
from ..linalg import matrices as mx
from ..linalg.kkt import FactorizationError, SaddleSystem
from ..model.blocks import Blocks, Units
from ..model.candidate import Candidate
from ..proof.checks import Checks
from ..proof.convexity import Convexity
from ..proof.operands import Gauge, Limits, Operator
from ..result import Point
from ..transform import Chain, Transform, equilibration, theta
from ..transform.convexified import Convexified
from ..transform.far_limits import HUGE, FarLimits
from ..transform.homogeneous import Embedder, Embedding
from ..transform.layout import Layout, bound_kinds
from ..transform.rows import Reduced, meaningful_rows
from ..transform.running_sums import RunningSums
from ..transform.scaling import Scaled, Scaling
from ..transform.theta import Centre

_SPARSE_DENSITY = 0.1  # large dense input with more zeros than this leaves is solved as sparse
# Updated data keeps its scaling until it has drifted this much. A controller's vectors shrink as it
# settles, which costs only relative accuracy, so they may do that twice over.
_DRIFT = 64.0


class Structure:
    """The rows that count, and the scaling, which is made when something first asks for it."""

    def __init__(
        self, data: Blocks, operator: Operator, scale: bool, keep_false_rows: bool
    ) -> None:
        self._first, self._operator, self.scales = data, operator, scale
        self.kept = meaningful_rows(data, keep_false_rows)
        self.removed = self.kept.removed()
        self.is_scaled = False

    @lazy
    def scaling(self) -> Scaling:
        reduced = Reduced(self.kept, self._first).forward(self._first)
        self.is_scaled, m = True, reduced.b.size
        if self.scales:
            return Scaling(*equilibration.factors(reduced), m)
        return Scaling(np.ones(m + reduced.h.size), np.ones(reduced.q.size), 1.0, m)

    @lazy
    def gauge(self) -> Gauge:
        by = self.scaling
        return Gauge(Units(by.columns, 1 / mx.or_one(self._row_factors), 1 / by.cost))

    def drive(self, numbers: mx.Vector) -> float:
        """How far q, b and h, in a row, push the scaled x from the origin."""
        up, down = self._drivers
        return mx.maximum(np.maximum(up * numbers, down * numbers))

    @lazy
    def _row_factors(self) -> mx.Vector:
        return np.concatenate(self.kept.expand(self.scaling.equalities, self.scaling.inequalities))

    @lazy
    def _row_weights(self) -> mx.Vector:
        return np.concatenate([self.scaling.gradient, self._row_factors])

    @lazy
    def _drivers(self) -> tuple[mx.Vector, mx.Vector]:
        """q and b push whatever their signs, and h only if it is negative."""
        either_way, on_G = np.split(self._row_weights, [self._first.q.size + self._first.b.size])
        return np.append(either_way, -on_G), np.append(-either_way, -on_G)

    def suits(self, operator: Operator) -> bool:
        """Whether new values leave each row and column near the size that it was scaled for."""
        sizes, (low, high) = self._sizes(operator), self._range
        return not np.count_nonzero((sizes < low) | (sizes > high))

    @lazy
    def _range(self) -> tuple[mx.Vector, mx.Vector]:
        sizes = self._sizes(self._operator)
        return sizes / _DRIFT, sizes * _DRIFT

    def _sizes(self, operator: Operator) -> mx.Vector:
        sizes = mx.absolute(operator.matrix)
        columns = operator.stack.transposed(sizes).dot(self._row_weights)
        return np.concatenate((sizes.dot(self.scaling.columns), columns))


class Matrices:
    """P, G and A in the forms that the steps need. Most are made on first use."""

    def __init__(
        self, data: Blocks, convexity: Convexity, structure: Structure, operator: Operator
    ) -> None:
        self.P, self.G, self.A, self.convexity = data.P, data.G, data.A, convexity
        self.structure, self.operator = structure, operator
        self.reduced = Reduced(structure.kept, data)

    @lazy
    def scaled(self) -> Scaled:
        return Scaled(self.structure.scaling, self.P, self.reduced.G, self.reduced.A)

    @lazy
    def convexified(self) -> Convexified | None:
        """On the scaled problem, if P is not convex everywhere."""
        if (weights := self.convexity.weights) is None:
            return None
        by, kept = self.structure.scaling, self.structure.kept
        weights = weights[kept.equalities] * np.sqrt(by.cost) / by.equalities
        return Convexified(self.scaled.P, self.scaled.A, weights)

    @lazy
    def system(self) -> SaddleSystem | None:
        """The factorisation of (6)."""
        try:
            return SaddleSystem((self.convexified or self.scaled).P, self.scaled.A)
        except FactorizationError:
            return None

    @lazy
    def running_sums(self) -> RunningSums | None:
        return None if self.convexity.rests_on_A else RunningSums.of(self.P, self.G, self.A)

    @lazy
    def ranges(self) -> Ranges | None:
        return Ranges.of(self.G)


class Bounds:
    """What follows from lb and ub, and from which entries of h are finite."""

    def __init__(self, data: Blocks, structure: Structure) -> None:
        self.limits = limits = Limits(data)
        self.largest = max(mx.largest(limits.lb), mx.largest(limits.ub)) if limits.bounded else 0.0
        self._lb, self._ub, self._structure = data.lb, data.ub, structure

    @lazy
    def drive(self) -> float:
        """How far they push the scaled x from the origin."""
        return mx.maximum(np.maximum(self._lb, -self._ub) / self._structure.scaling.columns)


class Step:
    """One problem, ready to solve. `earlier` is the step that it took its levels from.

    A problem that was derived from another has a `source`: that one's step, and the way from it.
    """

    source: "tuple[Step, Transform] | None" = None
    _embedder: Embedder | None = None
    _layout: Layout | None = None
    _scaled: Blocks | None = None
    _first_drive: float | None = None

    def __init__(
        self, given: Blocks, matrices: Matrices, bounds: Bounds, earlier: "Step | None" = None
    ) -> None:
        self.given, self.matrices, self.bounds = given, matrices, bounds
        self.data = data = given
        if given.P is not matrices.P:
            self.data = data = given._replace(P=matrices.P, G=matrices.G, A=matrices.A)
        scale = matrices.structure if matrices.structure.scales else None
        self.checks = Checks(data, matrices.operator, bounds.limits, scale)
        self.is_fresh = earlier is None
        self._centre: list[Centre | None] = []  # empty until (6) has been solved
        if earlier and earlier._layout:
            self._inherit(earlier)

    @classmethod
    def fresh(
        cls, given: Blocks, convexity: Convexity, scale: bool = True, keep_false_rows: bool = False
    ) -> "Step":
        operator = Operator(data := _in_best_storage(given))
        structure = Structure(data, operator, scale, keep_false_rows)
        return cls(given, Matrices(data, convexity, structure, operator), Bounds(data, structure))

    def updated(self, given: Blocks, convexity: Convexity) -> "Step":
        """The step for new data, with every level that still holds."""
        old, matrices, bounds = self.given, self.matrices, self.bounds
        structure = matrices.structure
        if given.P is not old.P or given.G is not old.G or given.A is not old.A:
            data = _in_best_storage(given)
            if not all(map(mx.same_pattern, data[:5:2], self.data[:5:2])):
                return Step.fresh(given, convexity)
            if not structure.suits(operator := Operator(data, matrices.operator.stack)):
                return Step.fresh(given, convexity)
            matrices = Matrices(data, convexity, structure, operator)
        if given.lb is not old.lb or given.ub is not old.ub:
            bounds = Bounds(given, structure)
        step = Step(given, matrices, bounds, self)
        if self.bounds.limits.open_rows is None:
            same_rows = step.checks.largest_side < inf and bounds.limits.open_rows is None
        else:
            same_rows = np.array_equal(np.isinf(given.h), np.isinf(old.h))
        first = step._first_drive = (
            self._drive() if self._first_drive is None else self._first_drive
        )
        if same_rows and first / _DRIFT**2 <= step._drive() <= first * _DRIFT:
            return step
        return Step.fresh(given, convexity)

    def derived(
        self, transform: Transform, convexity: Convexity, earlier: "Step | None" = None
    ) -> "Step":
        """The step of the transformed problem. What is found there is checked here."""
        data = transform.forward(self.data)
        step = earlier.updated(data, convexity) if earlier else Step.fresh(data, convexity)
        step.source = self, transform
        return step

    def simplification(self, with_sums: bool) -> Transform | None:
        far, sums = self.far_limits(), self.matrices.running_sums if with_sums else None
        return Chain(far, sums) if far and sums else far or sums

    def _drive(self) -> float:
        return max(self.matrices.structure.drive(self.checks.numbers), self.bounds.drive)

    def _inherit(self, earlier: "Step") -> None:
        data, old, layout = self.data, earlier.data, earlier._layout
        assert layout is not None
        same_matrices = self.matrices is earlier.matrices
        if self.bounds is earlier.bounds or (bound_kinds(data.lb, data.ub) == layout.kinds).all():
            self._layout, self._embedder = layout, earlier._embedder if same_matrices else None
        # Remark 2: (6) does not involve the inequalities, so a child node has its parent's θ*.
        if same_matrices and data.q is old.q and data.b is old.b:
            self._centre = earlier._centre

    @property
    def scaled(self) -> Blocks:
        if self._scaled is None:
            self._scaled = self._to_scaled(self.data)
        return self._scaled

    def forward(self, data: Blocks) -> Blocks:
        """As a transformation, a step leads to the scaled problem. Its own is made only once."""
        return self.scaled if data is self.data else self._to_scaled(data)

    def _to_scaled(self, data: Blocks) -> Blocks:
        return self.matrices.scaled.forward(self.matrices.reduced.forward(data))

    def back(self, candidate: Candidate) -> Candidate:
        return self.matrices.reduced.back(self.matrices.scaled.back(candidate))

    def inward(self, candidate: Candidate) -> Candidate:
        return self.matrices.scaled.inward(self.matrices.reduced.inward(candidate))

    @property
    def convex(self) -> Blocks:
        """The scaled problem, with a P that is convex everywhere."""
        convexified = self.matrices.convexified
        return convexified.forward(self.scaled) if convexified else self.scaled

    @property
    def embedder(self) -> Embedder:
        if self._embedder is None:
            self._layout = self._layout or Layout(self.scaled)
            self._embedder = Embedder(self._layout, self.convex.P, self.scaled.A)
        return self._embedder

    def theta_for_user(self, embedding: Embedding) -> float:
        """θ in the units of the user's objective, which the projection form does not have."""
        cost = 1.0 if embedding.form == "projection" else self.matrices.structure.scaling.cost
        return embedding.theta / cost

    def far_limits(self) -> FarLimits | None:
        if max(self.checks.largest_side, self.bounds.largest) < HUGE:
            return None
        return FarLimits.of(self.data, self.matrices.structure.gauge.units)

    def centre(self) -> Centre | None:
        """The scaled solution of (6), if it has a useful one."""
        if not self._centre:
            is_factorised = "system" in vars(self.matrices)
            if not (is_factorised or theta.may_have_centre(self.scaled)):
                self._centre = [None]
            else:
                self._centre = [self._solve_centre()]
        return self._centre[0]

    def feasible_centre(self) -> Point | None:
        """The scaled solution of (6), if it meets the inequalities too, and so is the optimum."""
        if (centre := self.centre()) is None:
            return None
        x, scaled = centre.x, self.scaled
        if np.count_nonzero(scaled.G.dot(x) > scaled.h) or (
            self.bounds.limits.bounded and np.count_nonzero((x < scaled.lb) | (x > scaled.ub))
        ):
            return None
        return Point(x, centre.y, np.zeros(scaled.h.size), np.zeros(x.size))

    def _solve_centre(self) -> Centre | None:
        if not self.matrices.structure.scales:  # the solve and its tolerances need data of size one
            twin = Step.fresh(self.given, self.matrices.convexity, keep_false_rows=True)
            by, centre = twin.matrices.structure.scaling, twin.centre()
            return centre and Centre(centre.x * by.columns, centre.y * by.on_y)
        system = self.matrices.system
        return theta.find_centre(self.convex, system) if system else None


def _in_best_storage(data: Blocks) -> Blocks:
    if data.q.size <= mx.SMALL or not mx.is_dense(data.P):
        return data
    blocks = {block: getattr(data, block) for block in ("P", "G", "A")}
    entries = sum(matrix.size for matrix in blocks.values())
    if sum(map(np.count_nonzero, blocks.values())) > _SPARSE_DENSITY * entries:
        return data
    return data._replace(**{block: mx.to_sparse(matrix) for block, matrix in blocks.items()})
