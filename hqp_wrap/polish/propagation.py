"""Bound propagation that remembers its reasons, so that a contradiction becomes multipliers.

A row a'x ≤ β and bounds on all its variables but one imply a bound on that one. Going back through
the rounds, each implied bound that a contradiction used is replaced by the row that gave it.
"""

from collections import deque
from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Vector
from ..model.blocks import Blocks

_CLEAR = 1e-9  # a violation this large, relative to its terms, is not rounding error
_WORTHWHILE = 1e-3  # a bound that tightens by less, relatively, only makes a proof longer
_NARROW, _MOST_PASSES = 200, 3  # entries that a round still touches; and passes over all of them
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
                weights = np.bincount(violated, None, sides.size).astype(float)
                owed = np.bincount(every.slots, every.sizes * weights[every.rows], 2 * n) + 0.0
                weights = _traced(every, reasons, weights, owed)
                weights[:m] -= weights[sides.size - m :]
                yield weights[: sides.size - m]
            if short.size:
                return
        if len(reasons) == rounds - 1:
            if live.rows.size <= _NARROW < n and (found := _along(every, live, sides, least)):
                weights = _traced(every, reasons, *found)
                weights[:m] -= weights[sides.size - m :]
                yield weights[: sides.size - m]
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


def _along(
    every: _Entries, live: _Entries, sides: Vector, least: Vector
) -> tuple[Vector, Vector] | None:
    """Goes on row by row, which along a chain takes far less than a round for each link.

    It returns the weights behind a contradiction, and what they owe to the bounds it started from.
    """
    shape = sides.size, least.size
    by_row = sp.csr_matrix((every.sizes, (every.rows, every.slots)), shape)
    by_slot, bounds, n = by_row.tocsc(), least.tolist(), least.size // 2
    starts, slots, sizes = by_row.indptr.tolist(), by_row.indices.tolist(), by_row.data.tolist()
    waiting, trail = deque(np.unique(live.rows).tolist()), list[tuple[int, int]]()
    work = _MOST_PASSES * len(slots)
    while 0 < len(waiting) <= _NARROW and work > 0:
        entries = range(starts[row := waiting.popleft()], starts[row + 1])
        terms, work = [sizes[k] * bounds[slots[k]] for k in entries], work - len(entries)
        finite, side = [term for term in terms if term > -inf], sides.item(row)
        room, opens = side - sum(finite), len(terms) - len(finite)
        if not opens and -room > _CLEAR * (abs(side) + sum(map(abs, finite))):
            break
        for k, term in zip(entries, terms, strict=True):
            if opens == (term == -inf):
                implied, opposite = (
                    -(room + (0.0 if opens else term)) / sizes[k],
                    (slots[k] + n) % (2 * n),
                )
                if implied - _CLEAR * abs(implied) > bounds[opposite]:
                    bounds[opposite] = implied
                    trail.append((row, k))
                    waiting += by_slot.indices[
                        by_slot.indptr[opposite] : by_slot.indptr[opposite + 1]
                    ].tolist()
    else:
        return None
    weights, owed = np.zeros(sides.size), [0.0] * (2 * n)
    for link, own in [(row, -1), *reversed(trail)]:
        weight = 1.0
        if own >= 0:
            opposite = (slots[own] + n) % (2 * n)
            weight, owed[opposite] = owed[opposite] / sizes[own], 0.0
        weights[link] += weight
        for k in range(starts[link], starts[link + 1]):
            owed[slots[k]] += weight * sizes[k] * (k != own)
    return weights, np.array(owed)


def _traced(every: _Entries, reasons: list[_Entries], weights: Vector, owed: Vector) -> Vector:
    """The weights, with those of the rows behind the implied bounds that they owe something to."""
    count, n = weights.size, owed.size // 2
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
