"""report.html: one offline page, with no scripts."""

from collections.abc import Sequence
from importlib.resources import files
from math import ceil, log2
from typing import Any

import jinja2

from . import statistics
from .run import Row

FORMAT_VERSION = 1
# Okabe and Ito's colours, which stay distinct to colour-blind readers; then again, dashed.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
_WIDTH, _HEIGHT = 400, 220
_MOST_TICKS = 7


def render(rows: Sequence[Row], settings: dict[str, Any], versions: dict[str, str]) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["duration"] = duration
    template = environment.from_string((files(__package__) / "report.html.j2").read_text("utf-8"))
    backends = list(statistics.grouped(rows, "backend"))
    by_problem = statistics.grouped(rows, "problem")
    return template.render(
        format_version=FORMAT_VERSION,
        runs=len(rows),
        styles={
            name: {"colour": _COLOURS[k % len(_COLOURS)], "dash": "6 3" * (k >= len(_COLOURS))}
            for k, name in enumerate(backends)
        },
        methods=list(statistics.grouped(rows, "method")),
        summary=statistics.summary(rows, settings["time_limit"]),
        shift=statistics.SHIFT,
        disagreements=statistics.disagreements(rows, settings["tol"]),
        charts=[
            _chart(method, runs, len(by_problem))
            for method, runs in statistics.grouped(rows, "method").items()
        ],
        grid={
            problem: {(run["backend"], run["method"]): run for run in runs}
            for problem, runs in by_problem.items()
        },
        settings=settings,
        versions=versions,
        width=_WIDTH,
        height=_HEIGHT,
    )


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def _chart(method: str, runs: list[Row], problems: int) -> dict[str, Any]:
    profiles = statistics.profiles(runs)
    slowest = max((ratios[-1] for ratios in profiles.values() if ratios), default=1.0)
    doublings = max(ceil(log2(slowest) + 0.1), 1)
    paths = {
        backend: f"M0 {_HEIGHT}"
        + "".join(
            f"H{_WIDTH * log2(ratio) / doublings:.1f}V{_HEIGHT * (1 - count / problems):.1f}"
            for count, ratio in enumerate(ratios, 1)
        )
        + f"H{_WIDTH}"
        for backend, ratios in profiles.items()
    }
    powers = range(0, doublings + 1, ceil(doublings / _MOST_TICKS))
    ticks = [(round(_WIDTH * power / doublings), 2**power) for power in powers]
    return {"method": method, "paths": paths, "ticks": ticks}
