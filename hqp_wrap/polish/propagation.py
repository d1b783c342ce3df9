"""Bound propagation that remembers its reasons, so that a contradiction becomes multipliers.

A row a'x ≤ β and bounds on all its variables but one imply a bound on that one. Going back through
the rounds, each implied bound that a contradiction used is replaced by the row that gave it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Vector
from ..model.blocks import Blocks

_CLEAR = 1e-9  # a violation this large, relative to its terms, is not rounding error
_WORTHWHILE = 1e-3  # a bound that tightens by less, relatively, only makes a proof longer
_MOST_TRIES = 8  # violated rows in each round, the shortest first


class _Entries(NamedTuple):
    """Rows as Σ size·u ≤ side, where u is x_j or −x_j. `slots` number those 2n quantities.

    An equality is two rows. Its second comes after all the inequalities.
    """

    rows: Indices
    slots: Indices
    sizes: Vector

    def taken(self, which: Any) -> "_Entries":
        return _Entries(self.rows[which], self.slots[which], self.sizes[which])


def contradictions(data: Blocks, rounds: int, together: bool = False) -> Iterator[Vector]:
    """Multipliers for the rows of A and G. They are still to be checked.

    With `together`, the first are those of all the contradictions of one round, added up.
    """
    n, m, sides = data.q.size, data.b.size, np.concatenate([data.b, data.h, -data.b])
    least = np.concatenate([data.lb, -data.ub])
    every = live = _entries(data)
    reasons: list[_Entries] = []  # for each round, the entry that tightened each slot's opposite
    for _ in range(rounds):
        terms = live.sizes * least[live.slots]
        is_open = terms == -np.inf
        terms[is_open] = 0.0
        opens = np.bincount(live.rows[is_open], minlength=sides.size)
        room = sides - np.bincount(live.rows, terms, sides.size)
        if (short := np.flatnonzero((room < 0) & (opens == 0))).size:
            size = np.bincount(live.rows, np.abs(terms), sides.size)[short]
            short = short[(size + np.abs(sides[short])) * _CLEAR < -room[short]]
            lengths = np.bincount(live.rows, minlength=sides.size)[short]
            short = short[np.argsort(lengths, kind="stable")][np.count_nonzero(lengths == 0) :]
            tries = list(short[:_MOST_TRIES, None])
            for violated in [short, *tries] if together and tries else tries:
                weights = _traced(every, reasons, violated, sides.size, n)
                weights[:m] -= weights[sides.size - m :]
                yield weights[: sides.size - m]
            if short.size:
                return
        if len(reasons) == rounds - 1:
            return
        usable = np.flatnonzero(opens[live.rows] == is_open)
        rows, slots, sizes = live.taken(usable)
        implied, opposite = -(room[rows] + terms[usable]) / sizes, (slots + n) % (2 * n)
        gains = np.flatnonzero(implied - _WORTHWHILE * np.abs(implied) > least[opposite])
        if not gains.size:
            return
        mx.raise_at(least, opposite[gains], implied[gains])
        best = np.full(2 * n, -1)
        gains = gains[implied[gains] == least[opposite[gains]]]
        best[opposite[gains]] = gains
        chosen = best[best >= 0]
        reasons.append(_Entries(rows[chosen], slots[chosen], sizes[chosen]))
        touched = np.zeros(sides.size, dtype=bool)
        touched[every.rows[(best >= 0)[every.slots]]] = True
        live = every.taken(np.flatnonzero(touched[every.rows]))


def _entries(data: Blocks) -> _Entries:
    (A_rows, A_columns, A), (G_rows, G_columns, G) = mx.triplets(data.A), mx.triplets(data.G)
    m, values = data.b.size, np.concatenate([A, G, -A])
    rows = np.concatenate([A_rows, G_rows + m, A_rows + m + data.h.size])
    slots = np.concatenate([A_columns, G_columns, A_columns]) + data.q.size * (values < 0)
    entries = _Entries(rows, slots, np.abs(values))
    return entries if values.all() else entries.taken(values != 0)


def _traced(
    every: _Entries, reasons: list[_Entries], violated: Indices, count: int, n: int
) -> Vector:
    """The weights of the rows behind the violated ones."""
    weights = np.zeros(count)
    weights[violated] = 1.0
    owed = np.bincount(every.slots, every.sizes * weights[every.rows], 2 * n)
    for rows, slots, sizes in reversed(reasons):
        opposite = (slots + n) % (2 * n)
        if not (amounts := owed[opposite]).any():
            continue
        added = np.bincount(rows, amounts / sizes, count)
        weights += added
        owed[opposite] = 0.0
        before = np.bincount(every.slots, every.sizes * added[every.rows], 2 * n)
        others = before - np.bincount(slots, amounts, 2 * n)
        owed += others * (others > _CLEAR * before)
    return weights
