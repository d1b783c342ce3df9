"""Constraints as a person reads them."""

from itertools import accumulate

import numpy as np

from ...constraints import Constraints
from ...linalg.matrices import Vector
from .tables import terminal_width

_MOST_TERMS, _MOST_LETTERS = 8, 90
_BESIDE = 30  # columns for the weight, the side and the margins
_MORE = "+ ({} more terms)"


def describe(constraints: Constraints, number: int, in_full: bool = False) -> tuple[str, str]:
    """A label, and the constraint as the user wrote it."""
    member, sign = constraints.member(number), constraints.written_sign(number)
    letters = 0 if in_full else min(_MOST_LETTERS, terminal_width() - _BESIDE)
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
    return _expression(
        constraints, number, constraints.written_sign(number), False, _MOST_LETTERS // 2
    )


def number_text(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _odd_one(values: Vector) -> int | None:
    """The term that stands out, by its sign or else by its size, as a capacity does."""
    for stands_out in (values < 0, values > 0, np.abs(values) == np.abs(values).max()):
        if np.count_nonzero(stands_out) == 1:
            return int(stands_out.argmax())
    return None


def _factor(size: float) -> str:
    return "" if size == 1 else f"{number_text(size)} "


def _expression(
    constraints: Constraints, number: int, sign: int, in_full: bool, letters: int
) -> str:
    matrix = constraints.matrix
    row = slice(matrix.indptr[number], matrix.indptr[number + 1])
    columns, values = matrix.indices[row], sign * matrix.data[row]
    if np.count_nonzero(values) < values.size:
        columns, values = columns[values != 0], values[values != 0]

    def term(k: int) -> str:
        value, name = values.item(k), constraints.variable_name(columns.item(k))
        return f"{'-' if value < 0 else '+'} {_factor(abs(value))}{name}"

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
