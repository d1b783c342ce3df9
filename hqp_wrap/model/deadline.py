"""The time that a call has left."""

from math import inf
from time import perf_counter


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self.limited = seconds is not None
        self._end = inf if seconds is None else perf_counter() + seconds

    @property
    def remaining(self) -> float:
        return max(self._end - perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return perf_counter() >= self._end

    @property
    def time_limit(self) -> float | None:
        """What is left, as a `time_limit` argument. Solvers take zero for no limit."""
        return max(self.remaining, 1e-9) if self.limited else None

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, which leaves the rest of the time for later steps."""
        return Deadline(fraction * self.remaining) if self.limited else self
