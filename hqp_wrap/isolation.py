"""Holding native code to a deadline, by running it in a forked process that can be killed."""

import os
import sys
import warnings
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from . import matrices as mx
from .deadline import Deadline
from .problem import Problem

T = TypeVar("T")

# Forking is missing on Windows, and unsafe after macOS's system libraries have been used.
_CAN_FORK = sys.platform == "linux"
_SECONDS_PER_CUBE = 1e-8  # about thirty dense factorisations at one Gflop/s
_NONZEROS_PER_FILLED_ROW = 10  # random sparse matrices, the worst case, fill in about this much
_TOO_SMALL_TO_STALL = 60  # variables
_ALWAYS_QUICK = 1.0  # seconds; a fork would cost more than such a step can overrun by
_ALWAYS_LONG = 30.0
_GRACE = 0.5  # seconds for a solver with a clock of its own to hand back its last iterate


def may_overrun(problem: Problem, deadline: Deadline, solver_may_stall: bool = False) -> bool:
    """Whether a solve of this size could, at worst, run well past the deadline."""
    if not (deadline.limited and _CAN_FORK):
        return False
    if solver_may_stall and problem.q.size > _TOO_SMALL_TO_STALL:
        return True
    nonzeros = sum(mx.stored(matrix).size for matrix in (problem.P, problem.G, problem.A))
    order = min(
        problem.q.size + problem.b.size + problem.h.size, nonzeros / _NONZEROS_PER_FILLED_ROW
    )
    patience = min(max(deadline.remaining, _ALWAYS_QUICK), _ALWAYS_LONG)
    return _SECONDS_PER_CUBE * order**3 > patience


def run_until(deadline: Deadline, function: Callable[[], T]) -> T:
    """function(), or TimeoutError at the deadline, or ChildProcessError if it crashes.

    Whatever else the function changes is lost with its process.
    """
    import signal
    from multiprocessing import Pipe

    seconds = min(deadline.remaining + min(_GRACE, deadline.remaining / 10), 1e6)
    receiver, sender = Pipe(duplex=False)
    with receiver, sender:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()  # a child stuck on another thread's lock is killed in time
        except OSError:
            return function()
        if child == 0:
            _serve(function, sender, seconds)
        try:
            sender.close()
            if not receiver.poll(seconds):
                raise TimeoutError("stopped at the time limit")
            succeeded, value = receiver.recv()
        except EOFError:
            raise ChildProcessError("the solver's process died") from None
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if not succeeded:
        raise value
    return value


def _serve(function: Callable[[], Any], sender: Any, seconds: float) -> NoReturn:
    import signal

    try:
        # If the parent is killed, the alarm still ends this process.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds + 1)
        try:
            outcome = True, function()
        except BaseException as error:
            outcome = False, error
        sys.stdout.flush()
        sender.send(outcome)
    finally:
        os._exit(0)
