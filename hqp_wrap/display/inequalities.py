"""Constraints as a person reads them."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from ..constraints import CONE, Constraints
from ..linalg.matrices import Indices, Vector
from .tables import terminal_width

_MOST_TERMS, _MOST_LETTERS, _MOST_ENTRIES = 8, 90, 3
_BESIDE = 30  # columns for the weight, the side and the margins
_MORE = "+ ({} more terms)"


def describe(constraints: Constraints, number: int, in_full: bool = False) -> tuple[str, str]:
    """A label, and the constraint as the user wrote it."""
    member, sign = constraints.member(number), constraints.written_sign(number)
    letters = 0 if in_full else _room_on_screen()
    if member.kind == CONE:
        return member.name, " ".join(_cone(constraints, member.index, in_full, letters))
    left = _expression(constraints, number, sign, in_full, letters)
    side = number_text(sign * constraints.sides[number])
    if (other := constraints.other_side(number)) is not None:
        far = number_text(-sign * constraints.sides[other])
        low, high, used = (far, side, "upper") if sign > 0 else (side, far, "lower")
        return f"{member.name} ({used} side)", f"{low} <= {left} <= {high}"
    relation = "=" if member.kind == "A" else "<=" if sign > 0 else ">="
    bound = {"lb": " (lower bound)", "ub": " (upper bound)"}.get(member.kind, "")
    return member.name + bound, f"{left} {relation} {side}"


def left_side(constraints: Constraints, number: int) -> str:
    if constraints.first_cone <= number < constraints.first_bound:
        return _cone(constraints, number - constraints.first_cone, False, _room_on_screen())[0]
    return _expression(
        constraints, number, constraints.written_sign(number), False, _MOST_LETTERS // 2
    )


def number_text(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _room_on_screen() -> int:
    return min(_MOST_LETTERS, terminal_width() - _BESIDE)


def _odd_one(values: Vector) -> int | None:
    """The term that stands out, by its sign or else by its size, as a capacity does."""
    for stands_out in (values < 0, values > 0, np.abs(values) == np.abs(values).max()):
        if np.count_nonzero(stands_out) == 1:
            return int(stands_out.argmax())
    return None


def _factor(size: float) -> str:
    return "" if size == 1 else f"{number_text(size)} "


def _cone(constraints: Constraints, k: int, in_full: bool, letters: int) -> tuple[str, str]:
    """Its left side, and the rest."""
    cones, name = constraints.problem.cones, constraints.variable_name
    rows, head, end = cones.by_rows, cones.starts[k], cones.starts[k + 1]

    def affine(i: int, room: int, sign: int = 1) -> str:
        span = slice(rows.indptr[i], rows.indptr[i + 1])
        constant = sign * cones.sides.item(i)
        text = _linear(constraints, rows.indices[span], -sign * rows.data[span], in_full, room)
        if text == "0" or not constant:
            return number_text(constant) if constant else text
        return f"{text} {'-' if constant < 0 else '+'} {number_text(abs(constant))}"

    if (form := cones.forms[k]) is not None and not form.is_root:

        def factors(at: int) -> str:
            if at >= form.values.size:
                return name(form.columns[at - form.values.size])
            i, j = form.first[at], form.second[at]
            return f"{name(i)}^2" if i == j else f"{name(i)} * {name(j)}"

        left = _sum(np.append(form.values, form.slopes), factors, in_full, letters)
        limit = f"{'<=' if form.sign > 0 else '>='} {number_text(form.side)}"
        if not cones.is_squared[k]:
            limit += f", with {affine(head, letters)} >= 0"
        return left, limit
    shown = range(
        head + 1, end if in_full or end - head <= _MOST_ENTRIES + 2 else head + _MOST_ENTRIES + 1
    )
    entries = [affine(i, letters // len(shown)) for i in shown]
    entries += [f"({end - shown.stop} more)"] if shown.stop < end else []
    if form is not None and form.sign < 0:  # a root that was written with ≥
        return f"-norm({', '.join(entries)})", f">= {affine(head, letters // 2, -1)}"
    power = "^2" if cones.is_squared[k] else ""
    return f"norm({', '.join(entries)}){power}", f"<= {affine(head, letters // 2)}"


def _expression(
    constraints: Constraints, number: int, sign: int, in_full: bool, letters: int
) -> str:
    matrix = constraints.matrix
    row = slice(matrix.indptr[number], matrix.indptr[number + 1])
    return _linear(constraints, matrix.indices[row], sign * matrix.data[row], in_full, letters)


def _linear(
    constraints: Constraints, columns: Indices, values: Vector, in_full: bool, letters: int
) -> str:
    if np.count_nonzero(values) < values.size:
        columns, values = columns[values != 0], values[values != 0]
    return _sum(values, lambda k: constraints.variable_name(columns.item(k)), in_full, letters)


def _sum(values: Vector, name: Callable[[int], str], in_full: bool, letters: int) -> str:
    def term(k: int) -> str:
        value = values.item(k)
        return f"{'-' if value < 0 else '+'} {_factor(abs(value))}{name(k)}"

    places = range(values.size)
    terms = list(map(term, places if in_full else places[: _MOST_TERMS + 1]))
    if not in_full and (values.size > len(terms) or sum(map(len, terms)) > letters):
        odd = _odd_one(values)
        room = letters - len(_MORE) - (0 if odd is None else len(term(odd)))
        first = [text for k, text in enumerate(terms) if k != odd][:_MOST_TERMS]
        shown = max(sum(length <= room for length in accumulate(len(t) + 1 for t in first)), 1)
        if (hidden := values.size - shown - (odd is not None)) > 1:
            terms = [*first[:shown], _MORE.format(hidden), *([] if odd is None else [term(odd)])]
        else:
            terms = list(map(term, places))
    text = " ".join(terms).removeprefix("+ ") or "0"
    return "-" + text[2:] if text.startswith("- ") else text
