"""The interface of osqp 1.x, with checked answers. Change one import."""

from time import perf_counter
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from osqp import OSQPException, SolverError, SolverStatus, constant
from osqp.interface import OSQP as BareOsqp

from ..backends import Answer
from ..backends.silence import silently
from ..deadline import Deadline
from ..engine.session import Session
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model import inputs
from ..problem import Problem, as_written
from ..result import Result, Status
from ..settings import DIRECT_FIRST, Settings, positive
from .statistics import NOT_CONVEX, Info

__all__ = ["OSQP", "OSQPException", "SolverError", "SolverStatus", "constant"]

_DEFAULT_TOL, _LOOSEST_TOL = 1e-3, 0.1
_RENAMED = {"polish": "polishing", "warm_start": "warm_starting"}
# The checks decide when to stop, so these do not go to OSQP itself.
_OURS = (
    "eps_abs",
    "eps_rel",
    "eps_prim_inf",
    "eps_dual_inf",
    "time_limit",
    "verbose",
    "warm_starting",
    "max_iter",
)


class OSQP(BareOsqp):
    """`solve` returns OSQP's fields, and the full Result as `result`.

    The smaller of the `eps_abs` and `eps_rel` that you give is `tol`. The problem goes to OSQP as
    it is first, and through the HQP if that gives no proof. A `max_iter` that you give is
    for all of that together.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.m: int | None = None
        self.n: int | None = None
        self._is_convex = True
        self.result: Result | None = None
        self._given: dict[str, Any] = {}
        self._session: Session | None = None

    def __str__(self) -> str:
        return f"OSQP with checked answers, algebra={self.algebra}"

    def setup(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        **settings: Any,
    ) -> None:
        start = perf_counter()
        if P is None and q is None and A is None:
            raise ProblemError("the problem has no variables")
        n = np.shape(P)[0] if P is not None else np.size(q) if q is not None else np.shape(A)[1]
        self._upper = sp.triu(
            inputs.matrix("P", mx.zeros((n, n), False) if P is None else P, n, False), format="csc"
        )
        rows = inputs.matrix("A", A, n, dense=False)
        self._Ax, self.m, self.n, self._given = rows.data.copy(), rows.shape[0], n, {}
        problem = Problem.from_osqp(
            self._upper,
            np.zeros(n) if q is None else q,
            None if A is None else rows,
            l,
            u,
        )
        if l is not None and u is not None and (np.asarray(l) > np.asarray(u)).any():
            raise OSQPException(SolverError.OSQP_DATA_VALIDATION_ERROR)
        self.settings = self.ext.OSQPSettings()
        self.ext.osqp_set_default_settings(self.settings)
        self._start_session(problem, settings)
        if not self._is_convex:  # OSQP finds that here or in `solve`, depending on its sigma
            free = np.full(rows.shape[0], np.inf)
            options = self._ready().settings.options
            silently(lambda: BareOsqp().setup(self._upper, problem.q, rows, -free, free, **options))
        self._times = {"setup_time": perf_counter() - start, "update_time": 0.0}

    def update(self, **kwargs: Any) -> None:
        """q, l, u; and Px or Ax, with Px_idx or Ax_idx if only some entries change."""
        start, session = perf_counter(), self._ready()
        Px, Ax = (
            _entries(name, old, kwargs)
            for name, old in (("Px", self._upper.data), ("Ax", self._Ax))
        )
        upper = self._upper if Px is None else mx.with_values(self._upper, Px)
        P = None if Px is None else inputs.mirrored(upper, upper.shape[0], dense=False)
        session.update_rows((P, kwargs.get("q")), kwargs.get("l"), kwargs.get("u"), Ax)
        if Px is not None:
            self._is_convex = _is_convex(session)
        self._upper, self._Ax = upper, self._Ax if Ax is None else Ax
        self._times["update_time"] += perf_counter() - start

    def update_settings(self, **kwargs: Any) -> None:
        self._start_session(self._ready().problem, kwargs)
        if self.result is not None and self.result.status == Status.OPTIMAL:
            self.warm_start(self.result.x, self.result.row_multipliers)

    def warm_start(self, x: Any = None, y: Any = None) -> None:
        session, start = self._ready(), Answer("solved")
        if x is not None:
            start.x = inputs.vector("x", x, self.n, "variables")
        if y is not None and (rows := as_written(session.problem).rows):
            start.y, start.z = rows.split_multipliers(inputs.vector("y", y, self.m, "rows"))
        # The answer to an infeasible step is NaN, and loops feed it back.
        if all(np.isfinite(part).all() for part in (start.x, start.y, start.z) if part is not None):
            session.start = start

    def solve(self, raise_error: bool | None = None) -> SimpleNamespace:
        start, session = perf_counter(), self._ready()
        if not self._given.get("warm_starting", True):
            session.warm, session.start = False, None
        if self._is_convex:
            self.result = result = session.solve(Deadline(session.settings.time_limit))
        else:
            self.result = result = Result(Status.UNDECIDED, NOT_CONVEX)
        info = Info(session.data, result, perf_counter() - start, **self._times)
        self._times = {"setup_time": 0.0, "update_time": 0.0}
        if self._given.get("verbose"):
            print(result)
        if raise_error and result.status != Status.OPTIMAL:
            raise OSQPException(info.status_val)
        has_point = result.status in (Status.OPTIMAL, Status.UNDECIDED)
        farkas = result.certificate.row_multipliers if result.certificate else None
        return SimpleNamespace(
            x=_or_nan(result.x if has_point else None, self.n),
            y=_or_nan(result.row_multipliers, self.m),
            prim_inf_cert=_or_nan(
                None if farkas is None else farkas / (mx.largest(farkas) or 1.0), self.m
            ),
            dual_inf_cert=_or_nan(result.ray, self.n),
            info=info,
            result=result,
        )

    def _start_session(self, problem: Problem, changes: dict[str, Any]) -> None:
        given = self._given | {_RENAMED.get(key, key): value for key, value in changes.items()}
        asked = [given[key] for key in ("eps_abs", "eps_rel") if given.get(key)]
        options = {key: value for key, value in given.items() if key not in _OURS}
        tol = min(min(asked, default=_DEFAULT_TOL), _LOOSEST_TOL)
        settings = Settings("osqp", DIRECT_FIRST, tol, given.get("time_limit") or None, options)
        session = Session(problem, settings)
        if "max_iter" in given:
            settings.iterations = int(positive("max_iter", given["max_iter"]))
        super().update_settings(**given)  # it only fills in `settings`, having no solver
        self._session, self._given, self._is_convex = session, given, _is_convex(session)

    def codegen(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError("code generation and derivatives need osqp's own class")

    adjoint_derivative_compute = adjoint_derivative_get_mat = adjoint_derivative_get_vec = codegen

    def _ready(self) -> Session:
        if self._session is None:
            raise ProblemError("call setup first")
        return self._session


def _is_convex(session: Session) -> bool:
    try:
        session.examine()
    except ProblemError:
        return False
    return True


def _entries(name: str, old: Any, given: dict[str, Any]) -> Any:
    values, places = given.get(name), given.get(f"{name}_idx")
    if values is None:
        return None
    if places is None or not np.size(places):
        return inputs.finite_vector(name, values, old.size, "stored entries")
    new = old.copy()
    try:
        new[np.asarray(places)] = inputs.finite_vector(
            name, values, np.size(places), f"in {name}_idx"
        )
    except IndexError as error:
        raise ProblemError(
            f"{name}_idx does not fit the {old.size} stored entries: {error}"
        ) from error
    return new


def _or_nan(values: Any, size: Any) -> Any:
    return np.full(size, np.nan) if values is None else values.copy()
