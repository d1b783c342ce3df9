"""Algorithm 1 as the paper gives it."""

import numpy as np

from ...linalg import matrices as mx
from ...linalg.matrices import Vector
from .form import Infeasibility, Iterate, SlackForm
from .newton import NewtonSystem
from .options import Options

_DECREASE = 0.01  # of (22b)
_INSIDE = 1 - 1e-9  # keeps rounding from putting an iterate just outside the neighbourhood
_ZETA_OVER_DATA = 10.0  # (24) asks for a bound on a solution that is not yet known


class PaperRule:
    max_iter = 2000
    refinements, accuracy = 10, 1e-15  # the analysis takes (21) to be solved exactly

    def __init__(self, form: SlackForm, options: Options) -> None:
        self._form, self._options = form, options

    def start(self, system: NewtonSystem) -> Iterate:
        """(23). A variable starts ζ inside its one bound; any other starts at zero."""
        form, problem = self._form, self._form.problem
        data = max(1.0, *map(mx.largest, (form.q, form.b, form.d)))
        zeta = self._options.zeta or _ZETA_OVER_DATA * data
        below, above = np.isfinite(problem.lb), np.isfinite(problem.ub)
        x = np.where(below == above, 0.0, np.where(below, problem.lb + zeta, problem.ub - zeta))
        pairs = np.full(form.d.size, float(zeta))
        start = Iterate(x, np.zeros(form.b.size), pairs, pairs.copy())
        self._first_mu, self._shrinkage = start.mu, 1.0
        return start

    def advance(
        self, system: NewtonSystem, iterate: Iterate, residual: Infeasibility
    ) -> tuple[Iterate, float, float]:
        """The next iterate, α and σ."""
        sigma = self._options.sigma
        step = system.step(residual, iterate.s * iterate.z - sigma * iterate.mu)  # (21)
        length = self._longest_step(iterate, step) if iterate.s.size else 1.0
        self._shrinkage *= 1 - length
        return iterate.moved(step, length), length, sigma

    def _longest_step(self, iterate: Iterate, step: Iterate) -> float:
        """(22). Each condition says that a quadratic in α stays non-negative."""
        s, z, mu = iterate.s, iterate.z, iterate.mu
        products = np.array([s * z, s * step.z + z * step.s, step.s * step.z])
        mean = products.mean(axis=1)
        centred = products - self._options.gamma * mean[:, None]  # s_i z_i ≥ γμ
        # ‖r‖ = υ‖r⁰‖, so (20) reads βμ ≥ υμ⁰.
        owed = self._shrinkage * self._first_mu
        feasible_enough = self._options.beta * mean - [owed, -owed, 0.0]
        decreasing = np.array([0.0, -_DECREASE * mu - mean[1], -mean[2]])  # (22b)
        conditions = np.column_stack([centred, feasible_enough, decreasing])
        return min(_INSIDE * _first_crossing(*conditions), 1.0)


def _first_crossing(c: Vector, b: Vector, a: Vector) -> float:
    """The least α ≥ 0 at which one of the quadratics aα² + bα + c turns negative."""
    c = np.maximum(c, 0.0)
    discriminant = b * b - 4 * a * c
    root = np.sqrt(np.maximum(discriminant, 0.0))
    falls, bends = (b < 0) & (discriminant > 0), (b >= 0) & (a < 0)
    crossings = [2 * c[falls] / (root - b)[falls], (b + root)[bends] / (-2 * a[bends])]
    return float(np.concatenate(crossings).min(initial=np.inf))
