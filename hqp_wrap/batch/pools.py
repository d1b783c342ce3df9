"""Where runs happen: in worker processes that can be killed, here or on a Dask cluster."""

import os
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import threadpoolctl

from ..api import solve
from ..deadline import Deadline
from ..errors import ProblemError, optional_import
from ..stopping.supervisor import GRACE
from ..stopping.worker import NoStart, Send, Worker
from .generated import cart_mpc
from .run import Row, Run, execute, warm_up

_CONNECT_SECONDS = 10
Finished = Generator[tuple[Run, Row], None, None]


class _Workers:
    """Each does one run at a time, under the memory cap. One that is lost is replaced."""

    def __init__(self, runs: Sequence[Run]) -> None:
        backends = list({run.backend_name: run.backend for run in runs}.values())
        self._prepare = partial(_prepare_worker, backends, runs[0].memory_limit)
        self._idle: list[Worker] = []
        self.closing = threading.Event()

    def row(self, run: Run) -> Row:
        worker, latest, stop_at = self._take(), list[Row](), Deadline(run.hard_limit)

        def receive(row: Row) -> None:
            """The first comes when the problem has been read, and the run's clock starts."""
            nonlocal stop_at
            if not latest and isinstance(run.backend, str):
                stop_at = Deadline(run.solving["time_limit"] + GRACE)
            latest[:] = [row]

        try:
            job = partial(execute, run)
            row: Row = worker.run(job, receive, lambda: stop_at.expired or self.closing.is_set())
        except TimeoutError:
            worker.kill()
            if latest and isinstance(run.backend, str):
                return latest[0] | {"seconds": run.solving["time_limit"] + GRACE}
            return run.failure("killed", f"still running after {run.hard_limit:g} s")
        except ChildProcessError as error:
            return run.failure("crashed", str(error))
        except BaseException:
            worker.kill()
            raise
        self._idle.append(worker)
        return row

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()

    def _take(self) -> Worker:
        with suppress(IndexError):
            return self._idle.pop()
        worker = Worker()
        try:
            worker.await_start(Deadline())
            worker.run(self._prepare, print, self.closing.is_set)
        except BaseException:
            worker.kill()
            raise
        return worker


def on_this_machine(runs: Sequence[Run], jobs: int) -> Finished:
    workers, threads = _Workers(runs), ThreadPoolExecutor(jobs)
    try:
        yield from _as_completed(runs, jobs, lambda run: threads.submit(workers.row, run))
    finally:
        workers.closing.set()
        threads.shutdown(cancel_futures=True)
        workers.close()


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
    with closing(_Workers([run])) as workers:
        return workers.row(run)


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
    except NoStart as error:
        raise ProblemError(f"compare needs worker processes: {error}") from error
    except Exception as error:
        if future.cancelled():
            raise ProblemError(f"the workers were lost ({error}); run again to resume") from error
        return run.failure("crashed", f"{type(error).__name__}: {error}")


def _prepare_worker(backends: list[Any], memory_limit: int, send: Send) -> None:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    for backend in backends:
        warm_up(backend)
    threadpoolctl.threadpool_limits(1)
    for name in (backend for backend in backends if isinstance(backend, str)):
        solve(cart_mpc(3, 0.0, 1.0), backend=name)  # a first solve pays for page faults and caches
    if sys.platform == "linux":
        _cap_memory(memory_limit)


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
