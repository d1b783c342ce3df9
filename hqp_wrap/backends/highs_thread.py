"""The one door to HiGHS.

Its first run in a thread starts a scheduler, which that thread keeps. It fixes the number of
threads for every later run there, and its helpers do not survive a fork. So our runs are made in a
thread of our own, whose scheduler ends with it. The caller's is never started, used or reset.
"""

import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, TypeVar

from ..deadline import Deadline

T = TypeVar("T")
_inside = threading.local()


def new_highs() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


def with_highs(call: Callable[[], T], deadline: Deadline | None = None) -> T:
    """What the call returns or raises. Ctrl-C ends its `deadline`, and waits for it to return."""
    if getattr(_inside, "is_ours", False):
        return call()
    values, errors, is_done = list[T](), list[BaseException](), threading.Event()

    def run() -> None:
        _inside.is_ours = True
        try:
            values.append(call())
        except BaseException as error:
            errors.append(error)
        is_done.set()

    thread = threading.Thread(
        target=copy_context().run, args=(run,), name="hqp-wrap HiGHS", daemon=True
    )
    try:
        thread.start()
    except RuntimeError:  # the interpreter is shutting down, so there is no one left to disturb
        return call()
    try:
        is_done.wait()
    except BaseException:
        if deadline is not None:
            deadline.end()
        raise
    finally:
        thread.join()
    if errors:
        raise errors.pop()
    return values[0]
