"""HiGHS through its own API, which gives the rays and counts that qpsolvers drops."""

from typing import Any

import highspy
import numpy as np

from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from .conversions import sparse_rows, triangle, two_sided
from .highs_thread import new_highs, with_highs
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {
    "kOptimal": SOLVED,
    "kInfeasible": INFEASIBLE,
    "kUnbounded": UNBOUNDED,
    "kTimeLimit": LIMIT,
    "kIterationLimit": LIMIT,
}
_FINEST = 1e-10  # HiGHS refuses a smaller feasibility tolerance
_ITERATIONS_FOR_A_RAY, _WORK_FOR_A_RAY = 2000, 10**8  # the second is iterations times nonzeros
_QP_ITERATIONS_PER_CONSTRAINT = 200  # its active-set method can cycle


class Highs:
    name = "highs"

    def __init__(self) -> None:
        self._highs: Any = None
        self._loaded: Any = None

    def solve(self, problem: Blocks, request: Request) -> Answer:
        return with_highs(lambda: self._solve(problem, request))

    def _solve(self, problem: Blocks, request: Request) -> Answer:
        old, self._loaded = self._loaded, problem
        is_kept = (
            request.warm
            and old
            and old.P is problem.P
            and old.A is problem.A
            and old.G is problem.G
        )
        highs = self._highs = self._highs if is_kept else new_highs()
        for key, value in (_settings(problem, request) | dict(request.options)).items():
            # Its clock runs on from one solve to the next.
            value = value + highs.getRunTime() if key == "time_limit" else value
            if highs.setOptionValue(key, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS has no option {key!r} that takes {value!r}")
        if is_kept:
            _update(highs, problem, old)
        elif (
            highs.passModel(highs_model(problem, sparse_rows(problem), *two_sided(problem)))
            == highspy.HighsStatus.kError
        ):
            self._loaded = None
            return Answer(FAILED, message="HiGHS refused the model")
        highs.run()
        claim, found, counts = highs.getModelStatus(), highs.getSolution(), highs.getInfo()
        status, message = _STATUSES.get(claim.name, FAILED), highs.modelStatusToString(claim)
        iterations = sum(
            max(getattr(counts, f"{kind}_iteration_count"), 0) for kind in ("simplex", "ipm", "qp")
        )
        x, multipliers, z_box = found.col_value, found.row_dual, -np.array(found.col_dual)
        if status == INFEASIBLE and (ray := _dual_ray(highs, request))[1]:
            multipliers = ray[2]
        elif status == UNBOUNDED and (ray := highs.getPrimalRay())[1]:
            x = ray[2]
        y, z = np.split(-np.array(multipliers), [problem.b.size])
        crossed = counts.crossover_iteration_count
        history = ({"crossover_iterations": crossed},) if crossed > 0 else ()
        return Answer(status, x, y, z, z_box, iterations, message, history)


def _dual_ray(highs: Any, request: Request) -> Any:
    """After presolve HiGHS solves again for it, which can take many times as long."""
    _, usual = highs.getOptionValue("simplex_iteration_limit")
    if request.retry:  # it can also wander for ever
        most = _ITERATIONS_FOR_A_RAY + highs.getNumRow() + highs.getNumCol()
    else:
        most = min(_ITERATIONS_FOR_A_RAY, _WORK_FOR_A_RAY // (1 + highs.getNumNz()))
    highs.setOptionValue("simplex_iteration_limit", min(usual, most))
    ray = highs.getDualRay()
    highs.setOptionValue("simplex_iteration_limit", usual)
    return ray


def _update(highs: Any, new: Blocks, old: Blocks) -> None:
    """New vectors. The simplex method goes on from its last basis."""
    n, m = new.q.size, new.b.size + new.h.size
    columns = np.arange(n, dtype=np.int32)
    if new.q is not old.q:
        highs.changeColsCost(n, columns, new.q)
    if new.lb is not old.lb or new.ub is not old.ub:
        highs.changeColsBounds(n, columns, new.lb, new.ub)
    if new.b is not old.b or new.h is not old.h:
        highs.changeRowsBounds(m, np.arange(m, dtype=np.int32), *two_sided(new))


def highs_model(problem: Blocks, rows: Matrix, lower: Vector, upper: Vector) -> Any:
    """The problem's objective and bounds, with the sparse rows lower ≤ rows·x ≤ upper."""
    model = highspy.HighsModel()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = lp.a_matrix_.num_row_, lp.a_matrix_.num_col_ = rows.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.q, problem.lb, problem.ub
    lp.row_lower_, lp.row_upper_ = lower, upper
    _fill(lp.a_matrix_, rows)
    if (P := triangle(problem.P, upper=False)).count_nonzero():
        model.hessian_.dim_ = problem.q.size
        _fill(model.hessian_, P)
    return model


def _fill(target: Any, matrix: Matrix) -> None:
    target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data


def _settings(problem: Blocks, request: Request) -> dict[str, Any]:
    constraints = problem.q.size + problem.b.size + problem.h.size
    settings: dict[str, Any] = {
        "qp_iteration_limit": min(_QP_ITERATIONS_PER_CONSTRAINT * constraints, 2**31 - 1),
    }
    for kind in ("primal", "dual"):
        settings[f"{kind}_feasibility_tolerance"] = max(request.tol, _FINEST)
    settings["time_limit"] = np.inf if request.time_limit is None else request.time_limit
    return settings
