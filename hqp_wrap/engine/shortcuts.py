"""Verdicts that need no backend. Each is checked like any other, and says whether it found one."""

from collections import deque

import numpy as np

from .. import check
from ..backends import registry
from ..backends.protocol import SOLVED
from ..candidate import Candidate
from ..linalg import matrices as mx
from ..polish import propagation
from ..polish.inspection import false_empty_row
from ..result import Attempt, Status
from ..settings import Settings
from .findings import Findings
from .prepared import Prepared

_PROPAGATION_ROUNDS = 3
_IDLE = 1e-7  # a multiplier


def at_a_glance(data: check.Data, found: Findings) -> bool:
    """Crossed bounds, or an empty row that is false."""
    if data.bounds.crossed is not None:
        return _by_weights(data, found, np.zeros(data.sides.size))
    weights = false_empty_row(data) if data.matrices.empty.size else None
    return weights is not None and _by_weights(data, found, weights)


def by_saved(
    data: check.Data, found: Findings, saved: deque[tuple[mx.Vector, mx.Vector]] | tuple[()]
) -> bool:
    """Certificates depend on the matrices alone, so the last few often hold again."""
    for k, (y, z) in enumerate(saved):
        if (y.size, z.size) == (data.b.size, data.h.size) and found.check_certificate(data, y, z):
            assert isinstance(saved, deque)
            del saved[k]  # it is saved anew, as the latest
            found.source = "saved certificate"
            return True
    return False


def by_crossed_limits(problem: Prepared, found: Findings, settings: Settings) -> bool:
    data, ranges = problem.checked, problem.ranges
    if ranges is None or (z := ranges.crossing(data.h)) is None or settings.pins_the_route:
        return False
    if is_proved := found.check_certificate(data, 0 * data.b, z):
        found.source = "certificate from a row's two limits"
    return is_proved


def by_propagation(problem: Prepared, found: Findings, settings: Settings) -> bool:
    """A QP that is small, or goes directly first, is left to its backend."""
    data = problem.data
    is_lp = not np.count_nonzero(mx.stored(data.P))
    if data.q.size > mx.SMALL:
        is_wanted = is_lp or settings.method[0] == "hqp"
    else:
        is_wanted = is_lp and settings.backend is None
    if not (is_wanted and problem.is_first) or settings.pins_the_route:
        return False
    for weights in propagation.contradictions(data, _PROPAGATION_ROUNDS):
        if _by_weights(problem.checked, found, weights):
            found.source = "certificate from the bounds"
            return True
    return False


def at_centre(
    problem: Prepared, found: Findings, last: Findings | None, settings: Settings
) -> bool:
    """(6) is worth solving if the HQP needs it anyway, or no inequality bound the last step.

    An active-set method starts there by itself.
    """
    backend = registry.DEFAULT if settings.backend is None else settings.backend
    if last is None or last.best is None or not isinstance(backend, str):
        return False
    if is_hqp := settings.method[0] == "hqp":
        may_rest = last.next_theta is not None
    else:
        _, _, z, z_box = last.best.point
        may_rest = (
            backend not in registry.ACTIVE_SET and max(mx.largest(z), mx.largest(z_box)) < _IDLE
        )
    if not may_rest or settings.pins_the_route:
        return False
    scaled = problem.equilibrated
    if (point := scaled.feasible_centre()) is None:
        return False
    trial = Findings(found.tol)
    trial.judge(problem, scaled.back(Candidate(point)))
    if not trial.firm:
        return False
    vars(found).update(vars(trial))
    made = Attempt(backend, "direct", "original", SOLVED, 0, 0.0, Status.OPTIMAL)
    made.message = "not called: the solution of (6) meets every inequality"
    if is_hqp and last.next_theta is not None:  # the HQP's answer is w = 0 and τ = 1
        made.method, made.strategy, made.tau = "hqp", "single-hqp", 1.0
        found.tau, found.next_theta = 1.0, last.next_theta
        found.theta = last.next_theta / scaled.scaling.cost
    found.attempts.append(made)
    return True


def _by_weights(data: check.Data, found: Findings, weights: mx.Vector) -> bool:
    return found.check_certificate(data, weights[: data.b.size], weights[data.b.size :])
