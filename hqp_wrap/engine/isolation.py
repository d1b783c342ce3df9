"""Holding native code to a deadline, by running it in a forked process that can be killed."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NoReturn, TypeVar

from ..backends.silence import flush_streams, warnings_muted
from ..linalg import fill
from ..linalg import matrices as mx
from ..model.deadline import Deadline

T = TypeVar("T")

# Forking is missing on Windows, and unsafe after macOS's system libraries have been used.
_CAN_FORK = sys.platform == "linux"
_SECONDS_PER_FLOP = 1e-9
_SECONDS_PER_NONZERO = 2e-7  # an iteration's work beside its factorisation
_FACTORISATIONS = 50  # in a solve
_TOO_SMALL_TO_STALL = 60  # variables
_ALWAYS_QUICK = 1.0  # seconds; a fork would cost more than such a step can overrun by
_ALWAYS_LONG = 30.0
_GRACE = 0.5  # seconds for a solver with a clock of its own to hand back its last iterate


class Cost:
    """How long one factorisation of a problem can take."""

    def __init__(self, matrices: Any) -> None:
        self._blocks = matrices.P, matrices.A, matrices.G
        self.variables = matrices.P.shape[0]

    def exceeds(self, seconds: float) -> bool:
        seconds -= _SECONDS_PER_NONZERO * sum(mx.stored(block).size for block in self._blocks)
        if _SECONDS_PER_FLOP * fill.by_size(*self._blocks) <= seconds:
            return False
        return seconds < 0 or mx.is_dense(self._blocks[0]) or self._by_envelope > seconds

    @cached_property
    def _by_envelope(self) -> float:
        return _SECONDS_PER_FLOP * fill.by_envelope(*self._blocks)


def may_overrun(
    cost: Cost, deadline: Deadline, may_stall: bool = False, factorisations: int = _FACTORISATIONS
) -> bool:
    """Whether a solve could, at worst, run well past the deadline."""
    if not (deadline.limited and _CAN_FORK):
        return False
    patience = min(max(deadline.remaining, _ALWAYS_QUICK), _ALWAYS_LONG)
    return (may_stall and cost.variables > _TOO_SMALL_TO_STALL) or cost.exceeds(
        patience / factorisations
    )


def within(deadline: Deadline, function: Callable[[], T], otherwise: T) -> T:
    """Run a step that cannot look at the clock, and give it up if it overruns."""
    try:
        return run_until(deadline, function) if _CAN_FORK else function()
    except (TimeoutError, ChildProcessError):
        return otherwise


def run_until(deadline: Deadline, function: Callable[[], T]) -> T:
    """function(), or TimeoutError at the deadline, or ChildProcessError if it crashes.

    Whatever else the function changes is lost with its process.
    """
    import signal
    from multiprocessing import Pipe

    seconds = min(deadline.remaining + min(_GRACE, deadline.remaining / 10), 1e6)
    receiver, sender = (_above_standard_streams(end) for end in Pipe(duplex=False))
    with receiver, sender:
        flush_streams()  # or the child would write the caller's pending output again
        try:
            with warnings_muted():
                child = os.fork()  # a child stuck on another thread's lock is killed in time
        except OSError:
            return function()
        if child == 0:
            _serve(function, sender, seconds)
        is_running = True
        try:
            sender.close()
            if not receiver.poll(seconds):
                raise TimeoutError("stopped at the time limit")
            is_running = False
            succeeded, value = receiver.recv()
        except (EOFError, OSError) as error:
            if is_running:
                raise
            raise ChildProcessError("the solver's process died") from error
        except BaseException:
            is_running = True
            raise
        finally:
            # The caller may ignore SIGCHLD or reap children itself, and then this one is gone.
            with suppress(ProcessLookupError, ChildProcessError):
                if is_running:
                    os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    if not succeeded:
        raise value
    return value


def _above_standard_streams(end: Any) -> Any:
    """With standard output closed, a pipe takes its number, and would get a solver's log."""
    if end.fileno() > 2:
        return end
    import fcntl

    with end:
        return type(end)(
            fcntl.fcntl(end.fileno(), fcntl.F_DUPFD_CLOEXEC, 3), end.readable, end.writable
        )


def _serve(function: Callable[[], Any], sender: Any, seconds: float) -> NoReturn:
    import signal

    try:
        # If the parent is killed, the alarm still ends this process.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds + 1)
        # Another thread may have printed since the flush, so the inherited buffers are never used.
        _inherited = sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__  # freeing would flush
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__ = _reopened(1), _reopened(2)  # type: ignore[misc]
        try:
            outcome = True, function()
        except BaseException as error:
            outcome = False, error
        flush_streams()
        sender.send(outcome)
    finally:
        os._exit(0)


def _reopened(descriptor: int) -> Any:
    try:
        return os.fdopen(descriptor, "w", errors="backslashreplace", closefd=False)
    except OSError:
        return None
