"""Constraints as a person reads them."""

from ..model.constraints import Constraints

_MOST_TERMS = 8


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


def _expression(constraints: Constraints, number: int, sign: int, in_full: bool) -> str:
    row = constraints.matrix[number]
    entries = [(j, sign * value) for j, value in zip(row.indices, row.data, strict=True) if value]
    shown = entries if in_full or len(entries) <= _MOST_TERMS + 1 else entries[:_MOST_TERMS]
    terms = [
        ("- " if value < 0 else "+ ")
        + ("" if abs(value) == 1 else f"{number_text(abs(value))} ")
        + constraints.variable_name(j)
        for j, value in shown
    ]
    if len(shown) < len(entries):
        terms.append(f"+ ({len(entries) - len(shown)} more terms)")
    text = " ".join(terms).removeprefix("+ ") or "0"
    return "-" + text[2:] if text.startswith("- ") else text
