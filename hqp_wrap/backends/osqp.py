"""OSQP through its own API, run in growing stages so that it stops at the first usable iterate."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import osqp

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..linalg.pattern import Pattern
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request
from .ranges import Ranges
from .silence import silenced

_STATUSES = {
    "OSQP_SOLVED": SOLVED,
    "OSQP_PRIMAL_INFEASIBLE": INFEASIBLE,
    "OSQP_PRIMAL_INFEASIBLE_INACCURATE": INFEASIBLE,
    "OSQP_DUAL_INFEASIBLE": UNBOUNDED,
    "OSQP_DUAL_INFEASIBLE_INACCURATE": UNBOUNDED,
    "OSQP_SOLVED_INACCURATE": LIMIT,
    "OSQP_MAX_ITER_REACHED": LIMIT,
    "OSQP_TIME_LIMIT_REACHED": LIMIT,
}
_NAMES = {int(status): status.name for status in osqp.SolverStatus}
_FIRST_STAGE = 400  # iterations; each later stage doubles the total
# An HQP converges slowly. In a sequence, its iterate is polished after this many iterations times
# nonzeros, which is about what a polish costs. So it is as soon as τ collapses.
_POLISH_COST, _SHORT_STAGE, _COLLAPSED = 300_000, 100, 1e-4
_MOST_ITERATIONS = 200_000
_TIGHTENING = 30.0
_RAY_TOLERANCES: tuple[float, ...] = (1e-4, 1e-7, 1e-10, 1e-15)  # the last detects nothing
_NO_LIMIT = 1e10
_INFINITY = 1e30
_RHO = 0.1  # OSQP's default


class _Layout:
    """From a problem to OSQP's P, q, A, l and u and back, for any problem with the same pattern."""

    def __init__(self, problem: Blocks, request: Request) -> None:
        n, m = problem.q.size, problem.b.size
        # Measured from τ = 1, an HQP has no linear term in θ to swamp OSQP's tolerances and its ρ.
        self.origin = np.append(np.zeros(n - 1), 1.0) if request.homogeneous else None
        self._ranges = None if request.homogeneous else Ranges.of(problem.G)
        if self._ranges and not self._ranges.overlap(problem.h):
            self._ranges = None
        self._bounded = np.flatnonzero(np.isfinite(problem.lb) | np.isfinite(problem.ub))
        G_rows = self._G(problem).shape[0]
        self._first_G, self._first_bound, self.size = m, m + G_rows, m + G_rows + self._bounded.size
        self._places = [mx.triplets(M)[:2] for M in (problem.P, problem.A, self._G(problem))]
        P, A, G = self._places
        self._above = np.flatnonzero(P[0] <= P[1])
        self.P = Pattern(P[0][self._above], P[1][self._above], (n, n))
        rows = np.concatenate([A[0], G[0] + m, np.arange(self._first_bound, self.size)])
        self.rows = Pattern(rows, np.concatenate([A[1], G[1], self._bounded]), (self.size, n))
        self.nonzeros = rows.size + P[0].size + n
        self._ones, self._no_limits = np.ones(self._bounded.size), np.full(G_rows, -np.inf)

    def fits(self, new: Blocks, old: Blocks) -> bool:
        if new.lb is not old.lb or new.ub is not old.ub:
            bounded = np.flatnonzero(np.isfinite(new.lb) | np.isfinite(new.ub))
            if not np.array_equal(bounded, self._bounded):
                return False
        if self._ranges and new.h is not old.h and not self._ranges.overlap(new.h):
            return False  # OSQP refuses l > u
        for k, (matrix, loaded) in enumerate(((new.P, old.P), (new.A, old.A), (new.G, old.G))):
            if matrix is loaded:
                continue
            if not mx.same_pattern(matrix, loaded):
                return False
            if k == 2 and self._ranges and not self._ranges.hold_for(matrix):
                return False
            if mx.is_dense(matrix := self._G(new) if k == 2 else matrix) and (
                np.count_nonzero(self._entries(k, matrix)) < np.count_nonzero(matrix)
            ):
                return False
        return True

    def of_P(self, problem: Blocks) -> Vector:
        return self._entries(0, problem.P)[self._above]

    def of_rows(self, problem: Blocks) -> Vector:
        on_A, on_G = self._entries(1, problem.A), self._entries(2, self._G(problem))
        return np.concatenate((on_A, on_G, self._ones))

    def vectors(self, problem: Blocks) -> dict[str, Vector]:
        (P, q, G, h, A, b, lb, ub), origin, bounded = problem, self.origin, self._bounded
        if origin is not None:
            q, h, lb = q + P.dot(origin), h - G.dot(origin), lb - origin
            b = b - A.dot(origin) if b.size else b
        l, u = self._ranges.sides(h) if self._ranges else (self._no_limits, h)
        if b.size or bounded.size:
            l, u = np.concatenate((b, l, lb[bounded])), np.concatenate((b, u, ub[bounded]))
        return {"q": q, "l": np.maximum(l, -_INFINITY), "u": np.minimum(u, _INFINITY)}

    def multipliers(self, of_rows: Vector, n: int) -> tuple[Vector, Vector, Vector]:
        z, z_box = of_rows[self._first_G : self._first_bound], np.zeros(n)
        if self._bounded.size:
            z_box[self._bounded] = of_rows[self._first_bound :]
        if self._ranges:
            z = np.maximum(self._ranges.multipliers(-z, z), 0.0)
        return of_rows[: self._first_G], z, z_box

    def merged(self, y: Vector, z: Vector) -> Vector:
        """The inverse of `multipliers`, with none on the bounds."""
        return np.concatenate([y, self._ranges.merged(z) if self._ranges else z, 0 * self._ones])

    def _G(self, problem: Blocks) -> Matrix:
        return self._ranges.rows(problem.G) if self._ranges else problem.G

    def _entries(self, block: int, matrix: Matrix) -> Vector:
        return matrix[self._places[block]] if mx.is_dense(matrix) else matrix.data


class Osqp:
    name = "osqp"
    is_tidy = offers_iterates = True
    is_quiet = True  # it complains only when it is handed matrices, and that is muted below

    def __init__(self) -> None:
        self._solver: Any = None
        self._loaded: Any = None
        self._settings: dict[str, Any] = {}

    def solve(self, problem: Blocks, request: Request) -> Answer:
        options = dict(request.options)
        if request.own_settings:
            self._load(problem, request, options)
            return self._run(problem, {"time_limit": request.time_limit or _NO_LIMIT}, options)
        most = options.pop("max_iter", _MOST_ITERATIONS)
        seconds = min(options.pop("time_limit", _NO_LIMIT), request.time_limit or _NO_LIMIT)
        deadline = Deadline(seconds if seconds < _NO_LIMIT else None)
        self._load(problem, request, options)
        if (start := request.start) is not None:
            self._solver.warm_start(
                start.x, None if start.y is None else self._layout.merged(start.y, start.z)
            )
        ray_tolerances = _RAY_TOLERANCES[-1:] if request.homogeneous else _RAY_TOLERANCES
        tol, done, first = request.tol, 0, _FIRST_STAGE
        if request.homogeneous:
            first = min(max(_POLISH_COST // self._layout.nonzeros // 25 * 25, _SHORT_STAGE), first)
        while True:
            stage = {
                "eps_abs": tol,
                "eps_rel": tol,
                "eps_prim_inf": ray_tolerances[0],
                "eps_dual_inf": ray_tolerances[0],
                "max_iter": min(max(first, done), most - done),
                "time_limit": max(deadline.remaining, 1e-6) if deadline.limited else _NO_LIMIT,
            }
            answer = self._run(problem, stage, options)
            answer.iterations = done = done + (answer.iterations or 1)
            if answer.status == SOLVED:
                exhausted = tol <= request.tol / _TIGHTENING**2 or "eps_abs" in options
                tol /= _TIGHTENING
            elif answer.status in (INFEASIBLE, UNBOUNDED):
                exhausted = not (ray_tolerances := ray_tolerances[1:])
            else:
                exhausted = answer.status == FAILED
            if exhausted or done >= most or deadline.expired:
                return answer
            # While iterations are few, more of them cost less than a polish.
            polish = done >= _FIRST_STAGE or answer.status in (INFEASIBLE, UNBOUNDED)
            if request.homogeneous and answer.status == LIMIT:
                polish = polish or request.warm or answer.x[-1] < _COLLAPSED
            if request.accept(answer, polish):
                return answer

    def _load(self, new: Blocks, request: Request, options: dict[str, Any]) -> None:
        """Hand over the data, keeping the workspace if the pattern is the same."""
        old, self._loaded, self._has_status = self._loaded, new, False
        if old is None or not self._layout.fits(new, old):
            self._set_up(new, request, options)
            return
        layout = self._layout
        self._native.update_data_vec(**(vectors := layout.vectors(new)))
        self._q, P, A = vectors["q"], None, None
        if new.A is not old.A or new.G is not old.G:
            A = layout.rows.values(layout.of_rows(new))
        if new.P is not old.P:
            P = layout.P.values(layout.of_P(new))
        if P is not None or A is not None:
            with nullcontext() if P is None else silenced(native=False):
                self._native.update_data_mat(P_x=P, P_i=None, A_x=A, A_i=None)
        if not request.warm:
            self._solver.warm_start(np.zeros(new.q.size), np.zeros(layout.size))
            self._solver.update_settings(rho=options.get("rho", _RHO))

    def _set_up(self, problem: Blocks, request: Request, options: dict[str, Any]) -> None:
        self._layout: _Layout = _Layout(problem, request)
        layout, self._solver, self._settings = self._layout, osqp.OSQP(), {}
        P, A = layout.P.filled(layout.of_P(problem)), layout.rows.filled(layout.of_rows(problem))
        vectors = layout.vectors(problem)
        self._q = vectors["q"]
        with nullcontext() if options.get("verbose") else silenced(native=False):
            self._solver.setup(P=P, A=A, **vectors, **({"verbose": False} | options))
        # The Python class copies every statistic at every solve, which a control loop would feel.
        self._native: Any = self._solver._solver

    def _run(self, problem: Blocks, settings: dict[str, Any], options: dict[str, Any]) -> Answer:
        if settings != self._settings:
            self._solver.update_settings(**{k: v for k, v in settings.items() if k not in options})
            self._settings = settings
        # Only an update clears the last status, and a stage that runs out would report that again.
        if self._has_status:
            self._native.update_data_vec(q=self._q, l=None, u=None)
        self._native.solve()
        found, info, self._has_status = self._native.solution, self._native.info, True
        name = _NAMES[info.status_val]
        if name == "OSQP_SIGINT":  # OSQP takes Ctrl-C for itself
            raise KeyboardInterrupt
        status, x, multipliers = _STATUSES.get(name, FAILED), found.x, found.y
        if status == INFEASIBLE:
            x, multipliers = None, found.prim_inf_cert
        elif status == UNBOUNDED:
            x, multipliers = found.dual_inf_cert, np.zeros(multipliers.size)
        elif self._layout.origin is not None:
            x = x + self._layout.origin
        y, z, z_box = self._layout.multipliers(multipliers, problem.q.size)
        return Answer(status, x, y, z, z_box, info.iter, info.status)
