"""A Result in the words of OSQP's `info`, which is what existing code reads."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..causes import Cause
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..result import Result, Status, reason_of

_INFINITY = 1e30
_STATUSES = {
    Status.OPTIMAL: ("solved", 1, None),
    Status.INFEASIBLE: ("primal infeasible", 3, _INFINITY),
    Status.UNBOUNDED: ("dual infeasible", 5, -_INFINITY),
    Status.UNDECIDED: ("maximum iterations reached", 7, None),
}
_RESIDUALS = ("prim_res", "dual_res", "duality_gap", "dual_obj_val")
NOT_CONVEX = "P is not convex"


class Info(SimpleNamespace):
    """The residuals are absolute. What only OSQP's own loop knows is NaN or zero."""

    __slots__ = ("_data", "_result")

    def __init__(
        self,
        data: Blocks,
        result: Result,
        seconds: float,
        setup_time: float = 0.0,
        update_time: float = 0.0,
    ) -> None:
        status, number, value = _STATUSES[result.status]
        if reason_of(result).cause == Cause.TIME_LIMIT:
            status, number = "run time limit reached", 8
        elif result.message == NOT_CONVEX:
            status, number = "problem non convex", 9
        self._data, self._result = data, result
        super().__init__(
            status=status,
            status_val=number,
            status_polish=0,
            obj_val=value or (np.nan if result.objective is None else result.objective),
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

    def __getattr__(self, name: str) -> Any:
        """The residuals cost as much as a short solve, so they wait until they are asked for."""
        if name not in _RESIDUALS:
            raise AttributeError(name)
        return vars(self)[name]

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        known = super().__dict__
        if _RESIDUALS[0] not in known:
            primal, dual, gap = _residuals(self._data, self._result)
            known.update(zip(_RESIDUALS, (primal, dual, gap, self.obj_val - gap), strict=True))
        return known

    def __reduce__(self) -> Any:
        return self.whole().__reduce__()

    def __repr__(self) -> str:
        return repr(self.whole())

    def whole(self) -> SimpleNamespace:
        return SimpleNamespace(**vars(self))


def _residuals(data: Blocks, result: Result) -> tuple[float, float, float]:
    x, y, z, z_box = result.x, result.y, result.z, result.z_box
    if x is None or y is None or z is None or z_box is None:
        return np.nan, np.nan, np.nan
    primal = max(mx.largest(data.A @ x - data.b), float((data.G @ x - data.h).max(initial=0.0)))
    gradient = data.P @ x + data.q
    dual = mx.largest(gradient + mx.transposed(data.A) @ y + mx.transposed(data.G) @ z + z_box)
    limits = np.concatenate([data.b, data.h, np.where(z_box > 0, data.ub, data.lb)])
    multipliers = np.concatenate([y, z, z_box])
    gap = float(gradient @ x + limits[multipliers != 0] @ multipliers[multipliers != 0])
    return primal, dual, gap
