"""Where runs happen: in worker processes that can be killed, here or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pebble
import threadpoolctl

from ..api import solve
from ..errors import ProblemError, optional_import
from .generated import cart_mpc
from .run import Row, Run, execute, warm_up

# A forked worker starts with the solvers imported, and needs no guard in the user's script.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_CONNECT_SECONDS = 10
Finished = Generator[tuple[Run, Row], None, None]


def on_this_machine(runs: Sequence[Run], jobs: int) -> Finished:
    with _pool(runs, jobs) as pool:
        yield from _as_completed(runs, 2 * jobs, lambda run: _schedule(pool, run))


def on_cluster(runs: Sequence[Run], address: str) -> Finished:
    distributed = optional_import("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ProblemError(f"cannot reach the Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise ProblemError(f"the Dask scheduler at {address} has no workers") from error
        executor = client.get_executor(pure=False)

        def submit(run: Run) -> Future[Row]:
            portable = replace(run, source=run.source.portable(run.reading["max_bytes"]))
            return executor.submit(_on_dask_worker, portable)

        yield from _as_completed(runs, 2 * sum(client.nthreads().values()), submit)


def _on_dask_worker(run: Run) -> Row:
    """The run gets a process of its own there too, so that a crash does not take the worker."""
    multiprocessing.current_process().daemon = False  # or it may not have children
    with _pool([run], 1) as pool:
        return _row(run, _schedule(pool, run))


def _as_completed(runs: Sequence[Run], window: int, submit: Callable[[Run], Any]) -> Finished:
    """Only `window` runs are handed over at a time, so that memory stays flat."""
    waiting, pending = iter(runs), dict[Future[Row], Run]()
    while True:
        pending |= {submit(run): run for run in islice(waiting, window - len(pending))}
        if not pending:
            return
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            run = pending.pop(future)
            yield run, _row(run, future)


def _row(run: Run, future: Future[Row]) -> Row:
    try:
        return future.result()
    except TimeoutError:
        return run.failure("killed", f"still running after {run.hard_limit:g} s")
    except pebble.ProcessExpired as error:
        return run.failure("crashed", f"the worker died with exit code {error.exitcode}")
    except Exception as error:
        if future.cancelled() or "BrokenProcessPool" in type(error).__name__:
            raise ProblemError(f"the workers were lost ({error}); run again to resume") from error
        return run.failure("crashed", f"{type(error).__name__}: {error}")


def _schedule(pool: Any, run: Run) -> Future[Row]:
    return pool.schedule(execute, [run], timeout=run.hard_limit)


@contextmanager
def _pool(runs: Sequence[Run], jobs: int) -> Iterator[Any]:
    backends = list({run.backend_name: run.backend for run in runs}.values())
    for backend in backends:
        warm_up(backend)
    pool = pebble.ProcessPool(
        jobs,
        initializer=_prepare_worker,
        initargs=[backends, runs[0].memory_limit],
        context=multiprocessing.get_context(_START_METHOD),
    )
    try:
        yield pool
    finally:
        pool.stop()
        pool.join()


def _prepare_worker(backends: list[Any], memory_limit: int) -> None:
    sink = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):  # a crashing solver would write through the progress bar
        os.dup2(sink, descriptor)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    for backend in backends:
        warm_up(backend)
    threadpoolctl.threadpool_limits(1)
    for name in (backend for backend in backends if isinstance(backend, str)):
        solve(cart_mpc(3, 0.0, 1.0), backend=name)  # a first solve pays for page faults and caches
    if sys.platform == "linux":
        _die_with_parent()
        _cap_memory(memory_limit)


def _die_with_parent() -> None:
    import ctypes

    set_death_signal = 1  # PR_SET_PDEATHSIG
    ctypes.CDLL(None).prctl(set_death_signal, signal.SIGKILL)


def _cap_memory(limit: int) -> None:
    """The cap is on top of the address space that the libraries have already taken."""
    import resource

    import numpy as np
    import scipy.linalg

    scipy.linalg.lu_factor(np.eye(200) @ np.eye(200))  # BLAS maps its buffers on first use
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    with suppress(ValueError, OverflowError):  # a lower hard limit is already in force
        resource.setrlimit(resource.RLIMIT_AS, (in_use + limit, in_use + limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
