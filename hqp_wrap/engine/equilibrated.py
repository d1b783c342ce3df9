"""A problem in units of size one, which is what the HQP is made of and what polish works on."""

from contextlib import suppress

import numpy as np

from .. import check
from ..candidate import Candidate
from ..lazy import lazy
from ..linalg import matrices as mx
from ..linalg.kkt import FactorizationError, SaddleSystem
from ..model.blocks import Blocks
from ..polish.cones import conic_excess
from ..transform import theta
from ..transform.convexified import Convexified
from ..transform.homogeneous import Embedder, Embedding
from ..transform.layout import Layout, bound_kinds
from ..transform.rows import Reduced
from ..transform.scaling import Scaled, Scaling

# Updated data keeps its scaling until it has drifted this much. A controller's vectors shrink as it
# settles, which costs only relative accuracy, so they may do that twice over.
_DRIFT = 64.0
_LARGEST_CREDIBLE_X = 1e2  # w/τ blows up on an infeasible problem, which must not excuse it


class _Matrices:
    """What lasts while the matrices and the scaling do."""

    def __init__(self, P: mx.Matrix, reduced: Reduced, scaling: Scaling, weights: mx.Vector | None):
        self.scaled, self.is_factorised = Scaled(scaling, P, reduced.G, reduced.A), False
        self.convexified: Convexified | None = None
        if weights is not None:
            weights = weights[reduced.kept.equalities] * np.sqrt(scaling.cost) / scaling.equalities
            self.convexified = Convexified(self.scaled.P, self.scaled.A, weights)

    @lazy
    def system(self) -> SaddleSystem | None:
        """The factorisation of (6)."""
        self.is_factorised = True
        with suppress(FactorizationError):
            return SaddleSystem((self.convexified or self.scaled).P, self.scaled.A)
        return None


class Equilibrated:
    """A transformation from `given` to `data`. It keeps what it can of the `earlier` one."""

    cone_starts: mx.Indices | None = None  # as in Prepared
    _embedder: Embedder | None = None
    _layout: Layout | None = None

    def __init__(
        self,
        given: Blocks,
        reduced: Reduced,
        convexity: check.Convexity,
        units: check.Units,
        earlier: "Equilibrated | None" = None,
    ) -> None:
        self._given, self.reduced = given, reduced
        self._centre: list[theta.Centre | None] = []  # empty until (6) has been solved
        self.units: check.Units
        self.scaling: Scaling
        self._matrices: _Matrices
        if earlier and not earlier._suits(given, reduced, units):
            earlier = None
        self.is_fresh = earlier is None
        if earlier:
            self.units, self.scaling = earlier.units, earlier.scaling
        else:
            m = given.b.size
            on_A, on_G = reduced.kept.pick(units.rows[:m], units.rows[m:])
            self.units, self.scaling = (
                units,
                Scaling(1 / on_A, 1 / on_G, units.x, 1 / units.objective),
            )
        if earlier and earlier.reduced is reduced:
            self._matrices = earlier._matrices
        else:
            self._matrices = _Matrices(given.P, reduced, self.scaling, convexity.weights)
        self.data = self._matrices.scaled.forward(reduced.forward(given))
        if earlier and earlier._layout:
            self._take_over(earlier, earlier._layout)

    def _suits(self, new: Blocks, reduced: Reduced, units: check.Units) -> bool:
        if reduced is not self.reduced and not (
            all(map(mx.same_pattern, new[:5:2], self._given[:5:2]))
            and np.array_equal(reduced.kept.equalities, self.reduced.kept.equalities)
            and np.array_equal(reduced.kept.inequalities, self.reduced.kept.inequalities)
        ):
            return False
        growth = np.concatenate((units.x / self.units.x, units.rows / self.units.rows))
        return mx.maximum(growth) <= _DRIFT and mx.maximum(1 / growth) <= _DRIFT**2

    def _take_over(self, earlier: "Equilibrated", layout: Layout) -> None:
        new, old, is_same = self._given, earlier._given, self._matrices is earlier._matrices
        has_same_bounds = new.lb is old.lb and new.ub is old.ub
        if has_same_bounds or (bound_kinds(new.lb, new.ub) == layout.kinds).all():
            self._layout, self._embedder = layout, earlier._embedder if is_same else None
        # Remark 2: (6) does not involve the inequalities, so a child node has its parent's θ*.
        if is_same and new.q is old.q and new.b is old.b:
            self._centre = earlier._centre

    def forward(self, data: Blocks) -> Blocks:
        if data is self._given:
            return self.data
        return self._matrices.scaled.forward(self.reduced.forward(data))

    def back(self, candidate: Candidate) -> Candidate:
        return self.reduced.back(self._matrices.scaled.back(candidate))

    def inward(self, candidate: Candidate) -> Candidate:
        return self._matrices.scaled.inward(self.reduced.inward(candidate))

    @property
    def convexified(self) -> Convexified | None:
        """The way on to a P that is convex everywhere, if this one is not."""
        return self._matrices.convexified

    @property
    def convex(self) -> Blocks:
        return self.convexified.forward(self.data) if self.convexified else self.data

    @property
    def embedder(self) -> Embedder:
        if self._embedder is None:
            self._layout = self._layout or Layout(self.data)
            self._embedder = Embedder(self._layout, self.convex.P, self.data.A)
        return self._embedder

    def theta_for_user(self, embedding: Embedding) -> float:
        """θ in the units of the user's objective, which the projection form does not have."""
        return embedding.theta / (1.0 if embedding.form == "projection" else self.scaling.cost)

    def centre(self) -> theta.Centre | None:
        """The solution of (6), if it has a useful one."""
        if not self._centre:
            may_exist = self._matrices.is_factorised or theta.may_have_centre(self.data)
            system = self._matrices.system if may_exist else None
            self._centre = [theta.find_centre(self.convex, system) if system else None]
        return self._centre[0]

    def take_centre_of(self, other: "Equilibrated") -> None:
        """Solving (6), and its tolerances, need data of size one, which this may not be."""
        centre, by = other.centre(), other.scaling
        self._centre = [centre and theta.Centre(centre.x * by.columns, centre.y * by.on_y)]

    def feasible_centre(self) -> check.Point | None:
        """The solution of (6), if it meets the inequalities too, and so is the optimum."""
        if (centre := self.centre()) is None:
            return None
        x, (_, _, G, h, _, _, lb, ub) = centre.x, self.data
        if np.count_nonzero(G.dot(x) > h) or np.count_nonzero((x < lb) | (x > ub)):
            return None
        return check.Point(x, centre.y, np.zeros(h.size), np.zeros(x.size))

    def violation(self, x: mx.Vector) -> float:
        """The worst violation relative to the size of x: a hint, not a check."""
        _, _, G, h, A, b, lb, ub = self.data
        on_G = G @ x - h
        if self.cone_starts is not None:
            on_G = conic_excess(on_G, self.cone_starts)
        worst = np.concatenate([np.abs(A @ x - b), on_G, lb - x, x - ub]).max()
        return float(worst) / min(max(mx.largest(x), 1.0), _LARGEST_CREDIBLE_X)
