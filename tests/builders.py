"""Problems built from a known answer, and checks that share no code with the package."""

import numpy as np
import scipy.sparse as sp

from hqp_wrap import Problem
from hqp_wrap.model.blocks import Blocks


def _matrix(rng, rows, columns):
    """Small whole numbers, so that the planted answer is exact."""
    return rng.integers(-4, 5, (rows, columns)) * (rng.random((rows, columns)) < 0.6) * 1.0


def _shape(rng):
    n = int(rng.integers(2, 13))
    return n, int(rng.integers(0, n)), int(rng.integers(1, 2 * n))


def with_solution(seed, strictly_convex=False):
    """A problem and a minimiser. P may be singular, and the active set degenerate."""
    rng = np.random.default_rng(seed)
    n, m, p = _shape(rng)
    root = _matrix(rng, int(rng.integers(0, n + 1)), n)
    P, A, G = root.T @ root + strictly_convex * np.eye(n), _matrix(rng, m, n), _matrix(rng, p, n)
    x, y = rng.integers(-3, 4, n) * 1.0, rng.integers(-3, 4, m) * 1.0
    slack = rng.integers(0, 3, p)
    z = rng.integers(0, 3, p) * (slack == 0)
    below, above = rng.choice([0, 1, 3, np.inf, np.inf], (2, n))
    z_box = rng.integers(0, 3, n) * (above == 0) - rng.integers(0, 3, n) * (below == 0)
    q = -(P @ x + A.T @ y + G.T @ z + z_box)
    return Problem(P, q, G, G @ x + slack, A, A @ x, x - below, x + above), x


def with_certificate(seed, margin=1.0):
    """A feasible problem, plus a row that contradicts a combination of its constraints."""
    base, _ = with_solution(seed)
    rng = np.random.default_rng([seed, 1])
    y, z = rng.integers(-2, 3, base.b.size), rng.integers(0, 3, base.h.size)
    upper = rng.integers(0, 2, base.q.size) * np.isfinite(base.ub)
    row = base.A.T @ y + base.G.T @ z + upper
    side = base.b @ y + base.h @ z + base.ub[upper > 0].sum()
    G, h = np.vstack([base.G, -row]), np.append(base.h, -side - margin)
    return Problem(base.P, base.q, G, h, base.A, base.b, base.lb, base.ub)


def with_ray(seed):
    rng = np.random.default_rng(seed)
    n, m, p = _shape(rng)
    d = rng.integers(-2, 3, n) * 1.0
    d[0] = 1.0

    def with_slopes(matrix, slopes):
        matrix[..., 0] += slopes - matrix @ d
        return matrix

    root = with_slopes(_matrix(rng, int(rng.integers(0, n)), n), 0)
    A, G = (
        with_slopes(_matrix(rng, m, n), 0),
        with_slopes(_matrix(rng, p, n), -rng.integers(0, 2, p)),
    )
    q, x = with_slopes(_matrix(rng, 1, n)[0], -1), rng.integers(-3, 4, n)
    below, above = rng.choice([0, 2, np.inf], (2, n))
    lb, ub = np.where(d < 0, -np.inf, x - below), np.where(d > 0, np.inf, x + above)
    return Problem(root.T @ root, q, G, G @ x + rng.integers(0, 3, p), A, A @ x, lb, ub)


def cut(problem, x, depth):
    """The problem with its gradient at the optimum x as a row: infeasible iff depth > 0."""
    gradient = problem.P @ x + problem.q
    G = sp.vstack([sp.csr_matrix(problem.G), sp.csr_matrix(gradient)])
    h = np.append(problem.h, gradient @ x - depth * (1 + abs(gradient) @ abs(x)))
    return Problem(problem.P, problem.q, G, h, problem.A, problem.b, problem.lb, problem.ub)


def in_other_units(problem, seed, decades=4, sparse=False):
    """Rows and columns shuffled, and scaled by up to 10^±decades."""
    rng = np.random.default_rng([seed, 2])

    def change(size):
        order = rng.permutation(size)
        factors = 10 ** rng.uniform(-decades, decades, size)
        return sp.csr_matrix((factors, (np.arange(size), order)), (size, size)), order, factors

    (C, order, factors), (R, _, _), (S, _, _) = map(
        change, (problem.q.size, problem.h.size, problem.b.size)
    )
    P, G, A = (sp.csr_matrix(block) for block in (problem.P, problem.G, problem.A))
    P, G, A = C @ P @ C.T, R @ G @ C.T, S @ A @ C.T
    P = (P + P.T) / 2
    if not sparse:
        P, G, A = P.toarray(), G.toarray(), A.toarray()
    lb, ub = problem.lb[order] / factors, problem.ub[order] / factors
    return Problem(P, C @ problem.q, G, R @ problem.h, A, S @ problem.b, lb, ub)


def as_sparse(problem):
    return Problem(sp.csc_matrix(problem.P), *problem.unpack()[1:])


def violation(p, x):
    sides = np.concatenate([p.b, p.h, p.lb, p.ub])
    excess = np.concatenate([abs(p.A @ x - p.b), p.G @ x - p.h, p.lb - x, x - p.ub])
    finite = np.isfinite(sides)
    return np.max(excess[finite] / (1 + abs(sides[finite])), initial=0)


def _dual_value(p, y, z, z_box):
    assert (z >= 0).all()
    up, down = z_box > 0, z_box < 0
    return p.b @ y + p.h[z > 0] @ z[z > 0] + p.ub[up] @ z_box[up] + p.lb[down] @ z_box[down]


def assert_certificate(p, certificate):
    y, z, z_box = certificate.y, certificate.z, certificate.z_box
    size = abs(p.A).T @ abs(y) + abs(p.G).T @ z
    assert (abs(p.A.T @ y + p.G.T @ z + z_box) <= 1.1e-9 * size).all()
    assert abs(_dual_value(p, y, z, z_box) + 1) < 1e-3


def assert_proved(p, result, status):
    assert result.status == status, result.message
    if status == "infeasible":
        assert (p.lb > p.ub).any() or assert_certificate(p, result.certificate) is None
        return
    x = result.x
    assert violation(p, x) <= 1.1e-6
    if status == "unbounded":
        d = result.ray
        assert p.q @ d < 0
        assert (d[np.isfinite(p.lb)] >= 0).all() and (d[np.isfinite(p.ub)] <= 0).all()
        assert (abs(p.P @ d) <= 1e-9 * (abs(p.P) @ abs(d))).all()
        assert (abs(p.A @ d) <= 1e-9 * (abs(p.A) @ abs(d))).all()
        assert (p.G @ d <= 1e-9 * (abs(p.G) @ abs(d)))[np.isfinite(p.h)].all()
        return
    Px = p.P @ x
    gradient = Px + p.q + p.A.T @ result.y + p.G.T @ result.z + result.z_box
    assert abs(gradient).max() <= 1.1e-6 * (1 + max(abs(Px).max(), abs(p.q).max()))
    gap = x @ Px + p.q @ x + _dual_value(p, result.y, result.z, result.z_box)
    assert abs(gap) <= 1.1e-6 * (1 + abs(x @ Px / 2 + p.q @ x))


def far_away(problem, seed, distance=1e4):
    """The same problem, about this far from the origin."""
    shift = np.round(distance * np.random.default_rng([seed, 3]).standard_normal(problem.q.size))
    P, q, G, h, A, b, lb, ub = Blocks.of(problem)
    return Problem(P, q - P @ shift, G, h + G @ shift, A, b + A @ shift, lb + shift, ub + shift)
