"""Constraints as a person reads them."""

from itertools import accumulate

from ...constraints import Constraints

_MOST_TERMS, _MOST_LETTERS = 8, 90


def describe(constraints: Constraints, number: int, in_full: bool = False) -> tuple[str, str]:
    """A label, and the constraint as the user wrote it."""
    member, sign = constraints.member(number), constraints.written_sign(number)
    left = _expression(constraints, number, sign, in_full)
    side = number_text(sign * constraints.sides[number])
    if (other := constraints.other_side(number)) is not None:
        far = number_text(-sign * constraints.sides[other])
        low, high, used = (far, side, "upper") if sign > 0 else (side, far, "lower")
        return f"{member.name} ({used} side)", f"{low} <= {left} <= {high}"
    relation = "=" if member.kind == "A" else "<=" if sign > 0 else ">="
    bound = {"lb": " (lower bound)", "ub": " (upper bound)"}.get(member.kind, "")
    return member.name + bound, f"{left} {relation} {side}"


def number_text(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _factor(size: float) -> str:
    return "" if size == 1 else f"{number_text(size)} "


def _expression(constraints: Constraints, number: int, sign: int, in_full: bool) -> str:
    matrix = constraints.matrix
    row = slice(matrix.indptr[number], matrix.indptr[number + 1])
    entries = zip(matrix.indices[row].tolist(), (sign * matrix.data[row]).tolist(), strict=True)
    terms = [
        f"{'-' if value < 0 else '+'} {_factor(abs(value))}{constraints.variable_name(j)}"
        for j, value in entries
        if value
    ]
    fitting = sum(length <= _MOST_LETTERS for length in accumulate(map(len, terms[:_MOST_TERMS])))
    if not in_full and len(terms) > (shown := max(fitting, 1)) + 1:
        terms[shown:] = [f"+ ({len(terms) - shown} more terms)"]
    text = " ".join(terms).removeprefix("+ ") or "0"
    return "-" + text[2:] if text.startswith("- ") else text
