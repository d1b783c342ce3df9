"""Where the experiments put their rows, tables and plots."""

import argparse
import csv
import io
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from hqp_wrap.files.atomic import write_whole

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"


def parser(description: str | None, needs_data: bool = False) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    if needs_data:
        arguments.add_argument("data", type=Path, help="the folder that holds the public sets")
    arguments.add_argument("--out", type=Path, default=ROOT / "experiments" / "out")
    arguments.add_argument("--docs", action="store_true", help="also update the docs' figures")
    return arguments


class Output:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.folder, self._docs = arguments.out, arguments.docs
        self.folder.mkdir(parents=True, exist_ok=True)

    def rows(self, name: str, rows: Sequence[dict[str, Any]]) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
        write_whole(self.folder / f"{name}.csv", text.getvalue())

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Print a Markdown table and save it. In the docs it goes between its two markers."""
        lines = [header, ["---"] * len(header), *rows]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        print(text, flush=True)
        write_whole(self.folder / f"{name}.md", text)
        if self._docs:
            place_in_docs(name, text)

    def plot(self, name: str, figure: Any) -> None:
        path = self.folder / f"{name}.png"
        figure.savefig(path, dpi=100)
        if self._docs:
            shutil.copy(path, DOCS / "images")


def place_in_docs(name: str, text: str) -> None:
    markers = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.S)
    for page in DOCS.glob("*.md"):
        if markers.search(old := page.read_text()):
            write_whole(page, markers.sub(lambda found: found[1] + text + found[2], old))


def panels(count: int) -> tuple[Any, Any]:
    """A figure with `count` plots side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * count, 3.8), layout="constrained")
    return figure, figure.subplots(1, count)


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = perf_counter()
    value = function(*arguments, **keywords)
    return perf_counter() - start, value


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def span(values: Iterable[int]) -> str:
    ordered = sorted(values)
    return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]}–{ordered[-1]}"


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """The function's value, and how far it raised its process's peak memory, in bytes."""
    import multiprocessing

    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak_memory, (function, arguments))


def _with_peak_memory(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, int]:
    def status(field: str) -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    function(10, *arguments[1:])  # the first argument is a size; a small run loads the libraries
    before = status("VmRSS:")
    return function(*arguments), status("VmHWM:") - before
