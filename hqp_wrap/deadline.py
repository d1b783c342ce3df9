"""The time that a call has left."""

from math import inf
from time import perf_counter


class Deadline:
    """An `interruptible` call must also give way to Ctrl-C at once."""

    def __init__(self, seconds: float | None = None, interruptible: bool = False) -> None:
        self.limited, self.interruptible = seconds is not None, interruptible
        self.is_watched = self.limited or interruptible
        self._end = inf if seconds is None else perf_counter() + seconds

    @property
    def remaining(self) -> float:
        return max(self._end - perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return self.limited and perf_counter() >= self._end

    @property
    def time_limit(self) -> float | None:
        """What is left, as a `time_limit` argument. Solvers take zero for no limit."""
        return max(self.remaining, 1e-9) if self.limited else None

    def end(self) -> None:
        self.limited, self._end = True, perf_counter()

    def share(self, part: float) -> "Deadline":
        return Deadline(part * self.remaining, self.interruptible) if self.limited else self

    def extended(self, seconds: float) -> "Deadline":
        if not self.limited:
            return self
        return Deadline(self._end - perf_counter() + seconds, self.interruptible)
