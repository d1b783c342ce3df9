"""Keeping solvers from printing or warning, without muting the caller's other threads."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from typing import Any

_lock = threading.Lock()
_muted_threads: list[int] = []
_redirections = ExitStack()


class _Muffled:
    """A stream that drops what the muted threads write."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        if self._stream is None or threading.get_ident() in _muted_threads:
            return len(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _InThisThread:
    """Stands for a warning filter's pattern, and matches whatever one thread says."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def warnings_muted() -> Iterator[None]:
    """`catch_warnings` would mute every thread, and make Python forget what it has shown once."""
    pattern = _InThisThread()
    entry = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # another thread may have copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(entry)


@contextmanager
def silenced(native: bool = True) -> Iterator[None]:
    """Mute this thread. `native` also mutes C code, if there is no other thread to disturb."""
    with _lock:
        if not _muted_threads:  # the first thread in redirects, and the last one out restores
            if native and threading.active_count() == 1:
                with suppress(OSError):  # the process may have no standard streams
                    sink = os.open(os.devnull, os.O_WRONLY)
                    _redirections.callback(os.close, sink)
                    _redirections.enter_context(descriptors_redirected([1, 2], to=sink))
            _redirections.enter_context(redirect_stdout(_Muffled(sys.stdout)))
            _redirections.enter_context(redirect_stderr(_Muffled(sys.stderr)))
        _muted_threads.append(threading.get_ident())
    try:
        with warnings_muted():
            yield
    finally:
        with _lock:
            _muted_threads.remove(threading.get_ident())
            if not _muted_threads:
                _redirections.close()


@contextmanager
def descriptors_redirected(descriptors: list[int], to: int) -> Iterator[None]:
    flush_streams()
    with ExitStack() as undo:
        for descriptor in descriptors:
            saved = os.dup(descriptor)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, descriptor)
            os.dup2(to, descriptor)
        undo.callback(flush_streams)
        yield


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
