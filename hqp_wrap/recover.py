"""From an answer to the HQP back to the problem: Theorems 1 and 2."""

from typing import NamedTuple

import numpy as np

from .homogenize import Embedding
from .matrices import Vector
from .problem import Problem
from .result import Point


class Candidates(NamedTuple):
    """What an answer might prove about the scaled problem. Nothing here has been checked.

    `solves` is the problem whose solution the point is close to, if that is worth polishing.
    `infeasible_first` says that the multipliers are likely enough to be a certificate.
    """

    point: Point | None = None
    solves: Problem | None = None
    multipliers: tuple[Vector, Vector] | None = None
    direction: Vector | None = None
    infeasible_first: bool = False


# Feasible problems reach far smaller τ than this. It only orders the work.
SMALL_TAU = 1e-3


def recover(scaled: Problem, embedding: Embedding, answer: Point, converged: bool) -> Candidates:
    """Theorem 1: the answer over τ is a solution. Theorem 2: its multipliers are a certificate."""
    layout, tau = embedding.layout, float(answer.x[-1])
    y, z, z_box = answer.y, answer.z, answer.z_box[:-1]
    if embedding.equality_weights is not None:
        y = y * embedding.equality_weights
    if embedding.inequality_weights is not None:
        z = z * embedding.inequality_weights
    if layout.has_bound_rows:
        y, on_fixed = np.split(y, [y.size - layout.fixed.size])
        first_upper = z.size - layout.upper.size
        z, on_lower, on_upper = np.split(z, [first_upper - layout.lower.size, first_upper])
        z_box = z_box.copy()
        z_box[layout.fixed] += on_fixed
        z_box[layout.lower] -= on_lower
        z_box[layout.upper] += on_upper
    point = None
    if tau > 0:
        x = answer.x[:-1] / tau + embedding.shift
        point = Point(
            x, y / tau + embedding.multiplier_shift if y.size else y, z / tau, z_box / tau
        )
    # A solver that stalls on a barely infeasible problem keeps τ up while its multipliers grow.
    suspect = tau < SMALL_TAU or not converged
    if embedding.form == "projection":
        return Candidates(point and without_multipliers(point), None, (y, z), None, suspect)
    return Candidates(point, scaled, (y, z), None, suspect)


def without_multipliers(point: Point) -> Point:
    """A point that is only feasible. It is also optimal if the objective is constant."""
    return Point(point.x, *(np.zeros(part.size) for part in point[1:]))
