"""Every problem on every backend by every method."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._version import __version__
from ..backends import Backend, registry
from ..backends.protocol import name_of
from ..errors import ProblemError
from ..files import MAX_BYTES
from ..settings import TOL, Settings, method_names, positive

if TYPE_CHECKING:
    from .run import Row, Run

MEMORY_LIMIT = 4 * 2**30
TIME_LIMIT = 30.0


@dataclass(eq=False)
class Comparison:
    """`rows` has one dict a run, and `summary` one for each backend and method.

    `reused` counts the rows taken from the output folder, and `outdated` those there that were
    run again because a file, a setting or a version had changed.

    `margins` has one line for each backend, method and margin of the twins. `left_out` has the
    problems that could not be read or cut, each with its reason, and `disagreements` those on
    which runs contradict each other or what is known.
    """

    rows: list["Row"] = field(repr=False)
    summary: list["Row"]
    reused: int = 0
    outdated: int = 0
    margins: list["Row"] = field(default_factory=list, repr=False)
    left_out: list["Row"] = field(default_factory=list, repr=False)
    disagreements: list["Row"] = field(default_factory=list, repr=False)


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
    cut: float | Iterable[float] | None = None,
    write_problems: str | os.PathLike[str] | None = None,
    reference: str | os.PathLike[str] | Mapping[str, float | str] | None = None,
) -> Comparison:
    """Run each problem on each backend by each method, in worker processes.

    problems: files, folders and Problems, or a dict of them by name.
    sets: generated sets, "section5" and "mpc". With no problems, both are run.
    backends: names or Backend objects; None means all that are installed.
    out: a folder for results.csv and report.html. Runs already there are not repeated.
    time_limit, memory_limit: seconds and bytes for each run.
    jobs, scheduler: the number of local workers, or the address of a Dask scheduler.
    cut: margins. Each problem is replaced by an infeasible and a feasible twin at each of them.
    write_problems: a folder for the twins, as MPS files.
    reference: known optimal values or statuses by problem, as a dict or a CSV file.
    """
    from . import cutting, report, sources, statistics, truth
    from .reference import matched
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
    methods, margins = method_names(methods), cutting.margins_from(cut, write_problems)
    gathered = sources.gather(problems, sets)
    known = matched(reference, [source.name for source in gathered])
    store = None if out is None else Store(Path(out))
    execute = partial(_execute, jobs=jobs, scheduler=scheduler, progress=progress)
    left_out: list[Row] = []
    if margins:
        finding = {"time_limit": max(time_limit, TIME_LIMIT), "tol": min(tol, TOL)}
        common = (
            finding | {"margins": margins},
            reading,
            memory_limit,
            _versions([registry.DEFAULT]),
        )
        tasks = [cutting.Task(source, registry.DEFAULT, "", *common) for source in gathered]
        cuts = execute(tasks, store.cuts if store else {}, store.add_cut if store else None, "cut")
        gathered, left_out = cutting.twins_from(tasks, cuts)
        if write_problems is not None:
            cutting.write(gathered, reading, Path(write_problems))
    runs = [
        Run(source, backend, method, solving, reading, memory_limit, versions[name_of(backend)])
        for source in gathered
        for backend in chosen
        for method in methods
    ]
    saved = dict(store.rows) if store else {}
    missing = [run for run in runs if run.key not in saved]
    labels = {(row["problem"], row["backend"], row["method"]) for row in saved.values()}
    outdated = sum((run.source.name, run.backend_name, run.method) in labels for run in missing)
    if store:
        store.write_table(saved[run.key] for run in runs if run.key in saved)
        (store.folder / "report.html").unlink(missing_ok=True)
    finished = execute(runs, saved, store.add if store else None, "run")
    rows = [
        row | truth.expected(run.source, known) for run, row in zip(runs, finished, strict=True)
    ]
    disagreements = truth.flag(rows, tol)
    usable, unreadable = statistics.without_bad_input(rows)
    comparison = Comparison(
        rows,
        statistics.summary(rows, time_limit),
        len(runs) - len(missing),
        outdated,
        statistics.by_margin(usable),
        left_out + unreadable,
        disagreements,
    )
    if store:
        store.write_table(rows)
        settings = solving | {"memory_limit": memory_limit, "relax_integers": relax_integers}
        store.write_report(report.render(comparison, settings, _versions(chosen) | _machine()))
    return comparison


def _execute(
    runs: Sequence["Run"],
    saved: Mapping[str, "Row"],
    save: Callable[[str, "Row"], None] | None,
    unit: str,
    *,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list["Row"]:
    """A row for each run. Those that are not saved are made, and saved as they finish."""
    from tqdm import tqdm

    from . import pools

    class Bar(tqdm):
        monitor_interval = 0  # or a thread would stay behind

    rows = dict(saved)
    if missing := [run for run in runs if run.key not in saved]:
        finishing = (
            pools.on_cluster(missing, scheduler)
            if scheduler
            else pools.on_this_machine(missing, jobs)
        )
        done = len(runs) - len(missing)
        bar = Bar(total=len(runs), initial=done, unit=unit, disable=not progress)
        with closing(finishing), bar:
            for run, row in finishing:
                rows[run.key] = row
                if save:
                    save(run.key, row)
                bar.update()
    return [rows[run.key] for run in runs]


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
