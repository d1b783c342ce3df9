"""Conflicts and mends as people read them: as text, or as HTML for a notebook."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..linalg.matrices import Vector
from ..model.constraints import Constraints, Member
from .inequalities import describe, number_text

if TYPE_CHECKING:
    from .finding import Conflict
    from .relaxation import Change, Relaxation

MOST_LINES = 25
_MOST_FAMILIES, _MOST_RUNS = 12, 3
_KINDS = {"A": "equalities", "G": "inequalities", "lb": "lower bounds", "ub": "upper bounds"}
_LAST_NUMBER = re.compile(r"(.*?)(0|[1-9][0-9]{0,17})([^0-9]*)", re.S)


class Table(NamedTuple):
    """Columns are aligned left, except those listed in `right`."""

    lines: Sequence[Sequence[str]]
    right: Sequence[int] = ()


Part = str | Table


def as_text(parts: Iterable[Part], indent: str = "  ") -> str:
    text = []
    for part in parts:
        if isinstance(part, str):
            text.append(part)
            continue
        lines = [
            ["".join(c if c.isprintable() else "?" for c in cell) for cell in row]
            for row in part.lines
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            cells = enumerate(zip(line, widths, strict=True))
            padded = (
                cell.rjust(width) if k in part.right else cell.ljust(width)
                for k, (cell, width) in cells
            )
            text.append(indent + "  ".join(padded).rstrip())
    return "\n".join(text)


def as_html(parts: Iterable[Part]) -> str:
    def row(line: Sequence[str], right: Sequence[int]) -> str:
        cell = '<td style="text-align: {}">{}</td>'.format
        return "".join(
            cell("right" if k in right else "left", html.escape(text))
            for k, text in enumerate(line)
        )

    return "".join(
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else "<table>"
        + "".join(f"<tr>{row(line, part.right)}</tr>" for line in part.lines)
        + "</table>"
        for part in parts
    )


def of_conflict(
    found: "Conflict",
    title: str = "Conflict",
    most: int = MOST_LINES,
    hint: str = ".members has them all",
) -> list[Part]:
    if found.certificate is None or found._whole is None:
        return [f"{found.status} ({found.message})", *families(found.members)]
    constraints = Constraints(found._whole)
    weights = round_weights(constraints, found)
    given = f", with {len(found.given)} given" * bool(found.given)
    total = weights[weights != 0] @ constraints.sides[weights != 0]
    return [
        f"{title}: {len(found.members)} constraints{given} ({found.message}).",
        *weighted(constraints, weights, most, hint),
        f"In the weighted sum every variable cancels, which leaves 0 <= {total:.6g}.",
    ]


def of_mend(
    mend: "Relaxation", most: int = MOST_LINES, hint: str = ".changes has them all"
) -> list[Part]:
    if mend.problem is None:
        return [f"No mend: {mend.message}."]
    constraints, result = Constraints(mend.problem), mend.result
    return [
        f"Smallest mend of the whole model: {mend.message}.",
        *(families(mend.changes) if len(mend.changes) > most else ()),
        Table([_change(constraints, change) for change in mend.changes[:most]]),
        *rest(len(mend.changes) - most, hint),
        f"The optimal objective is then {result.objective:.10g}."
        if result.status == "optimal"
        else f"The mended model is {result.status}: {result.message}.",
    ]


def weighted(constraints: Constraints, weights: Vector, most: int, hint: str) -> list[Part]:
    """Weights are for the constraints as shown, so one that reads >= has a negative weight."""
    used, summary = np.flatnonzero(weights), list[Part]()
    if used.size > most:
        summary = [
            *families(constraints.members(used)),
            "Those that add most to the contradiction:",
        ]
    shares = np.abs(weights[used] * constraints.sides[used])
    lines = [
        (f"{weights[k] * constraints.written_sign(k):+.6g} *", *describe(constraints, k))
        for k in np.sort(used[np.argsort(-shares, kind="stable")[:most]])
    ]
    return [*summary, Table(lines, right=(0,)), *rest(used.size - most, hint)]


def families(members: Sequence["Member | Change"]) -> list[Part]:
    """Names that differ only in their last number are shown as one: balance(5000…5013)."""
    found: dict[tuple[str, str, str], list[int]] = {}
    for member in members:
        match = _LAST_NUMBER.fullmatch(member.name)
        before, number, after = match.groups() if match else (member.name, "-1", "")
        found.setdefault((member.kind, before, after), []).append(int(number))
    common = sorted(found.items(), key=lambda item: -len(item[1]))[:_MOST_FAMILIES]
    lines = [
        (str(len(numbers)), _KINDS[kind], before + _runs(numbers) + after)
        for (kind, before, after), numbers in common
    ]
    return [
        Table(lines, right=(0,)),
        *rest(len(members) - sum(len(numbers) for _, numbers in common), "with other names"),
    ]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def rest(count: int, hint: str) -> list[Part]:
    return [f"  ... and {count} more ({hint})"] * (count > 0)


def round_weights(constraints: Constraints, found: "Conflict") -> Vector:
    """Scaled so that the largest is one, which often makes them all round numbers."""
    assert found.certificate is not None
    weights = constraints.weights(found.certificate)
    return weights / np.abs(weights).max()


def as_written(constraints: Constraints, change: "Change") -> tuple[float, float]:
    """The old limit and the new. We hold a row that was written with >= negated."""
    number = constraints.number(Member(*change[:3]))
    sign = constraints.written_sign(number) if change.kind == "G" else 1
    return sign * change.old + 0.0, sign * change.new + 0.0


def _runs(numbers: list[int]) -> str:
    ordered = np.unique([number for number in numbers if number >= 0])
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if ordered.size else []
    texts = [f"{run[0]}…{run[-1]}" if run.size > 1 else str(run[0]) for run in runs]
    return ", ".join(texts) if len(texts) <= _MOST_RUNS else f"some of {ordered[0]}…{ordered[-1]}"


def _change(constraints: Constraints, change: "Change") -> tuple[str, str]:
    label, _ = describe(constraints, constraints.number(Member(*change[:3])))
    old, new = as_written(constraints, change)
    texts = (
        f"{new:.{digits}g}"
        for digits in (7, 10, 13, 17)
        if f"{new:.{digits}g}" != f"{old:.{digits}g}"
    )
    return label, f"{number_text(old)} -> {next(texts, number_text(new))}"
