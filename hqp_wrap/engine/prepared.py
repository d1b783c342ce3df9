"""What is prepared from a problem. Only what the checks need is made before something asks."""

import numpy as np

from .. import check
from ..backends.ranges import Ranges
from ..check.units import HUGE
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..problem import Problem, restated
from ..transform import AS_IT_IS, Chain, Transform
from ..transform.far_limits import FarLimits
from ..transform.rows import Reduced, meaningful_rows
from ..transform.running_sums import RunningSums
from .equilibrated import Equilibrated

_SPARSE_DENSITY = 0.1  # large dense input with more zeros than this leaves is solved as sparse


class Prepared:
    """One problem, ready to solve. What still holds is taken over from the `earlier` one.

    A problem that was derived from another has a `source`: that one, and the way from it.
    One with cones is solved and checked in its `restated` form. `cone_starts` has the first row of
    each cone in G, and then the end, once the cones are in the form that a solver takes.
    """

    source: "tuple[Prepared, Transform] | None" = None
    restated: check.Restated | None = None
    cone_starts: mx.Indices | None = None
    _reduced: Reduced | None = None
    _equilibrated: Equilibrated | None = None
    _last_equilibrated: Equilibrated | None = None
    _largest_bound: float | None = None
    _sums: list[RunningSums | None] | None = None
    _ranges: list[Ranges | None] | None = None

    def __init__(
        self,
        given: Blocks,
        convexity: check.Convexity = check.EVERYWHERE,
        constant: float = 0.0,
        earlier: "Prepared | None" = None,
        whole: mx.Mask | None = None,
        cones: check.Cones | None = None,
    ) -> None:
        self.given = self.data = given
        self.convexity, self.is_first = convexity, earlier is None
        if given.q.size > mx.SMALL and mx.is_dense(given.P):
            self.data = _in_best_storage(given, earlier)
        self.checked: check.Data = check.Data(
            self.data, constant, whole, earlier.checked if earlier else None, cones
        )
        if earlier is not None:
            self._take_over(earlier)

    @classmethod
    def of(
        cls,
        problem: Problem,
        convexity: check.Convexity = check.EVERYWHERE,
        earlier: "Prepared | None" = None,
    ) -> "Prepared":
        """Of a problem with or without cones."""
        if not problem.cones:
            return cls(Blocks.of(problem), convexity, problem.constant, earlier, problem._integers)
        form = restated(problem)
        prepared = cls(form.blocks, convexity, problem.constant, None, form.whole, form.cones)
        prepared.restated = form
        return prepared

    @property
    def root(self) -> "Prepared":
        """The problem on which the answers to this one are checked."""
        return self if self.source is None else self.source[0].root

    def _take_over(self, earlier: "Prepared") -> None:
        new, old = self.checked, earlier.checked
        self._last_equilibrated = earlier._equilibrated or earlier._last_equilibrated
        if new.bounds is old.bounds:
            self._largest_bound = earlier._largest_bound
        if new.matrices is old.matrices:
            self._sums, self._ranges = earlier._sums, earlier._ranges
            if new.open.tobytes() == old.open.tobytes():
                self._reduced = earlier._reduced

    def derived(
        self, transform: Transform, convexity: check.Convexity, earlier: "Prepared | None" = None
    ) -> "Prepared":
        """The transformed problem. What is found there is checked here."""
        there = Prepared(transform.forward(self.data), convexity, 0.0, earlier)
        there.source = self, transform
        return there

    @property
    def reduced(self) -> Reduced:
        if self._reduced is None:
            self._reduced = Reduced(meaningful_rows(self.checked), self.data)
        return self._reduced

    @property
    def ranges(self) -> Ranges | None:
        self._ranges = self._ranges or [Ranges.of(self.data.G)]
        return self._ranges[0]

    @property
    def without_idle_rows(self) -> Transform:
        has_any = self.checked.matrices.empty.size or self.checked.open.size
        return self.reduced if has_any else AS_IT_IS

    @property
    def is_equilibrated(self) -> bool:
        return self._equilibrated is not None

    @property
    def equilibrated(self) -> Equilibrated:
        if self._equilibrated is None:
            parts = self.data, self.reduced, self.convexity, self.checked.units
            self._equilibrated = Equilibrated(*parts, self._last_equilibrated)
            self._last_equilibrated = None
        return self._equilibrated

    def simplification(self, with_sums: bool) -> Transform | None:
        if self.restated:
            return None
        far, (P, _, G, _, A, *_) = self.far_limits(), self.data
        if not with_sums or mx.is_dense(G) or self.convexity.rests_on_A:
            return far
        self._sums = self._sums or [RunningSums.of(P, G, A)]
        return Chain(far, self._sums[0]) if far and self._sums[0] else far or self._sums[0]

    def far_limits(self) -> FarLimits | None:
        if self._largest_bound is None:
            bounds = self.checked.bounds
            self._largest_bound = (
                max(mx.largest(bounds.lower), mx.largest(bounds.upper)) if bounds.exist else 0.0
            )
        if self.checked.largest_side < HUGE and self._largest_bound < HUGE:
            return None
        return FarLimits.of(self.data, self.checked.units)


def _in_best_storage(data: Blocks, earlier: Prepared | None) -> Blocks:
    P, _, G, _, A, *_ = data
    if earlier and earlier.given.P is P and earlier.given.G is G and earlier.given.A is A:
        return data._replace(P=earlier.data.P, G=earlier.data.G, A=earlier.data.A)
    if sum(map(np.count_nonzero, (P, G, A))) > _SPARSE_DENSITY * (P.size + G.size + A.size):
        return data
    return data._replace(P=mx.to_sparse(P), G=mx.to_sparse(G), A=mx.to_sparse(A))
