"""What a backend is asked, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..problem import Problem

SOLVED = "solved"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
LIMIT = "limit"
FAILED = "failed"
STOPPED = "stopped at a usable iterate"  # a message: the stop was ours, and claims nothing


@dataclass(eq=False)
class Answer:
    """A backend's last iterate, with the multiplier signs of qpsolvers. None stands for zeros.

    `status` is "solved", "infeasible" (y and z may then hold a Farkas ray), "unbounded" (x may
    hold a ray), "limit" or "failed". It is only ever used as a hint.
    """

    status: str
    x: Any = None
    y: Any = None
    z: Any = None
    z_box: Any = None
    iterations: int | None = None
    message: str = ""
    history: Sequence[Mapping[str, Any]] = ()


def _never(answer: Answer, polish: bool) -> bool:
    return False


@dataclass
class Request:
    """How to solve. A backend may ignore any of it.

    tol: the accuracy wanted of this solve, which is finer than the user's.
    time_limit: seconds, or None.
    options: the user's, which override the backend's own settings.
    homogeneous: the problem is an HQP, so it is feasible and its last column is τ's.
    retry: an earlier answer was not good enough; prefer accuracy to speed.
    warm: this backend's last answer is a good place to start.
    accept: accept(answer, polish) says whether an iterate is already enough to stop at.
        With polish true it tries harder, at the price of a few factorisations.
    own_settings: always false. It is kept for backends that read it.
    start: the user's own starting point. Any of its vectors may be None.
    cones: where each second-order cone starts among the rows of G, and where the last ends.
        Only the backends that have cones are given any.
    """

    tol: float = 1e-9
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    homogeneous: bool = False
    retry: bool = False
    warm: bool = False
    accept: Callable[[Answer, bool], bool] = _never
    own_settings: bool = False
    start: Answer | None = None
    cones: Sequence[int] = ()


class Backend(Protocol):
    """Any object with these two members can be passed as `backend=`.

    Set `needs_independent_rows = True` on it to have dependent and duplicate rows removed.
    """

    name: str

    def solve(self, problem: Problem, request: Request) -> Answer: ...


def name_of(backend: str | Backend) -> str:
    if isinstance(backend, str):
        return backend
    return str(getattr(backend, "name", type(backend).__name__))
