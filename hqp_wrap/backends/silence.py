"""Keeping solvers from printing or warning, without muting the caller's other threads.

Ctrl-C can land between any two steps. So each change is noted before it is made, undoing it twice
does no harm, and there is no context manager, whose exit could be cut short before it began.
"""

import io
import os
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
_STREAMS = {"stdout": 1, "stderr": 2}
_lock = threading.RLock()  # it knows its owner
_muted: dict["_Mute", int] = {}  # with its thread
_saved: list[io.FileIO] = []  # copies of the standard descriptors, while they are redirected


def silently(call: Callable[[], T], native: bool = True) -> T:
    """Mutes this thread. `native` also mutes C code, if there is no other thread to disturb."""
    mute = _Mute()
    try:
        try:
            mute.begin(native)
            return call()
        finally:
            mute.end()
    finally:
        mute.end()


class _Mute:
    """It is also a warning filter's pattern, which matches whatever its thread says.

    `catch_warnings` would mute every thread, and make Python forget what it has shown once.
    """

    def __init__(self) -> None:
        self._filters: Any = warnings.filters
        self._has_ended = False

    def match(self, text: str) -> bool:
        return _muted.get(self) == threading.get_ident()

    def begin(self, native: bool) -> None:
        with _lock:
            _muted[self] = threading.get_ident()
            if len(_muted) == 1:  # the first one in redirects, and the last one out restores
                _redirect(native and threading.active_count() == 1)
        self._filters.insert(0, ("ignore", self, Warning, None, 0))

    def end(self) -> None:
        if self._has_ended:
            return
        with suppress(RuntimeError):  # Ctrl-C may have landed just before it was released
            _lock.release()
        with suppress(ValueError):
            self._filters.remove(("ignore", self, Warning, None, 0))
        with _lock:
            _muted.pop(self, None)
            if not _muted:
                _restore()
        self._has_ended = True


class _Muffled:
    """A stream that drops what the muted threads write."""

    def __init__(self, stream: Any) -> None:
        self.original = stream

    def write(self, text: str) -> int:
        if self.original is None or threading.get_ident() in list(_muted.values()):
            return len(text)
        return self.original.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


def _redirect(native: bool) -> None:
    if native:
        flush_streams()
        with suppress(OSError):  # the process may have no standard streams
            for descriptor in _STREAMS.values():
                os.fstat(descriptor)
            # All in C, so that nothing is opened without being noted.
            _saved.extend(map(io.FileIO, map(os.dup, _STREAMS.values())))
            _saved.extend(map(io.FileIO, [os.devnull], "w"))
            for descriptor in _STREAMS.values():
                os.dup2(_saved[-1].fileno(), descriptor)
    for name in _STREAMS:
        setattr(sys, name, _Muffled(getattr(sys, name)))


def _restore() -> None:
    for name in _STREAMS:
        if isinstance(stream := getattr(sys, name), _Muffled):
            setattr(sys, name, stream.original)
    if _saved:
        flush_streams()
    for copy, descriptor in zip(_saved, _STREAMS.values(), strict=False):
        if not copy.closed:
            os.dup2(copy.fileno(), descriptor)
    for copy in _saved:
        copy.close()
    _saved.clear()


def flush_streams() -> None:
    """Python's standard streams and C's, as far as they are open."""
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(AttributeError, ValueError, OSError):
            stream.flush()  # type: ignore[union-attr]
    if os.name == "posix":
        _c_library().fflush(None)


@cache
def _c_library() -> Any:
    import ctypes

    return ctypes.CDLL(None)
