"""A fresh interpreter that runs jobs for this one, and can be killed at any moment.

It is started, never forked: a fork can hang in a process with other threads. It does not import
the caller's script, which so needs no main guard. Messages are pickles on its standard streams.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from ..backends.silence import flush_streams
from ..deadline import Deadline

Send = Callable[[Any], None]
_READY = b"hqp-wrap worker\n"
_SPEAK = "import sys; print(flush=True)"
_SERVE = f"{_SPEAK}; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# A solver that holds the interpreter's lock keeps the worker from noticing that its caller is gone.
# So a second, tiny process waits for the caller's end of a pipe to close, and then kills it.
_GUARD = "import os, sys; sys.stdin.buffer.read(); os.kill(int(sys.argv[1]), 9)"
_GREETING = 3.0  # seconds, within which Python has printed its first line
_impostors: set[str] = set()
_POLL = 0.1  # seconds; on Windows, Ctrl-C does not break into a wait
_MESSAGE, _RETURNED, _RAISED, _DIED = range(4)

_idle: list["Worker"] = []
_running: set["Worker"] = set()
is_worker = False


class NoStart(OSError):
    """No worker can be started, as in a frozen program."""


class Worker:
    """`prints` joins its output to the caller's standard output."""

    def __init__(self, prints: bool = False) -> None:
        if not _is_python(sys.executable) or getattr(sys, "frozen", False):
            raise NoStart("there is no Python interpreter to start")
        flush_streams()
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        # In a session of their own, they do not get the terminal's Ctrl-C.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *map(str, sys.path)],
            stdin=pipe,
            stdout=pipe,
            stderr=1 if prints else nowhere,
            start_new_session=True,
        )
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD, str(self._process.pid)],
            bufsize=0,
            stdin=pipe,
            stdout=nowhere,
            stderr=nowhere,
            start_new_session=True,
        )
        self._has_spoken, self._greet_by = False, Deadline(_GREETING)
        self._prints, self._is_ready, self._is_busy = prints, False, False
        _running.add(self)
        self._listener = threading.Thread(target=self._greet, daemon=True)
        self._listener.start()

    @classmethod
    def take(cls, prints: bool = False) -> "Worker":
        """One that no other thread is using. Hand it back with `release`."""
        while not prints:
            try:
                worker = _idle.pop()
            except IndexError:
                break
            if worker._process.poll() is None:
                return worker
            worker.kill()
        return cls(prints)

    def release(self) -> None:
        if self._is_busy or self._prints or self._process.poll() is not None:
            self.kill()
        else:
            _idle.append(self)

    def await_start(self, deadline: Deadline) -> None:
        """Raises TimeoutError if it is still starting then, and NoStart if it has failed to."""
        while self._listener.is_alive():
            if self._greet_by.expired and not self._has_spoken:
                _impostors.add(sys.executable)
                break
            if deadline.expired:
                raise TimeoutError
            self._listener.join(min(deadline.remaining, _POLL))
        if not self._is_ready:
            self.kill()
            raise NoStart("the worker process did not start")

    def run(self, job: Callable[[Send], Any], receive: Send, stop: Callable[[], bool]) -> Any:
        """What job(send) returns or raises there. All that it sends is given to `receive` here.

        Raises TimeoutError as soon as stop() is true, and ChildProcessError if the worker dies.
        """
        import cloudpickle  # it carries classes that are defined in `__main__`

        replies: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        request, self._is_busy = cloudpickle.dumps(job), True
        self._listener = threading.Thread(target=self._relay, args=(request, replies), daemon=True)
        self._listener.start()
        for kind, value in _until(stop, replies):
            if kind == _DIED:
                raise ChildProcessError(f"the worker died with exit code {self.kill()}")
            if kind == _MESSAGE:
                receive(value)
                continue
            self._listener.join()
            self._is_busy = False
            if kind == _RAISED:
                raise value
            return value
        raise TimeoutError

    def kill(self) -> int:
        """Returns its exit code."""
        for process in (self._guard, self._process):
            with suppress(OSError, AttributeError):  # with whatever it has started
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
        self._listener.join()
        for pipe in (self._guard.stdin, self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        _running.discard(self)
        return self._process.returncode

    def _greet(self) -> None:
        """A site's start-up code may print before the worker can prevent it."""
        for line in self._process.stdout or ():
            self._has_spoken |= not line.strip()
            if line.endswith(_READY):
                self._is_ready = True
                return

    def _relay(self, request: bytes, replies: SimpleQueue[tuple[int, Any]]) -> None:
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            _write(self._process.stdin, request)
            kind = _MESSAGE
            while kind == _MESSAGE:
                kind, value = pickle.loads(pickle.load(self._process.stdout))
                replies.put((kind, value))
        except Exception:  # the stream may end anywhere
            replies.put((_DIED, None))


def _is_python(executable: str | None) -> bool:
    """A program that embeds Python names itself there, and must not be started again."""
    if not executable or executable in _impostors:
        return False
    names = Path(executable).name + Path(executable).resolve().name
    return any(word in names.lower() for word in ("python", "pypy"))


def serve() -> None:
    """The worker's side. Solvers' output goes where its standard error does."""
    global is_worker
    is_worker = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    channel.write(_READY)
    channel.flush()

    def reply(kind: int, value: Any) -> None:
        _write(channel, pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))

    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            outcome = _RETURNED, pickle.loads(request)(lambda value: reply(_MESSAGE, value))
        except BaseException as error:
            outcome = _RAISED, error
        flush_streams()
        reply(*outcome)
        del request, outcome


def _write(pipe: IO[bytes], message: bytes) -> None:
    """Wrapped once more, so that a message which cannot be loaded leaves the stream in step."""
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _until(stop: Callable[[], bool], replies: SimpleQueue[Any]) -> Iterator[Any]:
    while not stop():
        with suppress(Empty):
            yield replies.get(timeout=_POLL / 5)


@atexit.register
def _kill_all() -> None:
    for worker in list(_running):
        worker.kill()


def _disown_all() -> None:
    """If the caller forks itself, the child must neither use its workers nor keep them alive."""
    for worker in _running:
        worker._guard.stdin.close()  # type: ignore[union-attr]
        worker._guard.returncode = worker._process.returncode = 0
    _running.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
