"""Stopping a whole call at its deadline, whatever it is doing.

A job looks at its deadline between steps. If a single step may overrun it by much, the job runs in
a worker that is killed instead. It hands over each better finding as it goes, so little is lost.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any, TypeVar

from ..backends import runner
from ..causes import Cause
from ..deadline import Deadline
from . import worker
from .worker import Send, Worker

T = TypeVar("T")
Job = Callable[[Deadline, Send], T]

# Seconds past the limit. Within the first, a job's clock is not charged for its worker's start.
# The second leaves a solver with a clock of its own the time to hand back its last iterate.
_START_UP, GRACE = 0.45, 0.7
_FINDING, _CALLING = range(2)


def supervised(
    job: Job[T],
    deadline: Deadline,
    options: Mapping[str, Any],
    watch: Send | None = None,
    apart: bool = True,
) -> tuple[T | None, str]:
    """What job(deadline, keep) returns; or the last that it gave `keep`, and why it was stopped.

    It runs in a worker if it is to be kept `apart`. `watch` sees all that `keep` is given.
    """
    latest: T | None = None

    def keep(finding: T) -> None:
        nonlocal latest
        latest = finding
        if watch:
            watch(finding)

    if not apart or worker.is_worker:
        return job(deadline, keep), ""
    try:
        return _apart(job, deadline, keep, runner.asks_to_print(options)), ""
    except _Stopped as stop:
        return latest, stop.args[0]


class _Stopped(Exception):
    """The job did not end by itself. Its argument is the cause."""


def _apart(job: Job[T], deadline: Deadline, keep: Send, prints: bool) -> T:
    """If a solver crashes, the job starts again, and that one call to a backend fails at once.

    Since the clock does not steer a job, it comes to the same call by the same way.
    """
    start_by, end_by = deadline.extended(_START_UP), deadline.extended(GRACE)
    crashed: set[int] = set()
    calling: list[int | None] = [None]

    def receive(message: tuple[int, Any]) -> None:
        if message[0] == _FINDING:
            keep(message[1])
        else:
            calling[0] = message[1]

    while True:
        seconds, calling[0] = deadline.time_limit, None
        try:
            helper = Worker.take(prints)
        except OSError:
            return job(deadline, keep)
        try:
            helper.await_start(end_by)
            seconds = seconds and min(seconds, start_by.remaining)
            there = partial(_in_worker, job, seconds, frozenset(crashed))
            value: T = helper.run(there, receive, lambda: end_by.expired)
            return value
        except TimeoutError:
            raise _Stopped(Cause.TIME_LIMIT) from None
        except ChildProcessError as error:
            if calling[0] is None:
                raise _Stopped(str(error)) from None
            crashed.add(calling[0])
        except worker.NoStart:
            return job(deadline, keep)
        finally:
            helper.release()


def _in_worker(job: Job[T], seconds: float | None, crashed: frozenset[int], send: Send) -> T:
    numbers = count()

    @contextmanager
    def announced() -> Iterator[None]:
        if (number := next(numbers)) in crashed:
            raise ChildProcessError("the solver crashed its process")
        send((_CALLING, number))
        try:
            yield
        finally:
            send((_CALLING, None))

    runner.around_calls = announced
    return job(Deadline(seconds), lambda finding: send((_FINDING, finding)))
