"""The keywords of `solve` and `Solver`, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from numbers import Integral, Real
from typing import Any

from .errors import ProblemError

METHODS, DIRECT_FIRST = ("hqp", "direct"), ("direct", "hqp")
FORMS = ("literal", "centred", "projection")
RULES = ("exact", "lemma1", "remark1", "remark2")
TOL = 1e-6  # the relative KKT error of a solution


@dataclass
class Settings:
    backend: Any = None  # a name, or a Backend
    method: Any = METHODS
    tol: float = TOL
    time_limit: float | None = None
    options: Any = field(default_factory=dict)
    form: str | None = None
    theta: str | float = "exact"
    alpha: float | None = None
    polish: bool = True
    # For all attempts together. It is no keyword: the OSQP class sets it from `max_iter`.
    iterations: int | None = field(default=None, init=False)
    # Nor is this. An HQP's certificate shrinks to a conflict far more readily than Clarabel's own.
    is_for_a_conflict: bool = field(default=False, init=False)
    # Nor this: the relative gap at which `milp` lets an integer search stop, as "feasible".
    gap: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        self.method = method_names(self.method)
        self.tol = positive("tol", self.tol, below=1.0)
        if self.time_limit == inf:
            self.time_limit = None
        elif self.time_limit is not None and self.time_limit != 0:
            self.time_limit = positive("time_limit", self.time_limit)
        if not (self.options is None or isinstance(self.options, dict | Mapping)):
            raise ProblemError(f"options must be a dict, not {type(self.options).__name__}")
        self.options = dict(self.options or {})
        if self.form is not None:
            one_of("form", self.form, FORMS)
        self._check_theta()

    @property
    def theta_is_chosen(self) -> bool:
        """Whether θ is the paper's, by the user's rule or value, and not ours to correct."""
        return self.theta != "exact" or self.form == "literal"

    @property
    def needs_centre(self) -> bool:
        return self.form != "projection" and (self.form is not None or self.theta_is_chosen)

    @property
    def pins_the_route(self) -> bool:
        """Whether the user asks for one method or form, and so wants to see a backend at work."""
        return len(self.method) == 1 or self.form is not None or self.theta_is_chosen

    def for_a_subproblem(self) -> "Settings":
        """The form and θ were chosen for the user's own problem, and most others are feasible."""
        method = DIRECT_FIRST if len(self.method) > 1 else self.method
        return replace(self, method=method, form=None, theta="exact", alpha=None)

    def _check_theta(self) -> None:
        if isinstance(self.theta, str):
            one_of("theta", self.theta, RULES)
            if self.form == "projection" and self.theta != "exact":
                raise ProblemError("theta must be a number for the projection form")
        else:
            self.theta = positive("theta", self.theta)
        if (self.theta == "remark2") != (self.alpha is not None):
            raise ProblemError(
                'theta="remark2" and alpha, a lower bound on λmin(Z\'PZ), go together'
            )
        if self.alpha is not None:
            self.alpha = positive("alpha", self.alpha)


def method_names(method: Any) -> tuple[str, ...]:
    if method is METHODS or method is DIRECT_FIRST:
        return method
    names = (
        list(method) if isinstance(method, Iterable) and not isinstance(method, str) else [method]
    )
    if not names:
        raise ProblemError(f"method is empty; choose from {', '.join(METHODS)}")
    return tuple(dict.fromkeys(one_of("method", name, METHODS) for name in names))


def one_of(argument: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ProblemError(f"{argument} {value!r} is unknown; choose from {', '.join(choices)}")
    return value


def count_or_none(argument: str, value: Any) -> int | None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Integral) or value < 0
    ):
        raise ProblemError(f"{argument} must be a whole number or None, not {value!r}")
    return None if value is None else int(value)


def positive(argument: str, value: Any, below: float = inf) -> float:
    if type(value) is float and 0 < value < below:
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        ceiling = f" below {below:g}" if below < inf else ""
        raise ProblemError(f"{argument} must be a positive number{ceiling}, not {value!r}")
    return float(value)
