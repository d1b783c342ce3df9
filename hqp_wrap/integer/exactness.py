"""A tree's leaves in whole numbers, so that they hold with no tolerance at all."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..check import Data, Tree
from ..check.trees import boxes, with_sums
from ..polish.exact import NoExactProof, proved_exactly


class ExactLeaf(NamedTuple):
    """Weights by row, and their sum by column, which a bound must cancel. The sides' sum is < 0."""

    rows: dict[int, int]
    columns: dict[int, Fraction]


def exact_leaves(problem: Data, tree: Tree) -> Iterator[ExactLeaf]:
    """Raises NoExactProof for a leaf that has none near it."""
    data = with_sums(problem, tree.sums, tree.cutoff)
    rows, weights = data.matrices.rows.tocsr(), tree.weights
    for leaf, (kind, box) in enumerate(boxes(tree, data)):
        if box.bounds.crossed is not None:
            yield ExactLeaf({}, {box.bounds.crossed: Fraction(0)})
        elif kind != Tree.FARKAS:
            raise NoExactProof("a bound that rests on a tangent has no exact form here")
        else:
            span = slice(weights.indptr[leaf], weights.indptr[leaf + 1])
            yield ExactLeaf(
                *proved_exactly(box, rows, weights.indices[span], weights.data[span])[:2]
            )
