"""The problems of a comparison: each with a distinct name, and a hash that notices changes."""

import hashlib
import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..adapters import as_problem, is_model
from ..errors import ProblemError
from ..files import read
from ..files.answers import problem_hash
from ..files.reader import model_name
from ..problem import Problem, continuous, relaxed
from .generated import SETS
from .twins import Twin


@dataclass(frozen=True)
class Source:
    name: str
    digest: str
    content: Path | bytes | Problem
    twin: Twin | None = None  # the row to add to the content

    def load(self, reading: Mapping[str, Any]) -> Problem:
        problem = self._original(reading)
        problem = continuous(
            relaxed(problem) if reading.get("relax_integers") else problem, "compare"
        )
        return self.twin.of(problem) if self.twin else problem

    def _original(self, reading: Mapping[str, Any]) -> Problem:
        if isinstance(self.content, Problem):
            return self.content
        if isinstance(self.content, Path):
            return read(self.content, **reading)
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "model")).write_bytes(self.content)
            return read(copy, **reading)

    def portable(self, max_bytes: int) -> "Source":
        """With the file's bytes, for a worker that may not share the file system."""
        try:
            if isinstance(self.content, Path) and self.content.stat().st_size <= max_bytes:
                return replace(self, content=self.content.read_bytes())
        except OSError:
            pass  # the worker meets the same error, and reports it in its row
        return self


def gather(problems: Any, sets: Iterable[str] | None) -> list[Source]:
    """Files, folders and Problems, and generated sets. With neither, all the generated sets."""
    if is_model(problems):
        problems = [problems]
    named: list[tuple[str, Path | Problem]] = []
    if isinstance(problems, Mapping):
        named = [(str(name), _as_content(item)) for name, item in problems.items()]
    elif problems is not None:
        named = _named([_as_content(item) for item in problems])
    sets = [sets] if isinstance(sets, str) else sets
    for name in dict.fromkeys(SETS if sets is None and problems is None else sets or ()):
        if name not in SETS:
            raise ProblemError(f"set {name!r} is unknown; choose from {', '.join(SETS)}")
        named += SETS[name]().items()
    if not named:
        raise ProblemError("there are no problems to compare")
    seen: Counter[str] = Counter()
    sources = []
    for name, content in named:
        name = name.encode(errors="backslashreplace").decode()
        seen[name] += 1
        suffix = f" ({seen[name]})" if seen[name] > 1 else ""
        sources.append(Source(name + suffix, _digest(content), content))
    return sources


def _as_content(item: Any) -> Path | Problem:
    return Path(item) if isinstance(item, str | os.PathLike) else as_problem(item)


def _named(items: list[Path | Problem]) -> list[tuple[str, Path | Problem]]:
    """A file goes by its stem, or by as much of its path as tells it from the others."""
    files: dict[Path, None] = {}
    for path in (item for item in items if isinstance(item, Path)):
        found = [path]
        if path.is_dir():
            found = sorted(p for p in path.rglob("*") if p.is_file() and model_name(p) != p.name)
            if not found:
                raise ProblemError(f"{path}: the folder has no .mps, .qps, .lp, .mat or .npz files")
        files |= dict.fromkeys(Path(os.path.normpath(file.absolute())) for file in found)
    twins: dict[str, list[Path]] = {}
    for file in files:
        twins.setdefault(model_name(file), []).append(file)
    named: list[tuple[str, Path | Problem]] = []
    for file in files:
        alike = twins[stem := model_name(file)]
        name = file.relative_to(os.path.commonpath(alike)).as_posix() if alike[1:] else stem
        named.append((name, file))
    problems = (item for item in items if isinstance(item, Problem))
    return named + [(item.name or f"problem-{k}", item) for k, item in enumerate(problems)]


def _digest(content: Path | Problem) -> str:
    if isinstance(content, Problem):
        return problem_hash(content)
    try:
        with content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return f"unreadable: {error.strerror}"
