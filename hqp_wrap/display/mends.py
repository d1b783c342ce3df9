"""A mend on one screen, whatever its size, and with no rounding dust."""

from __future__ import annotations

from math import floor, log10
from typing import TYPE_CHECKING

import numpy as np

from ..constraints import Constraints
from ..problem import as_written
from .conflicts import NOUNS, shortened, size_of
from .families import Family, families, is_only_a_number
from .inequalities import describe, left_side, number_text
from .tables import MOST_LINES, Part, Table, rest

if TYPE_CHECKING:  # they import this module to print themselves
    from ..relaxation.answer import Change, Relaxation


_DUST = 1e-7
_DIGITS, _LONGEST_SOURCE = 7, 50
LEAST = "Smallest mend of the whole model"


def of_mend(
    mend: Relaxation,
    most: int = MOST_LINES,
    hint: str = ".changes has them all",
    title: str | None = None,
) -> list[Part]:
    if mend.problem is None:
        return [f"No mend: {mend.message}."]
    constraints, changes = Constraints(mend.problem), visible_changes(mend)
    title = title or title_of(mend)
    movers = mover_lines(mend)
    parts: list[Part] = [f"{title}: {mend.message}."]
    if movers:
        shown = movers[: most // 2]
        parts += [Table(shown), *rest(len(movers) - len(shown), hint), "The limits that then move:"]
        most -= len(shown) + 2
    if len(changes) <= most:
        parts.append(Table([change_line(constraints, change) for change in changes]))
    else:
        parts += _by_family(constraints, changes, most // 2, hint)
    return [*parts, outcome(mend)]


def title_of(mend: Relaxation) -> str:
    if mend.family is not None:
        return f"Smallest mend of {mend.family} alone"
    if mend._penalty is not None:
        return f"Mend at a penalty of {mend._penalty:g}"
    return "Mend by the factor nearest 1" if mend.factors else LEAST


def of_way(mend: Relaxation) -> Table:
    """In a line or two."""
    assert mend.problem is not None
    constraints, changes = Constraints(mend.problem), visible_changes(mend)
    if movers := mover_lines(mend):
        return Table(movers[:2])
    if len(changes) == 1:
        return Table([change_line(constraints, changes[0])])
    numbers = np.array(list(map(constraints.number, changes)), np.intp)
    sizes = np.array([abs(change.new - change.old) for change in changes])
    label, arrow = change_line(constraints, changes[sizes.argmax()])
    kind = NOUNS[constraints.kinds(numbers[:1])[0]]
    return Table(
        [
            (str(mend.family), f"{len(changes)} {kind}, by {sizes.sum():.6g} in all"),
            ("", f"most of all {label}: {arrow}"),
        ]
    )


def outcome(mend: Relaxation) -> str:
    result = mend.result
    if result.objective is None or result.status not in ("optimal", "feasible"):
        return f"The mended model is {result.status}: {result.message}."
    value = number_text(0.0 if _is_dust(mend) else result.objective)
    if result.status == "optimal":
        return f"The optimal objective is then {value}."
    return f"The mended model has a checked integer point, with the objective {value}."


def visible_changes(mend: Relaxation) -> list[Change]:
    """Dust is tiny beside the largest change, and beside its own limit too."""
    largest = max((abs(change.new - change.old) for change in mend.changes), default=0.0)

    def is_visible(change: Change) -> bool:
        own_size = max(abs(change.old), 1.0)
        return abs(change.new - change.old) > _DUST * min(largest, own_size)

    return list(filter(is_visible, mend.changes))


def mover_lines(mend: Relaxation) -> list[tuple[str, str]]:
    groups = sorted(mend.groups.items(), key=lambda item: -abs(item[1]))
    lines = [(f"{name} (group)", f"by {amount:.{_DIGITS}g}") for name, amount in groups]
    lines += [(name, f"times {factor:.{_DIGITS}g}") for name, factor in mend.factors.items()]
    return lines + [(f"{s.name} (parameter)", _arrow(s.before, s.after)) for s in mend._settings]


def change_line(constraints: Constraints, change: Change) -> tuple[str, str]:
    label, _ = describe(constraints, number := constraints.number(change))
    if number < constraints.first_bound and is_only_a_number(change.name):
        left, origin = left_side(constraints, number), as_written(constraints.problem).origin
        if origin and origin.text and "auxiliary" in left and change.source is not None:
            left = shortened(origin.text(change.source), _LONGEST_SOURCE)
        label += f" ({left})"
    return label, _arrow(change.before, change.after)


def mend_families(constraints: Constraints, changes: list[Change]) -> list[Family]:
    """A member's amount is the size of its change."""
    numbers = np.array([constraints.number(change) for change in changes], np.intp)
    return families(constraints, numbers, np.array([abs(c.new - c.old) for c in changes]))


def _by_family(constraints: Constraints, changes: list[Change], most: int, hint: str) -> list[Part]:
    by_number = {constraints.number(change): change for change in changes}
    shown, lines = mend_families(constraints, changes)[:most], []
    for family in shown:
        label, arrow = change_line(constraints, by_number[family.chief])
        if family.numbers.size == 1:
            lines.append((size_of(family), f"{label}: {arrow}"))
        else:
            lines.append((size_of(family), f"{family.title}, by {family.amount:.6g} in all"))
            lines.append(("", f"  most of all {label}: {arrow}"))
    return [Table(lines), *rest(len(changes) - sum(family.numbers.size for family in shown), hint)]


def _arrow(before: float, after: float) -> str:
    """The new value has so many digits beside the larger of the two, and two of the change."""
    if before == after:
        return f"{number_text(before)} -> {number_text(after)}"
    size = floor(log10(max(abs(before), abs(after))))
    change = floor(log10(abs(after - before)))
    places = max(_DIGITS - 1 - size, 1 - change)
    digits = min(max(size + places + 1, _DIGITS), 17)
    return f"{number_text(before)} -> {round(after, places) + 0.0:.{digits}g}"


def _is_dust(mend: Relaxation) -> bool:
    """Whether the objective is a zero that an interior-point method has only neared."""
    problem, value = mend.problem, mend.result.objective
    assert problem is not None and value is not None
    return abs(value) < 1e-9 * min(max(np.abs(problem.q).max(), abs(problem.P).max()), 1.0)
