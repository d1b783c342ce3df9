"""Mehrotra's predictor-corrector rule, which Section 6 leaves for future work."""

import numpy as np

from ...linalg.matrices import Vector
from .form import Infeasibility, Iterate, SlackForm
from .newton import NewtonSystem
from .options import Options

_TO_BOUNDARY = 0.99
_WIDEST_START = 1e2  # the largest s·z at the start, over the median
_SHORT_STEP = 0.1  # after a step this short, the second-order term is tried without


class MehrotraRule:
    max_iter = 200
    refinements, accuracy = 4, 1e-10

    def __init__(self, form: SlackForm, options: Options) -> None:
        self._form = form

    def start(self, system: NewtonSystem) -> Iterate:
        """The minimiser with the inequalities as a quadratic penalty, pushed inside."""
        form = self._form
        # Distant rows are given little weight, or they would pull the start far out.
        s = np.maximum(form.d, 1.0)
        origin = Iterate(np.zeros(form.q.size), np.zeros(form.b.size), 1 / s, s)
        system.factorize(origin)
        x, y, z, s = origin.moved(system.step(form.infeasibility(origin), np.ones(s.size)), 1.0)
        if not s.size:
            return Iterate(x, y, z, s)
        s, z = _pushed_inside(s), _pushed_inside(z)
        return Iterate(x, y, np.minimum(z, _WIDEST_START * np.median(s * z) / s), s)

    def advance(
        self, system: NewtonSystem, iterate: Iterate, residual: Infeasibility
    ) -> tuple[Iterate, float, float]:
        """The next iterate, α and σ."""
        products, mu = iterate.s * iterate.z, iterate.mu
        predictor = system.step(residual, products)
        if not products.size:
            return iterate.moved(predictor, 1.0), 1.0, 0.0
        reach = min(_distance_to_boundary(iterate, predictor), 1.0)
        predicted = (iterate.s + reach * predictor.s) @ (iterate.z + reach * predictor.z)
        sigma = min(max(predicted / products.sum(), 0.0), 1.0) ** 3
        step = system.step(residual, products + predictor.s * predictor.z - sigma * mu)
        distance = _distance_to_boundary(iterate, step)
        if distance < _SHORT_STEP:
            plain = system.step(residual, products - sigma * mu)
            if (plain_distance := _distance_to_boundary(iterate, plain)) > distance:
                step, distance = plain, plain_distance
        length = min(_TO_BOUNDARY * distance, 1.0)
        return iterate.moved(step, length), length, sigma


def _pushed_inside(values: Vector) -> Vector:
    return values + max(-1.5 * float(values.min()), 0.0) + 1.0


def _distance_to_boundary(iterate: Iterate, step: Iterate) -> float:
    steepest = min((step.s / iterate.s).min(), (step.z / iterate.z).min())
    return -1 / steepest if steepest < 0 else np.inf
