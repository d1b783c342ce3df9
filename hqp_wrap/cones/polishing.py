"""Polish for a certificate or a ray with cones, by the linear polish.

An interior-point method leaves them well inside the cones, so a small change keeps them there.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..check import Point
from ..engine.findings import Findings
from ..engine.prepared import Prepared
from ..linalg import matrices as mx
from ..linalg.kkt import FactorizationError
from ..linalg.matrices import Indices, Mask, Vector
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.deadline import Deadline
from ..polish.multipliers import polished_certificates, polished_rays
from .plain import Plain

_STILL = 1e-6  # a cone's part of a ray, relative to the whole
_ROUNDS = 4


class ConeFindings(Findings):
    def judge(self, problem: Prepared, candidate: Candidate) -> None:
        """With no objective any point is optimal, and the best multipliers are zero."""
        data, point = problem.checked, candidate.point
        if point is not None and not (
            np.count_nonzero(data.q) or np.count_nonzero(mx.stored(data.P))
        ):
            candidate = candidate._replace(point=Point(point.x, *(0 * part for part in point[1:])))
        super().judge(problem, candidate)

    def polish(self, problem: Prepared, candidate: Candidate, deadline: Deadline) -> None:
        assert isinstance(problem, Plain)
        if candidate.farkas is None and candidate.ray is None:
            return
        scaled, starts = problem.equilibrated, problem.rows.starts
        _, farkas, ray, _ = scaled.inward(candidate)
        with suppress(FactorizationError, np.linalg.LinAlgError):
            for found in _certificates(scaled.data, starts, *farkas, deadline) if farkas else ():
                self.judge(problem, scaled.back(Candidate(farkas=found)))
                if self.certificate:
                    return
            for direction in _rays(problem, ray, deadline) if ray is not None else ():
                if self.ray is not None:
                    return
                self.judge(problem, scaled.back(Candidate(ray=direction)))


def _tails(starts: Indices) -> Mask:
    is_tail = np.arange(starts[-1]) >= starts[0]
    is_tail[starts[:-1]] = False
    return is_tail


def _as_equalities(data: Blocks, equal: Mask, unequal: Mask) -> Blocks:
    everything = np.ones(data.q.size, dtype=bool)
    A = mx.stack([data.A, mx.part(data.G, equal, everything)])
    G = mx.part(data.G, unequal, everything)
    return data._replace(A=A, b=np.append(data.b, data.h[equal]), G=G, h=data.h[unequal])


def _certificates(
    data: Blocks, starts: Indices, y: Vector, z: Vector, deadline: Deadline
) -> Iterator[tuple[Vector, Vector]]:
    """The multipliers of a tail take any sign, as those of equalities do."""
    is_tail, first, sizes = _tails(starts), starts[0], np.diff(starts)
    linear = _as_equalities(data, is_tail, ~is_tail)

    def polished(y: Vector, z: Vector) -> Iterator[tuple[Vector, Vector]]:
        for free, signed in polished_certificates(
            linear, np.append(y, z[is_tail]), z[~is_tail], deadline
        ):
            z = np.empty(z.size)
            z[is_tail], z[~is_tail] = free[y.size :], signed
            yield free[: y.size], z

    for found in polished(y, z):
        for _ in range(_ROUNDS):
            yield found
            y, z = found[0], found[1].copy()
            heads, lengths = z[starts[:-1]], np.hypot.reduceat(z * is_tail, starts[:-1])
            if not (is_outside := lengths > heads).any():
                break
            # Such a tail is shortened by twice as much, so that the next polish leaves it inside.
            shares = np.where(is_outside, heads / mx.or_one(lengths), 1.0) ** 2
            z[first:] *= np.where(is_tail[first:], np.repeat(shares, sizes), 1.0)
            if (again := next(polished(y, z), None)) is None:
                break
            found = again


def _rays(problem: Plain, d: Vector, deadline: Deadline) -> Iterator[Vector]:
    """A cone that the ray hardly moves must not move at all, nor must a squared one's tail."""
    data, starts, cones = problem.equilibrated.data, problem.rows.starts, problem.checked.cones
    assert cones is not None
    heads, first, sizes = starts[:-1], starts[0], np.diff(starts)
    is_still = np.abs(data.G @ d)[heads] <= _STILL * mx.largest(d)
    is_held, is_linear = np.zeros(data.h.size, dtype=bool), np.arange(data.h.size) < first
    is_held[first:] = np.repeat(is_still | cones.squared, sizes)
    rising = heads[cones.squared & ~is_still]
    is_held[rising] = is_held[rising + 1] = False
    return polished_rays(_as_equalities(data, is_held, is_linear), d, deadline)
