"""A Result in the words of OSQP's `info`, which is what existing code reads."""

from types import SimpleNamespace

import numpy as np

from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..result import Result, Status

_INFINITY = 1e30
_STATUSES = {
    Status.OPTIMAL: ("solved", 1, None),
    Status.INFEASIBLE: ("primal infeasible", 3, _INFINITY),
    Status.UNBOUNDED: ("dual infeasible", 5, -_INFINITY),
    Status.UNDECIDED: ("maximum iterations reached", 7, None),
}
_OUT_OF_TIME = ("run time limit reached", 8, None)


def info_of(
    data: Blocks, result: Result, seconds: float, setup_time: float = 0.0, update_time: float = 0.0
) -> SimpleNamespace:
    """The residuals are absolute. What only OSQP's own loop knows is NaN or zero."""
    is_late = result.status == Status.UNDECIDED and result.message.startswith("the time limit")
    status, number, value = _OUT_OF_TIME if is_late else _STATUSES[result.status]
    primal = dual = gap = np.nan
    if not (result.x is None or result.y is None or result.z is None or result.z_box is None):
        x, y, z, z_box = result.x, result.y, result.z, result.z_box
        primal = max(mx.largest(data.A @ x - data.b), float((data.G @ x - data.h).max(initial=0.0)))
        gradient = data.P @ x + data.q
        dual = mx.largest(gradient + y @ data.A + z @ data.G + z_box)
        limits = np.concatenate([data.b, data.h, np.where(z_box > 0, data.ub, data.lb)])
        multipliers = np.concatenate([y, z, z_box])
        gap = float(gradient @ x + limits[multipliers != 0] @ multipliers[multipliers != 0])
    value = value or (np.nan if result.objective is None else result.objective)
    return SimpleNamespace(
        status=status,
        status_val=number,
        status_polish=0,
        obj_val=value,
        dual_obj_val=value - gap,
        prim_res=primal,
        dual_res=dual,
        duality_gap=gap,
        iter=result.iterations,
        rho_updates=0,
        rho_estimate=np.nan,
        setup_time=setup_time,
        solve_time=seconds,
        update_time=update_time,
        polish_time=0.0,
        run_time=setup_time + update_time + seconds,
        primdual_int=np.nan,
        rel_kkt_error=max(result.residuals or [np.nan]),
    )
