"""report.html: one offline page, with no scripts."""

from collections.abc import Sequence
from importlib.resources import files
from math import ceil, log2, log10
from typing import Any, NamedTuple

import jinja2

from . import statistics
from .comparison import Comparison
from .cutting import margin_text
from .run import Row

FORMAT_VERSION = 1
# Okabe and Ito's colours, which stay distinct to colour-blind readers; then again, dashed.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
_WIDTH, _HEIGHT = 400, 220
_MOST_TICKS = 7


class Chart(NamedTuple):
    """Its vertical axis runs from 0 to 100%. Paths and points are by backend."""

    title: str
    axis: str
    ticks: list[tuple[int, str]]
    paths: dict[str, str]
    points: dict[str, list[tuple[float, float]]]


def render(comparison: Comparison, settings: dict[str, Any], versions: dict[str, str]) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(duration=duration, margin=margin_text)
    template = environment.from_string((files(__package__) / "report.html.j2").read_text("utf-8"))
    rows = statistics.without_bad_input(comparison.rows)[0]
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
        summary=comparison.summary,
        shift=statistics.SHIFT,
        disagreements=comparison.disagreements,
        left_out=comparison.left_out,
        margins=comparison.margins,
        margin_charts=_margin_charts(comparison.margins),
        profiles=_profiles(rows, len(by_problem)),
        grid={
            problem: {(run["backend"], run["method"]): run for run in runs}
            for problem, runs in by_problem.items()
        },
        settings=settings,
        versions=versions,
        width=_WIDTH,
        height=_HEIGHT,
    )


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "unknown"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def _profiles(rows: Sequence[Row], problems: int) -> list[Chart]:
    """One for each method, with the same axes and the same best times."""
    profiles = statistics.profiles(rows)
    slowest = max((ratios[-1] for ratios in profiles.values() if ratios), default=1.0)
    doublings = max(ceil(log2(slowest) + 0.1), 1)
    powers = range(0, doublings + 1, ceil(doublings / _MOST_TICKS))
    ticks = [(round(_WIDTH * power / doublings), f"{2**power}×") for power in powers]
    charts: dict[str, Chart] = {}
    for (backend, method), ratios in profiles.items():
        steps = (
            f"H{_WIDTH * log2(ratio) / doublings:.1f}V{_HEIGHT * (1 - count / problems):.1f}"
            for count, ratio in enumerate(ratios, 1)
        )
        chart = charts.setdefault(method, Chart(method, "time over the quickest", ticks, {}, {}))
        chart.paths[backend] = f"M0 {_HEIGHT}{''.join(steps)}H{_WIDTH}"
    return list(charts.values())


def _margin_charts(lines: Sequence[Row]) -> list[Chart]:
    """The share proved, for each kind of twin and each method. The margin falls to the right."""
    margins = sorted({line["margin"] for line in lines}, reverse=True)
    span = log10(margins[0] / margins[-1]) if margins else 0.0
    places = {m: _WIDTH * (log10(margins[0] / m) / span if span else 0.5) for m in margins}
    labelled = margins[:: ceil(len(margins) / _MOST_TICKS) or 1]
    ticks = [(round(places[margin]), margin_text(margin)) for margin in labelled]
    charts = []
    for kind, column in (("Infeasible", "proved_infeasible"), ("Feasible", "proved_optimal")):
        for method, of_method in statistics.grouped(lines, "method").items():
            charts.append(chart := Chart(f"{kind} twins, {method}", "margin", ticks, {}, {}))
            for backend, own in statistics.grouped(of_method, "backend").items():
                shares = sorted((places[k["margin"]], k[column] / k["pairs"]) for k in own)
                points = [(round(x, 1), round(_HEIGHT * (1 - share), 1)) for x, share in shares]
                chart.points[backend] = points
                chart.paths[backend] = "M" + "L".join(f"{x} {y}" for x, y in points)
    return charts
