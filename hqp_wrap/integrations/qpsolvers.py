"""`solve_qp`, `solve_ls` and `solve_problem` of qpsolvers, with checked answers."""

import threading
from collections.abc import Iterable
from functools import partial
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np
import qpsolvers
import scipy.sparse as sp
from qpsolvers import Problem, Solution

from .. import errors
from .. import problem as ours
from ..backends import Answer, registry
from ..deadline import Deadline
from ..engine.session import Session
from ..linalg import matrices as mx
from ..model import inputs
from ..model.labels import is_labelled
from ..result import Result, Status
from ..settings import DIRECT_FIRST, Settings
from .statistics import Info

__all__ = ["last_problem", "last_result", "register", "solve_ls", "solve_problem", "solve_qp"]

_OUR_KEYWORDS = ("method", "tol", "time_limit")
# The solvers that read only one triangle of P.
_READ_UPPER = ("clarabel", "osqp", "piqp", "qpalm", "quadprog", "scs", "proxqp")
_READ_LOWER = ("cvxopt", "highs")
# The same figures under the names that other solvers' `info` has.
_ALIASES = {
    "primal_obj": "obj_val", "objValue": "obj_val", "objective": "obj_val",
    "primal_res": "prim_res", "pri_res": "prim_res", "dua_res": "dual_res", "iterations": "iter",
}  # fmt: skip
_latest = threading.local()


class _ProblemError(qpsolvers.ProblemError, errors.ProblemError):
    """Code written for either package catches these."""


class _SolverNotFound(qpsolvers.SolverNotFound, errors.ProblemError):
    pass


class _ParamError(qpsolvers.ParamError, errors.ProblemError):
    pass


def solve_problem(
    problem: Problem,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    **kwargs: Any,
) -> Solution:
    """`found` is true only for a proved optimum. `extras["result"]` is the full Result.

    `method`, `tol` and `time_limit` go to `hqp_wrap.solve`, and other keywords to the solver.
    """
    start = perf_counter()
    if isinstance(problem, ours.Problem):
        ours.continuous(problem, "solve_problem")
    session, result = _solve(problem.unpack(), solver, initvals, verbose, kwargs)
    info = Info(session.data, result, perf_counter() - start).whole()
    vars(info).update({alias: getattr(info, name) for alias, name in _ALIASES.items()})
    solution = Solution(problem, extras={"result": result, "status": result.status, "info": info})
    solution.found, solution.solve_time = result.status == Status.OPTIMAL, info.solve_time
    if solution.found:
        has_bounds = problem.lb is not None or problem.ub is not None
        solution.x, solution.y, solution.z = result.x, result.y, result.z
        solution.z_box, solution.obj = result.z_box if has_bounds else np.empty(0), result.objective
    return solution


def solve_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    **kwargs: Any,
) -> np.ndarray | None:
    """The proved optimum, or None. `last_result()` then says why."""
    _, result = _solve((P, q, G, h, A, b, lb, ub), solver, initvals, verbose, kwargs)
    return result.x if result.status == Status.OPTIMAL else None


def solve_ls(
    R: Any,
    s: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    W: Any = None,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    sparse_conversion: bool | None = None,
    **kwargs: Any,
) -> np.ndarray | None:
    """The proved minimiser of ½(Rx − s)'W(Rx − s), or None."""
    s = np.ravel(s)
    if not (sp.issparse(R) if sparse_conversion is None else sparse_conversion):
        WR = R if W is None else W @ R
        return solve_qp(
            R.T @ WR, -np.ravel(WR.T @ s), G, h, A, b, lb, ub, solver, initvals, verbose, **kwargs
        )
    # The misfit gets variables of its own, since R'R may be dense.
    (m, n), R = R.shape, sp.csc_matrix(R)
    G, A = (
        sp.hstack([M, mx.zeros((M.shape[0], m), False)], "csc")
        for M in (inputs.matrix(name, M, n, False) for name, M in (("G", G), ("A", A)))
    )
    P = sp.block_diag([mx.zeros((n, n), False), sp.identity(m) if W is None else W], "csc")
    A, b = (
        sp.vstack([A, sp.hstack([R, -sp.identity(m)])], "csc"),
        np.append([] if b is None else b, s),
    )
    lb, ub = (
        np.append(inputs.block_vector(name, side, n), np.full(m, free))
        for name, side, free in (("lb", lb, -np.inf), ("ub", ub, np.inf))
    )
    if initvals is not None and np.size(initvals) == n:
        initvals = np.append(initvals, R @ initvals - s)
    x = solve_qp(P, np.zeros(n + m), G, h, A, b, lb, ub, solver, initvals, verbose, **kwargs)
    return None if x is None else x[:n]


def last_result() -> Result | None:
    """The full result of this thread's last call."""
    return getattr(_latest, "result", None)


def last_problem(
    *,
    variable_names: Iterable[str] | None = None,
    inequality_names: Iterable[str] | None = None,
    equality_names: Iterable[str] | None = None,
) -> ours.Problem | None:
    """A copy of the problem of this thread's last call. Names are lists, or {block: size}."""
    if (problem := getattr(_latest, "problem", None)) is None:
        return None
    problem = ours.snapshot(problem)
    for key, names, size in (
        ("variable_names", variable_names, problem.q.size),
        ("inequality_names", inequality_names, problem.h.size),
        ("equality_names", equality_names, problem.b.size),
    ):
        if names is not None:
            setattr(problem, key, inputs.names(key, names, size))
    return problem


def register() -> list[str]:
    """Gives qpsolvers a checked "hqp_<name>" for each installed solver, and returns those names."""
    table, added = import_module("qpsolvers.solve_problem").solve_function, []
    for solver in registry.installed():
        added.append(name := registry.OURS + solver)
        table.setdefault(name, partial(solve_problem, solver=solver))
        for names in qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers:
            if name not in names:
                names.append(name)
    return added


def _solve(
    blocks: tuple[Any, ...],
    solver: str | None,
    initvals: Any,
    verbose: bool,
    kwargs: dict[str, Any],
) -> tuple[Session, Result]:
    _latest.result = _latest.problem = None
    if isinstance(solver, str):
        solver = solver.removeprefix(registry.OURS)
    settings: dict[str, Any] = {"method": DIRECT_FIRST}
    if kwargs:
        settings |= {key: kwargs.pop(key) for key in _OUR_KEYWORDS if key in kwargs}
    if solver == "piqp":
        kwargs.pop("backend", None)  # qpsolvers' own keyword; here the data's storage decides
    raises = solver == "osqp" and kwargs.pop("raise_error", False)
    try:
        P = _in_full(blocks[0], solver, solver == "quadprog" and kwargs.pop("factorized", False))
        _latest.problem = problem = ours.Problem(P, *blocks[1:])
        session = Session(problem, Settings(solver, options=kwargs, **settings))
        if initvals is not None:
            start = inputs.finite_vector("initvals", initvals, session.data.q.size, "variables")
            session.start = Answer("solved", start)
        _latest.result = result = session.solve(Deadline(session.settings.time_limit))
    except (errors.UnknownBackendError, errors.MissingPackageError) as error:
        raise _SolverNotFound(str(error)) from error
    except errors.ProblemError as error:
        raise (_ParamError if isinstance(error, errors.OptionError) else _ProblemError)(
            str(error)
        ) from error
    if verbose:
        print(result)
    if raises and result.status != Status.OPTIMAL:
        from osqp import OSQPException

        raise OSQPException(Info(session.data, result, 0.0).status_val)
    return session, result


def _in_full(P: Any, solver: str | None, is_factor: bool) -> Any:
    """quadprog's factor is R⁻¹, where P = R'R."""
    if is_factor:
        R = np.linalg.inv(np.triu(P))
        return R.T @ R
    if (
        type(P) is np.ndarray
        and P.ndim == 2
        and P.shape[0] == P.shape[1] > 1
        and ((P.item(0, 1) and P.item(1, 0)) or P.tobytes() == P.T.tobytes())
    ):
        return P  # it is not a triangle
    if solver not in (*_READ_UPPER, *_READ_LOWER) or np.ndim(P) != 2 or is_labelled(P):
        return P
    reads_upper = solver in _READ_UPPER and (solver != "proxqp" or sp.issparse(P))  # dense: lower
    half = P if reads_upper else P.T if sp.issparse(P) else np.transpose(P)
    return inputs.mirrored(half, np.shape(P)[1], not sp.issparse(P))
