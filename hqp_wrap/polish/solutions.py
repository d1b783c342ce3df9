"""Solutions: guess the active constraints, and solve the KKT equations on them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.kkt import FINE_SHIFTS, SaddleSystem, least_norm
from ..linalg.matrices import Mask, Matrix, Vector
from ..model.blocks import Blocks
from ..result import Point

_ROUNDS, _FIRST_ROUNDS, _SHARPENING_ROUNDS = 6, 2, 3
UNSETTLED = 1e-7  # a slack and its multiplier both above this
_SOLVED = 1e-13
_LEAST_FREEDOM = 1e-9
_NOISE = 1e-12  # on scaled data, a violation or wrong sign below this changes no active set


def polished_solutions(problem: Blocks, point: Point, deadline: Deadline) -> Iterator[Point]:
    """Ever more thorough repairs of a nearly optimal point."""
    x, y, z, z_box = point
    z = np.maximum(z, 0.0)
    inside = np.clip(x, problem.lb, problem.ub)
    faces = _on_faces(problem, Point(x, y, z, z_box), deadline)
    yield from islice(faces, _FIRST_ROUNDS)
    if deadline.expired:
        return
    active, lower, upper = _guess_active(problem, x, z, z_box)
    yield Point(x, y, z, _bound_multipliers(problem, inside, y, z))
    yield Point(x, y, z * active, z_box * (lower | upper | (problem.lb == problem.ub)))
    yield from _nudged(problem, Point(inside, y, z, z_box))
    yield from faces


def sharpened(problem: Blocks, point: Point, deadline: Deadline) -> Iterator[Point]:
    """An interior point stays √μ away from a constraint that is only just active. These do not."""
    if unsettled(problem, point) > UNSETTLED:
        yield from islice(_on_faces(problem, point, deadline), _SHARPENING_ROUNDS)


def unsettled(problem: Blocks, point: Point) -> float:
    """The most by which a slack and its multiplier are both off zero."""
    x, _, z, z_box = point
    most = mx.maximum(np.minimum(problem.h - problem.G.dot(x), z)) if z.size else 0.0
    if np.count_nonzero(z_box):
        room = np.minimum(x - problem.lb, problem.ub - x)
        most = max(most, mx.maximum(np.minimum(room, np.abs(z_box))))
    return most


def _on_faces(problem: Blocks, point: Point, deadline: Deadline) -> Iterator[Point]:
    """The KKT points of one guess at the active set after another, until the guess stays."""
    x, y, z, z_box = point
    inside, fixed = np.clip(x, problem.lb, problem.ub), problem.lb == problem.ub
    active, lower, upper = _guess_active(problem, x, z, z_box)
    for _ in range(_ROUNDS):
        if deadline.expired:
            return
        start = Point(np.where(lower, problem.lb, np.where(upper, problem.ub, inside)), y, z, z_box)
        point = _solve_on_face(problem, start, active, lower | upper | fixed)
        yield point
        sets = (
            np.where(active, point.z > -_NOISE, problem.G @ point.x - problem.h > _NOISE),
            np.where(lower, point.z_box < _NOISE, problem.lb - point.x > _NOISE),
            np.where(upper, point.z_box > -_NOISE, point.x - problem.ub > _NOISE),
        )
        if all(map(np.array_equal, sets, (active, lower, upper))):
            return
        active, lower, upper = sets


def _guess_active(problem: Blocks, x: Vector, z: Vector, z_box: Vector) -> tuple[Mask, Mask, Mask]:
    """The rows, lower bounds and upper bounds whose multiplier exceeds their slack."""
    return z > problem.h - problem.G @ x, -z_box > x - problem.lb, z_box > problem.ub - x


def _nudged(problem: Blocks, point: Point) -> Iterator[Point]:
    """Remove the residuals with no guess at the active set, which degeneracy can defeat.

    Each quantity moves in proportion to its distance from zero or from its bound.
    """
    x, y, z, z_box = point
    n, m, dense = x.size, y.size, mx.is_dense(problem.P)
    rows = mx.stack([problem.A, problem.G])
    slack = np.maximum(problem.h - problem.G @ x, 0.0)
    room = np.minimum(x - problem.lb, problem.ub - x)
    slack_columns = mx.unit_rows(m + np.arange(z.size), 1.0, rows.shape[0], dense)
    missing = np.concatenate([problem.b, problem.h - slack]) - rows @ x
    x = x + _weighted_change([rows.T, slack_columns], np.concatenate([room, slack]), missing)[:n]
    yield Point(x, y, z, z_box)

    freedom = np.concatenate([np.ones(m), z, np.abs(z_box)])
    missing = _bound_multipliers(problem, x, y, z) - z_box
    change = _weighted_change([rows, mx.diagonal(np.ones(n), dense)], freedom, missing)
    yield Point(x, y + change[:m], z + change[m:-n], z_box + change[-n:])


def _weighted_change(transposed: list[Matrix], freedom: Vector, target: Vector) -> Vector:
    """The least change u, relative to `freedom`, with [blocks']u = target."""
    freedom = np.minimum(freedom, 1.0)
    blocks = [block if mx.is_dense(block) else block.tocsc() for block in transposed]
    B = mx.scale(mx.stack(blocks), rows=freedom).T
    B = B if mx.is_dense(B) else B.tocsc()
    unit = 1 / np.maximum(mx.row_sums(B), _LEAST_FREEDOM)
    return freedom * least_norm(mx.scale(B, rows=unit), target * unit)


def _solve_on_face(problem: Blocks, start: Point, active: Mask, held: Mask) -> Point:
    """The KKT point nearest to `start` with the active rows tight and the held variables fixed."""
    free, tight = ~held, np.concatenate([np.ones(problem.b.size, dtype=bool), active])
    rows, x = mx.stack([problem.A, problem.G]), start.x * held
    multipliers = np.concatenate([start.y, start.z[active]])
    if free.any():
        H, B = mx.part(problem.P, free, free), mx.part(rows, tight, free)
        top, on_face = -(problem.q + problem.P @ x)[free], start.x[free]
        bottom = (np.concatenate([problem.b, problem.h]) - rows @ x)[tight]
        for shifts in (None,) if mx.is_dense(H) else (None, FINE_SHIFTS):
            guess = np.concatenate([on_face, multipliers])
            on_face, multipliers, residual = SaddleSystem(H, B, shifts).solve(top, bottom, guess)
            if mx.largest(residual) <= _SOLVED * max(mx.largest(top), mx.largest(bottom)):
                break
        x[free] = on_face
    y, z = multipliers[: problem.b.size], np.zeros(problem.h.size)
    z[active] = multipliers[problem.b.size :]
    return Point(x, y, z, _bound_multipliers(problem, x, y, z) * held)


def _bound_multipliers(problem: Blocks, x: Vector, y: Vector, z: Vector) -> Vector:
    """The z_box that makes the point exactly stationary."""
    gradient = problem.P @ x + problem.q
    for rows, multipliers in ((problem.A, y), (problem.G, z)):
        gradient = gradient + mx.transposed(rows) @ multipliers if multipliers.size else gradient
    return -gradient
