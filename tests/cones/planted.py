"""Problems with cones that are built around their answer, in any units."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hqp_wrap import Cone, Problem
from hqp_wrap.model.blocks import Blocks


class Planted(NamedTuple):
    problem: Problem
    objective: float | None = None


def _cone(rng, x, is_squared, slack):
    """One that x meets with this slack, and the gradient of its left side less its right."""
    C, e = rng.normal(size=(rng.integers(1, 4), x.size)), rng.normal(size=x.size)
    if is_squared:
        return [C.T @ C, e, x @ C.T @ C @ x + e @ x + slack], 2 * C.T @ C @ x + e
    u = C @ x + (d := rng.normal(size=len(C)))
    return [C, d, e, np.linalg.norm(u) - e @ x + slack], C.T @ u / np.linalg.norm(u) - e


def _in_units(rng, spread, P, q, G, h, A, b, cones):
    columns, on_G, on_A = (10 ** rng.uniform(-spread, spread, v.size) for v in (q, h, b))
    cost, stored = 10 ** rng.uniform(-spread, spread), [np.asarray, sp.csc_matrix][rng.integers(2)]
    made = []
    for parts in cones:
        k = 10 ** rng.uniform(-spread, spread)
        if len(parts) == 3:
            Q, a, limit = parts
            made.append(
                Cone.quadratic(
                    stored(k * Q * np.outer(columns, columns)), k * a * columns, k * limit
                )
            )
        else:
            C, d, e, f = parts
            made.append(Cone(stored(k * C * columns), k * d, k * e * columns, k * f))
    P, q = stored(cost * P * np.outer(columns, columns)), cost * q * columns
    G, A = (stored(rows[:, None] * M * columns) for rows, M in ((on_G, G), (on_A, A)))
    return Problem(P, q, G, on_G * h, A, on_A * b, cones=made), cost


def _around_a_point(rng):
    """A point, constraints that hold there, and a sum of the gradients of those that bind."""
    n = rng.integers(3, 9)
    x, G, A = rng.normal(size=n), rng.normal(size=(4, n)), rng.normal(size=(rng.integers(2), n))
    binds = np.arange(4) < rng.integers(2)
    pull = G.T @ (binds * rng.uniform(0.5, 2, 4)) + A.T @ rng.normal(size=len(A))
    cones = []
    for k in range(rng.integers(1, 5)):
        slack = 0.0 if k < 1 + (n > 5) else rng.uniform(0.1, 2)
        parts, gradient = _cone(rng, x, rng.random() < 0.5, slack)
        cones.append(parts)
        pull += (slack == 0) * rng.uniform(0.5, 2) * gradient
    return x, G, G @ x + ~binds * rng.uniform(0.1, 2, 4), A, A @ x, cones, pull


def optimal(seed, spread=0):
    rng = np.random.default_rng(seed)
    x, G, h, A, b, cones, pull = _around_a_point(rng)
    root = rng.normal(size=(rng.choice([0, 2, x.size]), x.size))
    P = root.T @ root
    q = -P @ x - pull
    problem, cost = _in_units(rng, spread, P, q, G, h, A, b, cones)
    return Planted(problem, cost * (x @ P @ x / 2 + q @ x))


def cut(seed, spread=0, margin=0.1):
    """No point has pull'x above its value at x. One more row asks for `margin` more than that."""
    rng = np.random.default_rng(seed)
    x, G, h, A, b, cones, pull = _around_a_point(rng)
    G, h = np.vstack([G, -pull]), np.append(h, -pull @ x - margin * np.linalg.norm(pull))
    return Planted(
        _in_units(rng, spread, np.eye(x.size), rng.normal(size=x.size), G, h, A, b, cones)[0]
    )


def unbounded(seed, spread=0):
    rng = np.random.default_rng(seed)
    x, ray = rng.normal(size=(2, n := rng.integers(3, 9)))
    across = np.eye(n) - np.outer(ray, ray) / (ray @ ray)
    C, d, root = rng.normal(size=(2, n)), rng.normal(size=2), rng.normal(size=(1, n)) @ across
    e = (1 + np.linalg.norm(C @ ray)) * ray / (ray @ ray) + across @ rng.normal(size=n)
    Q, G = root.T @ root, rng.normal(size=(3, n))
    G *= -np.sign(G @ ray)[:, None]
    cones = [[C, d, e, np.linalg.norm(C @ x + d) - e @ x + 1], [Q, -ray, x @ Q @ x - ray @ x + 1]]
    parts = np.zeros((n, n)), -ray, G, G @ x + 1, G[:0], np.zeros(0), cones[: 1 + seed % 2]
    return Planted(_in_units(rng, spread, *parts)[0])


def moved(problem, seed, distance):
    """The same problem, with the same objective values, about this far from the origin."""
    shift = np.round(distance * np.random.default_rng([seed, 3]).standard_normal(problem.q.size))
    cones = []
    for cone in problem.cones:
        C, d, e, f = cone.C, cone.d - cone.C @ shift, cone.e, cone.f - cone.e @ shift
        if cone.is_squared:
            cones.append(Cone.quadratic(C.T @ C, 2 * C.T @ d - e, f - d @ d))
        else:
            cones.append(Cone(C, d, e, f))
    P, q, G, h, A, b, lb, ub = Blocks.of(problem)
    blocks = P, q - P @ shift, G, h + G @ shift, A, b + A @ shift, lb + shift, ub + shift
    return Problem(*blocks, cones=cones, constant=shift @ (P @ shift) / 2 - q @ shift)
