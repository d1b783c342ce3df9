"""Certificates and rays. Both are a vector v with signs whose image Mv must have signs too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..check import tolerances
from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.kkt import least_norm
from ..linalg.matrices import Mask, Matrix, Vector
from ..model.blocks import Blocks

# Entries below a cut-off, relative to the largest, are taken for noise. Each is tried in turn.
_CUT_OFFS = (1e-6, 1e-9, 1e-4, 1e-12, 1e-2, 0.0)
_ROUNDS = 12
_CLEAN = 1e-13  # a wrong-signed image this small, relative to its terms, is rounding error
_RESIDUE = 2.0**-49  # and one this small has no price, as in the check
_VANISHED = 1e-6  # an entry that one projection shrinks this much is on its way to zero
_NEARLY_CANCELLED = 1e-5


@dataclass
class _Cone:
    """Wanted: Mv within the allowed signs, and cost'v + (prices of Mv's two parts) < 0."""

    M: Matrix
    cost: Vector
    positive_price: Vector  # infinite where Mv may not be positive
    negative_price: Vector
    signed: Mask  # where v may not change sign

    def value(self, v: Vector, image: Vector) -> tuple[float, Mask, Vector]:
        """The sum without the forbidden parts of the image; where those are; each part's share."""
        price = np.where(image > 0, self.positive_price, self.negative_price)
        forbidden = np.isinf(price)
        shares = np.abs(image) * np.where(forbidden, 0.0, price)
        return float(self.cost @ v + shares.sum()), forbidden, shares


def polished_certificates(
    problem: Blocks, y: Vector, z: Vector, deadline: Deadline
) -> Iterator[tuple[Vector, Vector]]:
    """Multipliers near (y, z) whose combination is zero wherever no bound can absorb it."""
    rows = mx.stack([problem.A, problem.G])
    cone = _Cone(
        rows.T if mx.is_dense(rows) else rows.T.tocsc(),
        np.concatenate([problem.b, problem.h]),
        -problem.lb,
        problem.ub,
        np.arange(rows.shape[0]) >= y.size,
    )
    for v in _polished(cone, np.concatenate([y, np.maximum(z, 0.0)]), deadline):
        yield v[: y.size], v[y.size :]


def polished_rays(problem: Blocks, d: Vector, deadline: Deadline) -> Iterator[Vector]:
    """Directions near d with Pd = 0, Ad = 0 and Gd ≤ 0."""
    M = mx.stack([problem.P, problem.A, problem.G])
    below, above = np.isfinite(problem.lb), np.isfinite(problem.ub)
    forbidden = np.full(M.shape[0], np.inf)
    free_to_fall = np.where(np.arange(M.shape[0]) < M.shape[0] - problem.h.size, np.inf, 0.0)
    cone = _Cone(M, problem.q, forbidden, free_to_fall, below | above)
    return _polished(cone, np.where(np.where(d < 0, below, above), 0.0, d), deadline)


def _polished(cone: _Cone, v: Vector, deadline: Deadline) -> Iterator[Vector]:
    size = mx.largest(v)
    if not 0 < size < np.inf:
        return
    v, sizes, tried, rough = v / size, mx.absolute(cone.M), set(), []
    for cut_off in _CUT_OFFS:
        support = np.abs(v) > cut_off
        if (count := np.count_nonzero(support)) not in tried:
            tried.add(count)
            projected, is_clean = _project(cone, sizes, v * support, deadline)
            if projected is not None and is_clean:
                yield projected
            elif projected is not None:
                rough.append(projected)
    yield from rough


def _project(
    cone: _Cone, sizes: Matrix, v: Vector, deadline: Deadline
) -> tuple[Vector | None, bool]:
    """Hold each offending entry of the image at zero, and drop what that shrinks to nothing.

    With more conditions than unknowns, the data's own errors can keep the result from being clean.
    """
    held, error = np.isinf(cone.positive_price) & np.isinf(cone.negative_price), np.inf
    for round_number in range(_ROUNDS):
        image, terms = cone.M @ v, sizes @ np.abs(v)
        value, forbidden, shares = cone.value(v, image * (np.abs(image) > _RESIDUE * terms))
        offending = forbidden & (np.abs(image) > _CLEAN * terms)
        if value >= 0:
            # A huge bound times the noise in a column can outweigh the contradiction.
            costly = (shares > 0) & (np.abs(image) < _NEARLY_CANCELLED * terms) & ~held
            if value - shares[costly].sum() >= 0 and (round_number or not offending.any()):
                break
            offending |= costly
        if not offending.any():
            return v, True
        before, error = error, mx.largest(image[offending] / terms[offending])
        if before / 2 < error <= tolerances.CERTIFICATE and held[offending].all():
            return v, False
        if deadline.expired:
            break
        held |= offending
        v = _nearest(cone, v, np.flatnonzero(held & (terms > 0)), image, terms)
    return None, False


def _nearest(cone: _Cone, v: Vector, held: mx.Indices, image: Vector, terms: Vector) -> Vector:
    """The v with (Mv)[held] = 0 whose entries change least, each relative to itself."""
    support = np.flatnonzero(v)
    B = mx.scale(cone.M[:, support][held], 1 / terms[held], v[support])
    factor = 1 + least_norm(B, -image[held] / terms[held])
    factor[np.where(cone.signed[support], factor, np.abs(factor)) < _VANISHED] = 0.0
    nearest = np.zeros(v.size)
    nearest[support] = v[support] * factor
    return nearest
