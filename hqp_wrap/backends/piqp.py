"""PIQP, a proximal interior-point method. It has no clock, and no warm start."""

from typing import Any

import numpy as np
import piqp

from ..linalg import matrices as mx
from ..model.blocks import Blocks
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request
from .ranges import Ranges

_STATUSES = {
    "PIQP_SOLVED": SOLVED,
    "PIQP_MAX_ITER_REACHED": LIMIT,
    "PIQP_PRIMAL_INFEASIBLE": INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": UNBOUNDED,
}
_BY_STATUS = {
    status.value: (_STATUSES.get(name, FAILED), name)
    for name, status in piqp.Status.__members__.items()
}
_DENSE_KKT = piqp.KKTSolver.dense_cholesky

# An HQP is equilibrated already, and PIQP's own scaling is led astray by τ's dense column. When
# it stalls on one, the iterate is as good for polish after 120 iterations as after 250.
_FIRST_HQP = {"preconditioner_iter": 0, "max_iter": 120}
# PIQP measures its errors more leniently than we do, and dividing by τ enlarges them. One more
# iteration costs less than the polish that it saves. A loop learns this from its own steps.
_FINER, _FINER_HQP = 0.1, 0.01
# But PIQP stalls below the rounding of its residuals, and the one for τ has a term for every row.
_FINEST, _ROUNDING_PER_TERM = 1e-12, 1e-15
# After a solved step, the next is likely as easy, and steps nearer the boundary save a third of
# the iterations. If they fail, it is solved again with PIQP's defaults.
_BOLD, _CAUTIOUS = {"tau": 0.999999, "max_iter": 30}, {"tau": 0.99, "max_iter": 250}
_FEW_ROWS = 20  # looking for opposite ones would cost more than it saves


class Piqp:
    name = "piqp"
    is_quiet = is_tidy = True

    def __init__(self) -> None:
        self._solver: Any = None
        self._loaded: Blocks | None = None
        self._mode, self._may_be_bold = (0.0, False, False), True

    def solve(self, problem: Blocks, request: Request) -> Answer:
        if self._loaded is None or not self._update(problem):
            self._set_up(problem, request)
        self._loaded = problem
        status, name = self._run(request, request.warm and self._may_be_bold)
        wasted = 0
        if status != SOLVED and self._mode[1]:
            wasted = self._info.iter
            status, name = self._run(request, False)
            self._may_be_bold = status != SOLVED
        if name == "PIQP_INVALID_SETTINGS":
            raise ValueError("a setting is out of its range")
        found = self._result
        y = found.y if problem.b.size else problem.b
        z = self._ranges.multipliers(found.z_l, found.z_u) if self._ranges else found.z_u
        z_box = found.z_bu - found.z_bl if self._is_bounded else self._no_multipliers
        return Answer(status, found.x, y, z, z_box, wasted + self._info.iter, name)

    def _run(self, request: Request, bold: bool) -> tuple[str, str]:
        if (mode := (request.tol, bold, request.warm)) != self._mode:
            settings = _settings(request, self._terms) | (_BOLD if bold else {}) | self._options
            if bold:
                settings["max_iter"] = min(settings["max_iter"], _BOLD["max_iter"])
            for key, value in settings.items():
                setattr(self._solver.settings, key, value)
            self._mode = mode
        return _BY_STATUS[self._solver.solve().value]

    def _set_up(self, problem: Blocks, request: Request) -> None:
        self._options = options = dict(request.options)
        self._mode = (request.tol, False, request.warm)
        if isinstance(chosen := options.get("kkt_solver"), str):
            chosen = options["kkt_solver"] = getattr(piqp.KKTSolver, chosen)
        # Each KKT solver belongs to one of PIQP's two classes, so the user's choice picks that.
        self._dense = mx.is_dense(problem.P) if chosen is None else chosen == _DENSE_KKT
        self._solver = piqp.DenseSolver() if self._dense else piqp.SparseSolver()
        P, q, G, h, A, b, lb, ub = problem
        self._terms = q.size + h.size + b.size
        for key, value in (_settings(request, self._terms) | options).items():
            setattr(self._solver.settings, key, value)
        self._finite, self._no_multipliers = np.isfinite([lb, ub]), np.zeros(q.size)
        self._is_bounded, h_l = np.count_nonzero(self._finite) > 0, None
        self._ranges = None if request.homogeneous or h.size < _FEW_ROWS else Ranges.of(G)
        if self._ranges:
            G, (h_l, h) = self._ranges.rows(G), self._ranges.sides(h)
        P, A, G = map(self._stored, (P, A, G))
        self._solver.setup(P, q, A, b if b.size else None, G, h_l, h if h.size else None, lb, ub)
        self._result = self._solver.result
        self._info = self._result.info

    def _update(self, new: Blocks) -> bool:
        """Hand over what has changed, if the workspace can take it."""
        old: Any = self._loaded
        P = A = G = h_l = h_u = lb = ub = None
        ranges = self._ranges
        if new.P is not old.P or new.A is not old.A or new.G is not old.G:
            if (
                not all(map(mx.same_pattern, new[:5:2], old[:5:2]))
                or mx.is_dense(new.P) > self._dense
            ):
                return False
            if new.G is not old.G:
                if ranges and not ranges.hold_for(new.G):
                    return False
                G = self._stored(ranges.rows(new.G) if ranges else new.G)
            P = None if new.P is old.P else self._stored(new.P)
            A = None if new.A is old.A else self._stored(new.A)
        if new.lb is not old.lb or new.ub is not old.ub:
            lb, ub = new.lb, new.ub
            if not np.array_equal(np.isfinite([lb, ub]), self._finite):
                return False
        if new.h is not old.h and new.h.size:
            h_l, h_u = ranges.sides(new.h) if ranges else (None, new.h)
        b = None if new.b is old.b or not new.b.size else new.b
        self._solver.update(P, new.q, A, b, G, h_l, h_u, lb, ub)
        return True

    def _stored(self, matrix: mx.Matrix) -> mx.Matrix:
        if not matrix.shape[0]:
            return None
        return np.asfortranarray(mx.to_dense(matrix)) if self._dense else mx.to_sparse(matrix)


def _settings(request: Request, terms: int) -> dict[str, Any]:
    is_first_hqp = request.homogeneous and not request.retry
    tol = request.tol
    if not (request.warm or request.retry):
        finest = min(tol, max(_FINEST, terms * _ROUNDING_PER_TERM))
        tol = max(tol * (_FINER_HQP if request.homogeneous else _FINER), finest)
    return (
        _CAUTIOUS
        | (_FIRST_HQP if is_first_hqp else {})
        | {
            "eps_abs": tol,
            "eps_rel": tol,
            "eps_duality_gap_abs": tol,
            "eps_duality_gap_rel": tol,
            "iterative_refinement_always_enabled": request.retry,
        }
    )


def known_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Those that the installed version has."""
    known = piqp.SparseSolver().settings
    return {key: value for key, value in settings.items() if hasattr(known, key)}
