"""Small integer problems, their truth by enumeration, and a second reader of VIPR proofs."""

from fractions import Fraction
from itertools import product

import numpy as np

from hqp_wrap import Problem

BOILER = """Minimize
 cost: heat
Subject To
 least: heat - 40 on >= 0
 most: heat - 100 on <= 0
 load: heat = {}
Binaries
 on
End
"""


def random_problem(seed):
    """Whole variables, and one continuous one that a binary switches on through a big M."""
    rng = np.random.default_rng(seed)
    k, p = int(rng.integers(2, 5)), int(rng.integers(1, 5))
    lb = np.concatenate([[0], rng.integers(-2, 1, k - 1) - rng.choice([0, 0.5], k - 1), [0]])
    ub = np.concatenate([[1], rng.integers(1, 4, k - 1), [rng.choice([5, np.inf])]])
    G = rng.integers(-5, 6, (p, k + 1)) * rng.choice([1, 0.1, 0.25], (p, 1))
    near = G @ rng.uniform(lb, np.minimum(ub, 3))
    width = rng.choice([0.11, 0.43, 3.07], p)
    switch = np.zeros(k + 1)
    switch[[0, k]] = -(10.0 ** rng.integers(1, 8)), 1
    A = np.append(rng.integers(-4, 5, k), 0)[None] if seed % 3 == 0 else np.zeros((0, k + 1))
    root = rng.normal(size=(k + 1, k + 1)) * (seed % 2)
    q = rng.integers(-9, 10, k + 1) * np.append(np.ones(k), seed % 4 > 0)
    rows, sides = np.vstack([G, -G, switch]), np.concatenate([near + width, width - near, [0]])
    b = rng.integers(-3, 4, len(A))
    return Problem(root.T @ root, q, rows, sides, A, b, lb, ub, integers=range(k))


def enumerated(problem):
    """The optimum, or inf. The one continuous variable is solved for by hand."""
    P, q, G, h, best = problem.P, problem.q, problem.G, problem.h, np.inf
    ranges = zip(np.ceil(problem.lb[:-1]), np.floor(problem.ub[:-1]), strict=True)
    for whole in product(*(np.arange(low, high + 1) for low, high in ranges)):
        x = np.array([*whole, 0.0])
        room, slopes = h - G @ x, G[:, -1]
        low = max([problem.lb[-1], *room[slopes < 0] / slopes[slopes < 0]])
        high = min([problem.ub[-1], *room[slopes > 0] / slopes[slopes > 0]])
        if low <= high and (room[slopes == 0] >= 0).all() and (problem.A @ x == problem.b).all():
            slope = (P @ x + q)[-1]
            x[-1] = np.clip(-slope / P[-1, -1] if P[-1, -1] else -slope * 1e30, low, high)
            best = min(best, problem.objective(x))
    return best


def vipr_rows(text):
    """The rows that the proof starts from, as (sense, side, terms), if every step follows."""
    words = iter(" ".join(s for s in text.splitlines() if not s.startswith("%")).split())

    def take(count=1):
        return [next(words) for _ in range(count)]

    def pairs():
        return {int(next(words)): Fraction(next(words)) for _ in range(int(next(words)))}

    def row():
        _, sense, side = take(3)
        return "LEG".index(sense) - 1, Fraction(side), pairs()

    take(int(take(4)[-1]))
    whole = set(map(int, take(int(take(2)[-1]))))
    rows = [row() for _ in range(int(take(6)[-2]))]
    given, assumed = list(rows), [set() for _ in rows]
    for _ in range(int(take(6)[-1])):
        claim, (_, reason) = row(), take(2)
        if reason == "asm":
            assumed.append({len(rows)})
        elif reason == "lin":
            weights, total = pairs(), {}
            for k, weight in weights.items():
                assert weight * rows[k][0] <= 0
                for j, value in rows[k][2].items():
                    total[j] = total.get(j, 0) + weight * value
            assert not any(total.values())
            assert sum(weight * rows[k][1] for k, weight in weights.items()) < 0
            assumed.append(set().union(*(assumed[k] for k in weights)))
        else:
            first, below, second, above = map(int, take(4))
            sense, side, terms = rows[below]
            assert sense == -1 and side.denominator == 1 and rows[above] == (1, side + 1, terms)
            assert all(j in whole and value.denominator == 1 for j, value in terms.items())
            assert rows[first] == rows[second] == (-1, -1, {})
            assumed.append((assumed[first] - {below}) | (assumed[second] - {above}))
        rows.append(claim)
        take(2)
    assert rows[-1] == (-1, -1, {}) and not assumed[-1]
    return given
