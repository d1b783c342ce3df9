"""Every problem on every backend by every method."""

import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._version import __version__
from ..backends import Backend, registry
from ..backends.protocol import name_of
from ..errors import ProblemError
from ..files import MAX_BYTES
from ..model.settings import TOL, Settings, method_names, positive

if TYPE_CHECKING:
    from .run import Row, Run
    from .store import Store

MEMORY_LIMIT = 4 * 2**30
TIME_LIMIT = 30.0


@dataclass(eq=False)
class Comparison:
    """`rows` has one dict a run, and `summary` one for each backend and method.

    `reused` counts the rows taken from the output folder, and `outdated` those there that were
    run again because a file, a setting or a version had changed.
    """

    rows: list["Row"] = field(repr=False)
    summary: list["Row"]
    reused: int = 0
    outdated: int = 0


def compare(
    problems: Any = None,
    *,
    backends: Sequence[str | Backend] | None = None,
    methods: str | Sequence[str] = ("direct", "hqp"),
    out: str | os.PathLike[str] | None = None,
    sets: Iterable[str] | None = None,
    time_limit: float = TIME_LIMIT,
    memory_limit: int = MEMORY_LIMIT,
    tol: float = TOL,
    polish: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    relax_integers: bool = False,
    max_bytes: int = MAX_BYTES,
    encoding: str | None = None,
) -> Comparison:
    """Run each problem on each backend by each method, in worker processes.

    problems: files, folders and Problems, or a dict of them by name.
    sets: generated sets, "section5" and "mpc". With no problems, both are run.
    backends: names or Backend objects; None means all that are installed.
    out: a folder for results.csv and report.html. Runs already there are not repeated.
    time_limit, memory_limit: seconds and bytes for each run.
    jobs, scheduler: the number of local workers, or the address of a Dask scheduler.
    """
    from . import report, sources, statistics
    from .run import Run, warm_up
    from .store import Store

    tol, time_limit = Settings(tol=tol).tol, positive("time_limit", time_limit)
    solving = {"time_limit": time_limit, "tol": tol, "polish": bool(polish)}
    reading = {"relax_integers": relax_integers, "max_bytes": max_bytes, "encoding": encoding}
    memory_limit = int(positive("memory_limit", memory_limit))
    if not isinstance(jobs, int) or jobs < 1:
        raise ProblemError(f"jobs must be a whole number from 1 up, not {jobs!r}")
    chosen = _distinct(registry.installed() if backends is None else backends)
    for backend in chosen:
        warm_up(backend)
    versions = {name_of(backend): _versions([backend]) for backend in chosen}
    runs = [
        Run(source, backend, method, solving, reading, memory_limit, versions[name_of(backend)])
        for source in sources.gather(problems, sets)
        for backend in chosen
        for method in method_names(methods)
    ]
    store = None if out is None else Store(Path(out))
    saved = dict(store.rows) if store else {}
    rows = {run.key: saved.get(run.key) for run in runs}
    missing = [run for run in runs if rows[run.key] is None]
    labels = {(row["problem"], row["backend"], row["method"]) for row in saved.values()}
    outdated = sum((run.source.name, run.backend_name, run.method) in labels for run in missing)
    if store:
        store.write_table(filter(None, rows.values()))
        (store.folder / "report.html").unlink(missing_ok=True)
    rows |= _execute(missing, len(runs), store, jobs, scheduler, progress)
    finished = list(filter(None, rows.values()))
    if store:
        store.write_table(finished)
        settings = solving | {"memory_limit": memory_limit, "relax_integers": relax_integers}
        store.write_report(report.render(finished, settings, _versions(chosen) | _machine()))
    summary = statistics.summary(finished, time_limit)
    return Comparison(finished, summary, len(runs) - len(missing), outdated)


def _execute(
    runs: list["Run"],
    total: int,
    store: "Store | None",
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> dict[str, "Row"]:
    from tqdm import tqdm

    from . import pools

    rows: dict[str, Row] = {}
    if not runs:
        return rows
    finishing = (
        pools.on_cluster(runs, scheduler) if scheduler else pools.on_this_machine(runs, jobs)
    )

    class Bar(tqdm):
        monitor_interval = 0  # or a thread would stay behind

    bar = Bar(total=total, initial=total - len(runs), unit="run", disable=not progress)
    with closing(finishing), bar:
        for run, row in finishing:
            rows[run.key] = row
            if store:
                store.add(run.key, row)
            bar.update()
    return rows


def _distinct(backends: Any) -> list[str | Backend]:
    backends = [backends] if isinstance(backends, str) or hasattr(backends, "solve") else backends
    chosen: dict[str, str | Backend] = {}
    for backend in backends:
        if chosen.setdefault(name := name_of(backend), backend) != backend:
            raise ProblemError(f"two backends are named {name!r}")
    if not chosen:
        raise ProblemError("backends is empty")
    return list(chosen.values())


def _versions(backends: Iterable[str | Backend]) -> dict[str, str]:
    import numpy
    import scipy

    versions = {"hqp-wrap": __version__, "numpy": numpy.__version__, "scipy": scipy.__version__}
    return versions | {name: registry.version(name) for name in backends if isinstance(name, str)}


def _machine() -> dict[str, str]:
    import platform

    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return {"python": platform.python_version(), "machine": system}
