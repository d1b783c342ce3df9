"""From a floating-point certificate to a rational one, with the data taken as exact numbers.

Floating point only chooses what to try. The last word is `check.exact_certificate`.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from .. import check
from ..check import tolerances
from ..errors import optional_import
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..result import Certificate

# How far, relatively, tight columns are moved to their safe side; and whether those that stay
# tight are all made to cancel, or only the ones that offend.
_TRIES = ((1e-11, False), (1e-8, False), (0.0, True), (0.0, False))
_ROUNDS = 8
_LARGEST_DENOMINATOR = 10**6
_RANK_CUT_OFF = 1e-10
_MOST_DENSE_ENTRIES = 2e7  # FLINT's matrices are dense, so only the held columns are given to it


class RationalCertificate(NamedTuple):
    """Fractions with A'y + G'z + z_box = 0 and b'y + h'z + (bound terms) = −1, exactly."""

    y: list[Fraction]
    z: list[Fraction]
    z_box: list[Fraction]


class NoExactProof(Exception):
    pass


def rationalize(data: check.Data, certificate: Certificate) -> RationalCertificate:
    multipliers = np.concatenate([certificate.y, certificate.z])
    support = np.flatnonzero(multipliers)
    rows = mx.to_sparse(data.matrices.rows).tocsr()
    weights, sums, size = proved_exactly(data, rows, support, multipliers[support])
    on_rows = [weights.get(i, 0) / size for i in range(multipliers.size)]
    z_box = [-sums.get(j, 0) / size for j in range(data.q.size)]
    return RationalCertificate(on_rows[: data.b.size], on_rows[data.b.size :], z_box)


def proved_exactly(
    data: check.Data, rows: Matrix, support: Indices, values: Vector
) -> tuple[dict[int, int], dict[int, Fraction], Fraction]:
    """Whole weights near these values for the rows, in CSR; and what the check makes of them."""
    for ratios in _candidates(data, rows, support, values):
        common = lcm(*{below for _, below in ratios})
        pairs = zip(support.tolist(), ratios, strict=True)
        weights = {i: above * (common // below) for i, (above, below) in pairs if above}
        with suppress(check.Refuted):
            return weights, *check.exact_certificate(data, rows, weights)
    raise NoExactProof("no exact one was found near it; the problem may be feasible by a hair")


def _candidates(
    data: check.Data, rows: Matrix, support: Indices, values: Vector
) -> Iterator[list[tuple[int, int]]]:
    """As they are, which bounds can absorb; as simple ratios; and solved for exactly."""
    yield [value.as_integer_ratio() for value in values.tolist()]
    ratios = map(Fraction, (values / np.abs(values).max(initial=1e-300)).tolist())
    yield [ratio.limit_denominator(_LARGEST_DENOMINATOR).as_integer_ratio() for ratio in ratios]
    exact = _Exact(data, rows[support])
    for push, hold_tight in _TRIES:
        if found := exact.cancel_offenders(_pushed_inside(exact, values, push), hold_tight):
            yield [(int(value.p), int(value.q)) for value in found]


def _pushed_inside(exact: "_Exact", v: Vector, push: float) -> Vector:
    """Give one-sided columns that cancel a small sum which their bound can absorb.

    They then need no exact equation, and those are what rounding in the data makes unsolvable.
    """
    tight = exact.tight_columns(v, max(1e3 * push, tolerances.CERTIFICATE))
    if not (push and tight.size):
        return v
    image, terms = exact.columns @ v, mx.absolute(exact.columns) @ np.abs(v)
    side = exact.has_lower.astype(float) - exact.has_upper
    B = mx.scale(exact.columns[tight], 1 / terms[tight], v)
    return v * (1 + kkt.least_norm(B, push * side[tight] - image[tight] / terms[tight]))


class _Exact:
    """The certificate's rows in rational arithmetic."""

    def __init__(self, problem: check.Data, rows: Matrix) -> None:
        self._flint = optional_import("flint", "exact")
        self.problem, rows = problem, rows.tocsc()
        self.columns: Matrix = rows.T.tocsc()
        self.has_lower, self.has_upper = np.isfinite(problem.lb), np.isfinite(problem.ub)
        row_of, column_of, values = mx.triplets(rows)
        self._entries = list(zip(row_of, column_of, self.rational(values), strict=True))

    def rational(self, values: Vector) -> list[Any]:
        return [self._flint.fmpq(*value.as_integer_ratio()) for value in values.tolist()]

    def tight_columns(self, v: Vector, within: float) -> Indices:
        """The columns that nearly cancel, and lack a bound on at least one side."""
        terms = mx.absolute(self.columns) @ np.abs(v)
        near = (np.abs(self.columns @ v) <= within * terms) & (terms > 0)
        return np.flatnonzero(near & ~(self.has_lower & self.has_upper))

    def cancel_offenders(self, start: Vector, hold_tight: bool) -> list[Any] | None:
        """Multipliers near `start` whose sum is exactly zero where no bound can absorb it."""
        v = origin = self.rational(start)
        origin_image = image = self._image(origin)
        held = ~self.has_lower & ~self.has_upper & mx.filled_rows(self.columns)
        if hold_tight:
            held[self.tight_columns(start, tolerances.CERTIFICATE)] = True
        for round_number in range(_ROUNDS):
            offending = self._offending(image)
            if not offending.any():
                return v
            if round_number and not (offending & ~held).any():
                return None
            held |= offending
            try:
                v = self._corrected(start, origin, origin_image, np.flatnonzero(held))
            except ZeroDivisionError:  # the basis is singular after all
                return None
            image = self._image(v)
        return None

    def _corrected(self, start: Vector, v: list[Any], image: list[Any], held: Indices) -> list[Any]:
        """Solve for a well-conditioned basis of the multipliers; the others keep their values."""
        block = self.columns[held]
        involved = np.flatnonzero(np.diff(block.indptr))
        if held.size * involved.size > _MOST_DENSE_ENTRIES:
            raise NoExactProof("it is too large to make exact; try it on the problem's conflict")
        block = block[:, involved].toarray()
        weighted = block * start[involved]
        weighted /= np.abs(weighted).sum(axis=1, keepdims=True)
        basic = _pivot_columns(weighted)
        equations = _pivot_columns(weighted[:, basic].T, basic.size)
        square = block[np.ix_(equations, basic)]
        matrix = self._flint.fmpq_mat(basic.size, basic.size)
        places = np.nonzero(square)
        for i, j, value in zip(*places, self.rational(square[places]), strict=True):
            matrix[int(i), int(j)] = value
        excess = self._flint.fmpq_mat(basic.size, 1, [image[j] for j in held[equations]])
        corrected = list(v)
        for row, change in zip(involved[basic], matrix.solve(excess).entries(), strict=True):
            corrected[row] = v[row] - change
        return corrected

    def _image(self, v: list[Any]) -> list[Any]:
        image = [self._flint.fmpq(0)] * self.problem.q.size
        for row, column, value in self._entries:
            image[column] = image[column] + value * v[row]
        return image

    def _offending(self, image: list[Any]) -> Mask:
        signs = np.array([(value > 0) - (value < 0) for value in image])
        return ((signs > 0) & ~self.has_lower) | ((signs < 0) & ~self.has_upper)


def _pivot_columns(matrix: Matrix, count: int | None = None) -> Indices:
    """The most independent columns: `count` of them, or as many as the numerical rank."""
    from scipy.linalg import qr

    R, order = qr(matrix, mode="r", pivoting=True)
    pivots = np.abs(np.diagonal(R))
    return order[: count or np.count_nonzero(pivots > _RANK_CUT_OFF * pivots[0])]
