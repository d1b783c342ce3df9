"""IPOPT through cyipopt, with exact sparse derivatives, Mehrotra's algorithm off or on."""

from functools import partial
from typing import Any

import cyipopt
import numpy as np

from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from .conversions import sparse_rows, triangle, two_sided
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, STOPPED, UNBOUNDED, Answer, Request

# Status 2 is only "locally infeasible", and 4 is "diverging iterates".
_STATUSES = {0: SOLVED, 1: SOLVED, 6: SOLVED, 2: INFEASIBLE, 4: UNBOUNDED}
_STATUSES |= dict.fromkeys((-1, -4, -5, 5), LIMIT)
_INVALID_OPTION = -12
_FIRST_POLISH, _POLISH_SPACING = 20, 1.4  # a long solve has its iterate polished now and then
_SHOWS_ITERATES = cyipopt.IPOPT_VERSION >= (3, 14)
_COLLAPSED = 1e-6  # an HQP's iterate this close to τ = 0 is worth a look


class _Callbacks:
    """The QP as the nonlinear program that cyipopt expects."""

    def __init__(self, problem: Blocks, request: Request) -> None:
        self._P, self._q, self._rows = problem.P, problem.q, sparse_rows(problem)
        self._jacobian = mx.triplets(self._rows)
        self._hessian = mx.triplets(triangle(problem.P, upper=False))
        if not self._hessian[2].size:  # cyipopt takes an empty structure for a dense one
            self._hessian = (np.zeros(1, np.intp), np.zeros(1, np.intp), np.zeros(1))
        # Ctrl-C in these two would crash IPOPT, so they run no Python code.
        self.jacobianstructure = partial(tuple, self._jacobian[:2])
        self.hessianstructure = partial(tuple, self._hessian[:2])
        self._deadline, self._request = Deadline(request.time_limit), request
        self._equalities = problem.b.size
        self.nlp: Any = None
        self.accepted = False
        self._next_polish = float(_FIRST_POLISH)
        self.history: list[dict[str, float]] = []

    def objective(self, x: Vector) -> float:
        return float(x @ (0.5 * (self._P @ x) + self._q))

    def gradient(self, x: Vector) -> Vector:
        return self._P @ x + self._q

    def constraints(self, x: Vector) -> Vector:
        return self._rows @ x

    def jacobian(self, x: Vector) -> Vector:
        return self._jacobian[2]

    def hessian(self, x: Vector, multipliers: Vector, factor: float) -> Vector:
        return factor * self._hessian[2]

    def intermediate(
        self,
        mode: int,
        iteration: int,
        value: float,
        primal: float,
        dual: float,
        mu: float,
        *_: Any,
    ) -> bool:
        self.history.append({"iteration": iteration, "primal": primal, "dual": dual, "mu": mu})
        if _SHOWS_ITERATES:
            self._offer_iterate(iteration)
        return not (self.accepted or self._deadline.expired)  # max_wall_time needs IPOPT 3.14

    def _offer_iterate(self, iteration: int) -> None:
        """With no interior, IPOPT's last iterations are its slowest, and often add nothing.

        Nor does it notice when its iterates run off along a ray.
        """
        is_checkpoint = iteration >= self._next_polish
        may_have_collapsed = self._request.homogeneous and self.history[-1]["primal"] < _COLLAPSED
        if not (is_checkpoint or may_have_collapsed):
            return
        if (now := self.nlp.get_current_iterate()) is None:
            return
        if is_checkpoint:
            self._next_polish = _POLISH_SPACING * iteration
            self.accepted = self._request.accept(self.answer(LIMIT, now), True)
        elif now["x"][-1] < _COLLAPSED:
            self.accepted = self._request.accept(self.answer(SOLVED, now), False)

    def answer(self, status: str, found: dict[str, Any], message: str = "") -> Answer:
        y, z = np.split(found["mult_g"], [self._equalities])
        z_box = found["mult_x_U"] - found["mult_x_L"]
        iterations = int(self.history[-1]["iteration"]) if self.history else 0
        return Answer(status, found["x"], y, z, z_box, iterations, message, self.history)


class Ipopt:
    name = "ipopt"
    mehrotra = "no"
    needs_independent_rows = offers_iterates = True

    def solve(self, problem: Blocks, request: Request) -> Answer:
        callbacks = _Callbacks(problem, request)
        lower, upper = two_sided(problem)
        m = problem.b.size
        if m >= np.count_nonzero(problem.lb < problem.ub):
            # IPOPT refuses more equalities than variables, and ignores the objective if they are
            # as many. A range of no real width is an inequality to it.
            upper[:m] = np.nextafter(upper[:m] + np.finfo(float).eps, np.inf)
        nlp = callbacks.nlp = cyipopt.Problem(
            problem.q.size, lower.size, callbacks, problem.lb, problem.ub, lower, upper
        )
        for key, value in (self._settings(request) | dict(request.options)).items():
            _set_option(nlp, key, value)
        is_given = request.start is not None and request.start.x is not None
        start = request.start.x if request.start and is_given else np.zeros(problem.q.size)
        if request.homogeneous:
            start[-1] = 1.0
        try:
            _, found = nlp.solve(np.clip(start, problem.lb, problem.ub))
        finally:
            callbacks.nlp = None  # the cycle would keep IPOPT's memory until a collection
        message = found["status_msg"].decode()
        if found["status"] == _INVALID_OPTION:
            raise ValueError(message)
        if callbacks.accepted:
            return callbacks.answer(SOLVED, found, STOPPED)
        return callbacks.answer(_STATUSES.get(found["status"], FAILED), found, message)

    def _settings(self, request: Request) -> dict[str, Any]:
        settings: dict[str, Any] = {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # or a stray ipopt.opt would change the run
            "mehrotra_algorithm": self.mehrotra,
            # Restoration follows a failed solve, and its corrector would read a null predictor.
            "resto.mehrotra_algorithm": "no",
            "hessian_constant": "yes",
            "jac_c_constant": "yes",
            "jac_d_constant": "yes",
            "tol": request.tol,
        }
        if request.retry:
            # An infeasible problem's HQP has no interior. The default relaxation of the bounds
            # gives it one, which is quicker but less exact.
            settings["bound_relax_factor"] = 0.0
        return settings


class IpoptMehrotra(Ipopt):
    name = "ipopt-mehrotra"
    mehrotra = "yes"


def _set_option(nlp: Any, key: str, value: Any) -> None:
    """IPOPT's options are typed: 0 is not a real number, and True is not "yes"."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        value = "yes" if value else "no"
    for spelling in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            return nlp.add_option(key, spelling)
        except TypeError:
            continue
    raise ValueError(f"IPOPT has no option {key!r} that takes {value!r}")
