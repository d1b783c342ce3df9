"""A tree's leaves in whole numbers, so that they hold with no tolerance at all."""

from collections.abc import Iterator
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..problem import Problem
from ..proof.exact import NoExactProof, rationalize
from ..result import Certificate, Tree
from .checking import boxes, with_sums

_LARGEST_DENOMINATOR = 10**6


class ExactLeaf(NamedTuple):
    """Weights by row, and their sum by column, which a bound must cancel. The sides' sum is < 0."""

    rows: dict[int, int]
    columns: dict[int, Fraction]


def exact_leaves(problem: Problem, tree: Tree) -> Iterator[ExactLeaf]:
    """Raises NoExactProof for a leaf that has none near it."""
    data = with_sums(problem, tree.sums, tree.cutoff)
    rows = _WholeRows(data)
    for leaf, (kind, lb, ub) in enumerate(boxes(tree, problem, data)):
        if (crossed := np.flatnonzero(lb > ub)).size:
            yield ExactLeaf({}, {crossed.item(0): Fraction(0)})
            continue
        if kind != Tree.FARKAS:
            raise NoExactProof("a bound that rests on a tangent has no exact form here")
        span = slice(tree.weights.indptr[leaf], tree.weights.indptr[leaf + 1])
        places, values = tree.weights.indices[span].tolist(), tree.weights.data[span]
        tries = _candidates(data._replace(lb=lb, ub=ub), places, values)
        found = (rows.proof(dict(zip(places, weights, strict=True)), lb, ub) for weights in tries)
        if (proof := next(filter(None, found), None)) is None:
            raise NoExactProof(f"leaf {leaf} has no exact form near it")
        yield proof


def _candidates(box: Blocks, places: list[int], values: Vector) -> Iterator[list[int]]:
    """As they are, which bounds can absorb; as simple ratios; and solved for exactly."""
    yield _whole([value.as_integer_ratio() for value in values.tolist()])
    ratios = (values / np.abs(values).max(initial=1e-300)).tolist()
    yield _whole(
        [Fraction(r).limit_denominator(_LARGEST_DENOMINATOR).as_integer_ratio() for r in ratios]
    )
    weights = np.zeros(box.b.size + box.h.size)
    weights[places] = values
    exact = rationalize(box, Certificate(weights[: box.b.size], weights[box.b.size :], 0 * box.q))
    solved = exact.y + exact.z
    yield _whole([solved[i].as_integer_ratio() for i in places])


def _whole(ratios: list[tuple[int, int]]) -> list[int]:
    common = lcm(*{denominator for _, denominator in ratios})
    return [numerator * (common // denominator) for numerator, denominator in ratios]


class _WholeRows:
    """Doubles are fractions over powers of two, so one such factor makes them all whole."""

    def __init__(self, data: Blocks) -> None:
        self._matrix, self._m = sp.vstack([data.A, data.G], "csr"), data.b.size
        self._sides, self._rows = np.append(data.b, data.h), dict[int, list[tuple[int, int]]]()
        sizes = np.unique(np.abs(self._matrix.data)).tolist()
        self._unit = max((size.as_integer_ratio()[1] for size in sizes), default=1)

    def proof(self, weights: dict[int, int], lb: Vector, ub: Vector) -> ExactLeaf | None:
        """Farkas's conditions, with no tolerance."""
        weights, sums = {i: weight for i, weight in weights.items() if weight}, dict[int, int]()
        for i, weight in weights.items():
            if (weight < 0 and i >= self._m) or self._sides[i] == np.inf:
                return None
            for j, value in self._row(i):
                sums[j] = sums.get(j, 0) + weight * value
        limits = {j: (lb if value > 0 else ub).item(j) for j, value in sums.items() if value}
        if any(abs(limit) == np.inf for limit in limits.values()):
            return None
        factors = [
            *(weight * self._unit for weight in weights.values()),
            *(-sums[j] for j in limits),
        ]
        sides = [*self._sides[list(weights)].tolist(), *limits.values()]
        whole_sides = _whole([side.as_integer_ratio() for side in sides])
        if sum(factor * side for factor, side in zip(factors, whole_sides, strict=True)) >= 0:
            return None
        return ExactLeaf(weights, {j: Fraction(sums[j], self._unit) for j in limits})

    def _row(self, i: int) -> list[tuple[int, int]]:
        if i not in self._rows:
            span = slice(self._matrix.indptr[i], self._matrix.indptr[i + 1])
            entries = zip(
                self._matrix.indices[span].tolist(), self._matrix.data[span].tolist(), strict=True
            )
            self._rows[i] = [(j, int(Fraction(value) * self._unit)) for j, value in entries]
        return self._rows[i]
