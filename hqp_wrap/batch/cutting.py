"""The twins of a comparison: found in the workers, kept in the journal, and written as files."""

import hashlib
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ProblemError, ReadWarning
from ..files.writers import write_model
from ..result import Status
from ..settings import positive
from ..stopping.worker import Send
from . import twins
from .run import Row, Run
from .sources import Source
from .store import write_csv
from .twins import Cut, NoTwins, Twin

_LONGEST_FILE_NAME = 200


def margins_from(cut: Any, folder: Any) -> list[float]:
    if cut is None:
        if folder is not None:
            raise ProblemError("write_problems saves the twins, so it needs the margins of cut")
        return []
    given = cut if isinstance(cut, Iterable) and not isinstance(cut, str) else [cut]
    if not (margins := sorted({positive("cut", margin) for margin in given}, reverse=True)):
        raise ProblemError("cut has no margins")
    return margins


def margin_text(margin: float) -> str:
    return np.format_float_scientific(margin, trim="-", exp_digits=1)


class Task(Run):
    """Finds one problem's cut with the default backends. Its settings have the `margins` too."""

    @property
    def hard_limit(self) -> float:
        return super().hard_limit * (1 + len(self.solving["margins"]))

    def failure(self, status: str, message: str) -> Row:
        return {"reason": message}

    def work(self, keep: Send) -> Row:
        solving = dict(self.solving)
        problem, margins, refused = self.source.load(self.reading), solving.pop("margins"), {}
        try:
            optimum = twins.optimum_of(problem, **solving)
            cut = twins.cut_at(problem, optimum)
        except NoTwins as reason:
            return {"reason": str(reason)}
        for margin in margins:
            try:
                twins.confirm(problem, optimum, cut, margin, **solving)
            except NoTwins as reason:
                refused[margin_text(margin)] = str(reason)
        row = cut._asdict() | {"g": cut.g.tolist()}
        return {"row": row, "objective": problem.objective(optimum.x), "refused": refused}


def twins_from(tasks: Sequence[Task], found: Sequence[Row]) -> tuple[list[Source], list[Row]]:
    """The twins that were confirmed; and what was left out, with the reason."""
    sources, left_out = [], []
    for task, outcome in zip(tasks, found, strict=True):
        source, name = task.source, task.source.name
        if "reason" in outcome:
            left_out.append({"problem": name, "reason": outcome["reason"]})
            continue
        if refused := outcome["refused"]:
            reason = f"at {' and '.join(refused)}, {next(iter(refused.values()))}"
            left_out.append({"problem": name, "reason": reason})
        cut = Cut(**outcome["row"] | {"g": np.array(outcome["row"]["g"])})
        digest = source.digest + hashlib.sha256(np.r_[cut.g, cut.level, cut.scale]).hexdigest()
        sources += [
            replace(
                source,
                name=f"{name}-{kind}-{margin_text(margin)}",
                digest=digest,
                twin=Twin(name, outcome["objective"], cut, margin, kind == "feasible"),
            )
            for margin in task.solving["margins"]
            if margin_text(margin) not in refused
            for kind in ("infeasible", "feasible")
        ]
    return sources, left_out


def write(sources: Sequence[Source], reading: dict[str, Any], folder: Path) -> None:
    """An MPS file for each twin, and `twins.csv`, which serves as their reference."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ProblemError(f"cannot use {folder}: {error.strerror}") from error
    lines: list[Sequence[Any]] = [("problem", "status", "objective", "original", "margin")]
    taken: set[str] = set()
    for source in sources:
        assert source.twin is not None
        original, objective, _, margin, feasible = source.twin
        stem = re.sub(r"[^\w.+-]|^[.+-]", "_", source.name, flags=re.A)[-_LONGEST_FILE_NAME:]
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        with warnings.catch_warnings(action="ignore", category=ReadWarning):  # the rows have them
            problem = source.load(reading)
        meaning = f"keeps its optimum, {objective!r}" if feasible else "makes it infeasible"
        comment = f"A twin at margin {margin_text(margin)}: the last row {meaning}."
        write_model(problem, folder / f"{stem}.mps", [comment])
        status = Status.OPTIMAL if feasible else Status.INFEASIBLE
        lines.append((stem, str(status), objective if feasible else None, original, margin))
    write_csv(folder / "twins.csv", lines)
