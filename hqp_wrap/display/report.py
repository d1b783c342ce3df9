"""One offline page with all of an explanation. Members are data, and only matches are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._version import __version__
from ..constraints import Constraints
from ..problem import Problem
from . import conflicts as display
from . import mends as mend_display
from .families import Family, in_order, indices_in, titles
from .inequalities import describe

if TYPE_CHECKING:  # they import this module to print themselves
    from ..iis.answer import Conflict
    from ..relaxation.answer import Relaxation


_BINS = 120
_LEAST_VALUES = 4  # of an index, for a strip
_MOST_FAMILIES = 60


class _Section(NamedTuple):
    """`more` counts the families that have no card."""

    title: str
    notes: list[str]
    families: list[dict[str, Any]]
    more: int
    header: Sequence[str]
    members: Sequence[Sequence[str]]


def page(
    problem: Problem,
    verdict: Conflict,
    found: Sequence[Conflict],
    mends: dict[str, Relaxation],
    ways: Sequence[Relaxation] = (),
) -> str:
    import jinja2

    constraints = Constraints(problem)
    axes = _Axes(constraints)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(
        files(__package__).joinpath("report.html.j2").read_text("utf-8")
    )
    sections = [
        _of_conflict(constraints, axes, conflict, f"Conflict {k}" if found[1:] else "Conflict")
        for k, conflict in enumerate(found, 1)
    ]
    sections += [_of_mend(constraints, axes, way, mend_display.title_of(way)) for way in ways]
    sections += [_of_mend(constraints, axes, mend, title) for title, mend in mends.items()]
    return template.render(
        name=problem.name,
        verdict=verdict,
        ways=[mend_display.of_way(way).lines for way in ways],
        sections=sections,
        version=__version__,
    )


def _of_conflict(constraints: Constraints, axes: _Axes, found: Conflict, title: str) -> _Section:
    numbers, weights = display.numbers_and_weights(constraints, found)
    given = set(map(constraints.number, found.given))
    members = []
    for k in numbers.tolist():
        label, text = describe(constraints, k, in_full=True)
        weight = "" if weights is None else f"{weights[k] * constraints.written_sign(k):+.6g}"
        members.append((f"{label} (given)" if k in given else label, text, weight))
    notes = [f"{len(found.members):,} constraints: {found.message}."]
    if whole := display.whole_variables(found):
        notes.append(f"They conflict because these must be whole: {', '.join(titles(whole))}.")
    if weights is not None:
        notes.append("A share is a family's part of the limits in the weighted sum that proves it.")
    families = display.conflict_families(constraints, numbers, weights)
    cards = [
        _card(family, axes, display.role(family) if weights is not None else None)
        | {"example": ": ".join(describe(constraints, family.chief))}
        for family in _worth_a_card(families)
    ]
    header = ("Name", "Constraint", "Weight")
    return _Section(title, notes, cards, len(families) - len(cards), header, members)


def _of_mend(constraints: Constraints, axes: _Axes, mend: Relaxation, title: str) -> _Section:
    changes = mend_display.visible_changes(mend)
    notes = [f"{mend.message}.", *([] if mend.problem is None else [mend_display.outcome(mend)])]
    families = mend_display.mend_families(constraints, changes)
    cards = [
        _card(f, axes, "moves") | {"example": f"by {f.amount:.6g} in all"}
        for f in _worth_a_card(families)
    ]
    members = [mend_display.change_line(constraints, change) for change in changes]
    return _Section(title, notes, cards, len(families) - len(cards), ("Name", "Limit"), members)


def _worth_a_card(families: list[Family]) -> list[Family]:
    is_few = len(families) <= _MOST_FAMILIES // 3
    return [f for f in families if is_few or f.share or f.numbers.size > 2][:_MOST_FAMILIES]


def _card(family: Family, axes: _Axes, role: str | None) -> dict[str, Any]:
    has_share = role is not None and family.share > 0
    return {
        "name": family.name,
        "title": family.title,
        "size": display.size_of(family),
        "role": role if has_share else "",
        "share": display.percent(family.share) if has_share else "",
        "width": round(100 * family.share, 2) if has_share else 0,
        "strips": axes.strips(family),
    }


class _Axes:
    """The values that each index takes in the whole model."""

    def __init__(self, constraints: Constraints) -> None:
        rows, variables = range(constraints.first_bound), range(constraints.problem.q.size)
        self._rows = list(map(constraints.name, rows))
        self._variables = list(map(constraints.variable_name, variables))
        self._axes: dict[tuple[bool, str], list[list[str]]] = {}

    def _of(self, family: Family) -> list[list[str]]:
        """Only the names that begin as the family's do are taken apart."""
        is_row = family.kind not in ("lb", "ub")
        if (is_row, family.pattern) not in self._axes:
            names = [
                name
                for name in (self._rows if is_row else self._variables)
                if name.startswith(family.stem)
            ]
            found = indices_in(family.pattern, names) + family.indices
            self._axes[is_row, family.pattern] = list(map(in_order, zip(*found, strict=True)))
        return self._axes[is_row, family.pattern]

    def strips(self, family: Family) -> list[dict[str, Any]]:
        """For each index that is a number or a date, how many members lie along it."""
        strips = []
        for ours, axis in zip(zip(*family.indices, strict=True), self._of(family), strict=True):
            if len(axis) >= _LEAST_VALUES and all(value[:1].isdigit() for value in axis):
                bins = min(len(axis), _BINS)
                place = {value: k * bins // len(axis) for k, value in enumerate(axis)}
                counts = np.bincount(
                    [place[value] for value in ours if value in place], minlength=bins
                )
                heights = counts / np.bincount(list(place.values()))
                bars = [
                    (k, round(h, 2)) for k, h in enumerate((heights / heights.max()).tolist()) if h
                ]
                strips.append({"first": axis[0], "last": axis[-1], "bins": bins, "bars": bars})
        return strips
