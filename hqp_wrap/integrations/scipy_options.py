"""The `options` of `linprog` and `milp`. As in SciPy, a bad value is a warning, and is left out."""

import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning

_OF_SOLVE = ("time_limit", "tol", "backend")
_FINEST = 1e-10  # HiGHS takes no smaller tolerance
_TOLERANCES = ("primal_feasibility", "dual_feasibility", "ipm_optimality")
_EDGE_WEIGHTS = {None: -1, "steepest-devex": -1, "dantzig": 0, "devex": 1, "steepest": 2}


def _is_flag(value: Any) -> bool:
    return isinstance(value, Integral | np.bool_) and value in (0, 1)


def _at_least(least: float, kind: type = Real) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind) and value >= least  # type: ignore[operator]


_IS_VALID: dict[str, Callable[[Any], bool]] = {
    "disp": _is_flag,
    "presolve": _is_flag,
    "maxiter": _at_least(0, Integral),
    "time_limit": _at_least(0),
    "mip_rel_gap": _at_least(0),
    "simplex_dual_edge_weight_strategy": lambda value: value in list(_EDGE_WEIGHTS),
    **{f"{kind}_tolerance": _at_least(_FINEST) for kind in _TOLERANCES},
    "tol": lambda _: True,
    "backend": lambda _: True,
}


class Options(NamedTuple):
    """`settings` are keywords of `solve`, and `highs` is for the first try at an LP."""

    settings: dict[str, Any]
    highs: dict[str, Any]
    gap: float
    prints: bool


def options_of(given: Mapping[str, Any] | None, method: str) -> Options:
    given = {key: value for key, value in (given or {}).items() if value is not None}
    if unknown := {key: value for key, value in given.items() if key not in _IS_VALID}:
        warn(f"Unrecognized options detected: {unknown}. They are ignored")
    taken = {k: v for k, v in given.items() if k in _IS_VALID and _IS_VALID[k](v)}
    for key in given.keys() - taken.keys() - unknown.keys():
        warn(f"{key} cannot be {given[key]!r}, so it is ignored")
    highs = {key: float(value) for key, value in taken.items() if key.endswith("_tolerance")}
    named: dict[str, Any] = {"solver": "ipm"} if method == "highs-ipm" else {}
    if not taken.get("presolve", True):
        named["presolve"] = "off"
    if "maxiter" in taken:
        most = min(int(taken["maxiter"]), 2**31 - 1)
        named |= {"simplex_iteration_limit": most, "ipm_iteration_limit": most}
    if (key := "simplex_dual_edge_weight_strategy") in taken:
        named[key] = _EDGE_WEIGHTS[taken[key]]
    settings = {key: value for key, value in taken.items() if key in _OF_SOLVE}
    return Options(settings, highs | named, taken.get("mip_rel_gap", 0.0), taken.get("disp", False))


def warn(message: str) -> None:
    warnings.warn(message, OptimizeWarning, stacklevel=4)
