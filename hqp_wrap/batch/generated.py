"""Seeded problems with known verdicts, for comparisons that need no files."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..problem import Problem

_STEP = 0.2  # seconds
_FASTEST, _WALL = 3.0, 5.0


def section5(n: int, f: float, seed: int) -> Problem:
    """The paper's Section 5: C = I, c = e and one random row E ≥ 0. Infeasible if f < 0."""
    E = np.random.default_rng([n, seed]).uniform(size=(1, n))
    return Problem.standard(np.eye(n), np.ones(n), E, [f])


def cart_mpc(horizon: int, position: float, speed: float) -> Problem:
    """Sparse MPC of a cart between two walls; each step has a force, a position and a speed.

    The force is at most 1, so it is infeasible if speed²/2 exceeds the distance to the wall.
    """
    dynamics = np.array([[1.0, _STEP], [0.0, 1.0]])
    now = [[-(_STEP**2) / 2, 1.0, 0.0], [-_STEP, 0.0, 1.0]]
    before = np.hstack([np.zeros((2, 1)), -dynamics])
    A = sp.kron(sp.identity(horizon), now, "csc") + sp.kron(sp.eye(horizon, k=-1), before, "csc")
    A.eliminate_zeros()
    b = np.concatenate([dynamics @ [position, speed], np.zeros(2 * horizon - 2)])
    limits = np.tile([1.0, _WALL, _FASTEST], horizon)
    P = sp.diags(np.tile([0.1, 1.0, 0.5], horizon))
    return Problem(P, np.zeros(3 * horizon), A=A, b=b, lb=-limits, ub=limits)


def _section5_set() -> dict[str, Problem]:
    return {
        f"section5-n{n}-{label}": section5(n, f, seed=0)
        for n in (10, 25, 50)
        for label, f in (("infeasible", -1.0), ("feasible", 1.0))
    }


def _mpc_set() -> dict[str, Problem]:
    starts = (("feasible", 2.0, 1.0), ("infeasible", 4.0, 2.0))
    return {
        f"mpc-{horizon}-{label}": cart_mpc(horizon, position, speed)
        for horizon in (10, 30, 100)
        for label, position, speed in starts
    }


SETS: dict[str, Callable[[], dict[str, Problem]]] = {"section5": _section5_set, "mpc": _mpc_set}


def ramp(steps: int) -> Problem:
    """A level starts at zero or below, rises by at most one a step, and must end one higher."""
    rises = sp.eye(steps, steps + 1, 1) - sp.eye(steps, steps + 1)
    lb, ub = np.full(steps + 1, -np.inf), np.full(steps + 1, np.inf)
    ub[0], lb[-1] = 0.0, steps + 1.0
    return Problem(None, np.zeros(steps + 1), rises, np.ones(steps), lb=lb, ub=ub)
