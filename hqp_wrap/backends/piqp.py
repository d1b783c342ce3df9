"""PIQP, a proximal interior-point method. It has no clock, and no warm start."""

from typing import Any

import numpy as np
import piqp

from .. import matrices as mx
from ..problem import Problem
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {
    "PIQP_SOLVED": SOLVED,
    "PIQP_MAX_ITER_REACHED": LIMIT,
    "PIQP_PRIMAL_INFEASIBLE": INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": UNBOUNDED,
}

# An HQP is equilibrated already, and PIQP's own scaling is led astray by τ's dense column. When
# it stalls on one, the iterate is as good for polish after 120 iterations as after 250.
_FIRST_HQP = {"preconditioner_iter": 0, "max_iter": 120}


class Piqp:
    name = "piqp"
    prints = "never"

    def __init__(self) -> None:
        self._solver: Any = None
        self._loaded: tuple[Problem, tuple[float, bool]] | None = None

    def solve(self, problem: Problem, request: Request) -> Answer:
        accuracy = (request.tol, request.retry)
        if self._loaded and self._loaded[1] == accuracy and _same_shape(self._loaded[0], problem):
            self._solver.update(*_arguments(problem, self._loaded[0]))
        else:
            self._solver = piqp.DenseSolver() if mx.is_dense(problem.P) else piqp.SparseSolver()
            for key, value in (_settings(request) | dict(request.options)).items():
                setattr(self._solver.settings, key, value)
            self._solver.setup(*_arguments(problem, None))
        self._loaded = (problem, accuracy)
        status = self._solver.solve().name
        if status == "PIQP_INVALID_SETTINGS":
            raise ValueError("a setting is out of its range")
        found = self._solver.result
        z_box = found.z_bu - found.z_bl
        claim = _STATUSES.get(status, FAILED)
        return Answer(claim, found.x, found.y, found.z_u, z_box, found.info.iter, status)


def _settings(request: Request) -> dict[str, Any]:
    is_first_hqp = request.homogeneous and not request.retry
    return (_FIRST_HQP if is_first_hqp else {}) | {
        "eps_abs": request.tol,
        "eps_rel": request.tol,
        "eps_duality_gap_abs": request.tol,
        "eps_duality_gap_rel": request.tol,
        "iterative_refinement_always_enabled": request.retry,
    }


def _same_shape(old: Problem, new: Problem) -> bool:
    return (
        mx.same_pattern(old.P, new.P)
        and mx.same_pattern(old.G, new.G)
        and mx.same_pattern(old.A, new.A)
        and (old.lb is new.lb or np.array_equal(np.isfinite(old.lb), np.isfinite(new.lb)))
        and (old.ub is new.ub or np.array_equal(np.isfinite(old.ub), np.isfinite(new.ub)))
    )


def _arguments(problem: Problem, loaded: Problem | None) -> list[Any]:
    """P, c, A, b, G, h_l, h_u, x_l, x_u, with None for what is absent or already loaded."""
    arguments = []
    for block in ("P", "q", "A", "b", "G", "h", "lb", "ub"):
        value = getattr(problem, block)
        if not value.shape[0] or (loaded is not None and value is getattr(loaded, block)):
            value = None
        elif value.ndim == 2 and mx.is_dense(value):
            value = np.asfortranarray(value)
        arguments.append(value)
    arguments.insert(5, None)
    return arguments
