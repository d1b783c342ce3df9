"""What comes out: a verdict, its proof, and how it was reached."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from .causes import Cause, Reason
from .check import Point, Residuals, Tree
from .errors import ProblemError
from .linalg.matrices import Vector

__all__ = ["Attempt", "Certificate", "Point", "Residuals", "Result", "Status", "Tree"]


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDECIDED = "undecided"
    FEASIBLE = "feasible"  # an integer point that is not proved the best


@dataclass(eq=False)
class Certificate:
    """Multipliers with A'y + G'z + z_box = 0, z ≥ 0 and b'y + h'z + (bound terms) = −1.

    The bound terms are ub·z_box where z_box is positive and lb·z_box where it is negative.
    `error` is the componentwise backward error of the first equation. A variable with lb > ub is
    a proof by itself: `crossed` is then its index, and the multipliers are zero. With cones,
    `z_cone` has each one's multiplier for f, and then those for the rows of its C.
    """

    y: Vector
    z: Vector
    z_box: Vector
    error: float = 0.0
    crossed: int | None = None
    row_multipliers: Vector | None = None
    z_cone: Vector | None = None

    def standard(self) -> tuple[Vector, Vector]:
        """(ν, ξ) of the paper's (3), for a problem in its form (1)."""
        has_more = self.z.size or self.z_cone is not None
        if has_more or self.crossed is not None or (self.z_box > 0).any():
            raise ProblemError("form (3) needs a problem in form (1): Ey = f and y ≥ 0 alone")
        return self.y.copy(), 0.0 - self.z_box


@dataclass(eq=False)
class Attempt:
    """One call to a backend.

    `status` is the backend's word on the problem it was handed: "solved", "infeasible",
    "unbounded", "limit" or "failed". `claim` is what that would mean for the user's problem if
    it were taken on trust. `seconds` leaves out our checks of its iterates.
    """

    backend: str
    method: str
    strategy: str
    status: str
    iterations: int | None
    seconds: float
    claim: Status = Status.UNDECIDED
    tau: float | None = None
    message: str = ""
    history: Sequence[Mapping[str, Any]] = field(default=(), repr=False)


@dataclass(eq=False, repr=False)
class Result:
    """A checked verdict. When undecided, x and its multipliers are the best iterate, if any.

    `firm` is false for a verdict that passes at `tol` but not at `tol`/1000, and for no verdict.
    With integers, `tree` proves the infeasibility, or the `bound` on the optimum.
    """

    status: Status
    message: str = ""
    x: Vector | None = None
    y: Vector | None = None
    z: Vector | None = None
    z_box: Vector | None = None
    objective: float | None = None
    certificate: Certificate | None = None
    ray: Vector | None = None
    residuals: Residuals | None = None
    row_multipliers: Vector | None = None
    tau: float | None = None
    theta: float | None = None
    attempts: list[Attempt] = field(default_factory=list)
    firm: bool = False
    bound: float | None = None
    tree: Tree | None = None
    z_cone: Vector | None = None
    _reason: Reason | None = None  # the parts of the message, if the search did not finish

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1 said in the message whether a verdict is firm."""
        is_firm = state["status"] != Status.UNDECIDED and "not firm" not in state["message"]
        vars(self).update({"firm": is_firm} | state)

    @property
    def iterations(self) -> int:
        """The sum over the attempts whose backend counts iterations."""
        return sum(attempt.iterations or 0 for attempt in self.attempts)

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.message}"]
        if self.objective is not None:
            lines.append(f"  objective  {self.objective:.10g}")
        if self.bound is not None:
            lines.append(f"  bound      {self.bound:.10g}")
        shown = {"x": self.x, "ray": self.ray}
        if self.certificate is not None:
            shown = {key: getattr(self.certificate, key) for key in ("y", "z", "z_box", "z_cone")}
        for label, values in shown.items():
            if values is not None and values.size:
                text = np.array2string(
                    values, precision=6, threshold=6, suppress_small=True, max_line_width=120
                )
                lines.append(f"  {label:<9}  {text}")
        if self.attempts:
            last, calls = self.attempts[-1], len(self.attempts)
            milliseconds = 1e3 * sum(attempt.seconds for attempt in self.attempts)
            lines.append(
                f"  backend    {last.backend}, {last.strategy}; {calls} call{'s' * (calls > 1)}, "
                f"{self.iterations} iterations, {milliseconds:.1f} ms"
            )
        return "\n".join(lines)


def undecided(cause: str, attempts: Sequence[Attempt] = ()) -> Result:
    """A result that has nothing to show but why it has no verdict."""
    return with_reason(Result(Status.UNDECIDED, attempts=list(attempts)), Reason(cause))


def with_reason(result: Result, reason: Reason) -> Result:
    """The same result, which now says this of why its search did not finish."""
    result._reason = reason
    result.message = reason.message
    return result


def reason_of(result: Result) -> Reason:
    """Why the search for this result did not finish."""
    return result._reason or Reason(Cause.NO_PROOF)


def stopped(so_far: Result | None, cause: str) -> Result:
    """What a search had found when it was stopped from outside, for this cause."""
    if so_far is None:
        return undecided(cause)
    if so_far._reason is None:
        return so_far
    return with_reason(so_far, so_far._reason._replace(cause=cause))
