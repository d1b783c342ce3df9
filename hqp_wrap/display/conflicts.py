"""A conflict on one screen, whatever its size.

A large conflict is a few numbers that matter, joined by many rows that only pass them on. So it is
shown by families, and those with a share of the contradiction come first.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..constraints import CONE, Constraints, Member
from ..linalg.matrices import Indices, Mask, Vector
from ..problem import Problem, as_written, has_integers
from .families import Family, families, is_only_a_number, titles
from .inequalities import describe
from .tables import MOST_LINES, Part, Table, counted, rest

if TYPE_CHECKING:  # they import this module to print themselves
    from ..iis.answer import Conflict


NOUNS = {"A": "equalities", "G": "inequalities", "lb": "lower bounds", "ub": "upper bounds"}
NOUNS[CONE] = "cones"
_NOUN = {"A": "equality", "G": "inequality", "lb": "lower bound", "ub": "upper bound", CONE: "cone"}
BY_TANGENTS = "With one tangent in place of each cone, the weighted sum is a contradiction."
_LEADING_LINES, _MOST_NAMED = 16, 8
_A_PATTERN = 3  # members
_LONGEST_TEXT = 100
_ROUND_OFF, _UNSEEN = 1e-13, 1e-9


def subject(problem: Problem) -> str:
    return "the continuous relaxation" if as_written(problem).is_relaxed else "the problem"


def of_conflict(
    found: Conflict,
    title: str = "Conflict",
    most: int = MOST_LINES,
    hint: str = ".members has them all",
) -> list[Part]:
    if found._whole is None:
        return [f"{found.status} ({found.message})"]
    constraints = Constraints(found._whole)
    numbers, weights = numbers_and_weights(constraints, found)
    count, origin = len(found.members), as_written(found._whole).origin
    if is_by_source := bool(origin and origin.text):
        count, body = _by_source(constraints, numbers, most, hint)
    else:
        faint = _by_round_off(constraints, numbers, weights)
        body = listing(constraints, numbers[~faint], weights, most, hint)
        if faint.any():
            names = _some(titles([constraints.name(k) for k in numbers[faint].tolist()]))
            body.append(f"These enter only through round-off in the data, such as 1e-17: {names}.")
    given = f", with {len(found.given)} given" if found.given and not is_by_source else ""
    title = title if found.status == "infeasible" else f"{title}, undecided"
    parts: list[Part] = [f"{title}: {counted(count, 'constraint')}{given} ({found.message})."]
    if found.groups:
        parts.append(f"Groups in conflict: {_some(list(map(str, found.groups)))}.")
    parts += body
    if whole := whole_variables(found):
        parts.append(f"They conflict because these must be whole: {_some(titles(whole))}.")
    elif weights is not None and weights[constraints.of_kind(CONE)].any():
        parts += [] if is_by_source else [BY_TANGENTS]
    elif weights is not None and not is_by_source:
        used = np.flatnonzero(weights)
        total = weights[used] @ constraints.sides[used]
        also = ", with the binaries' bounds," if constraints.of_binaries[used].any() else ""
        parts.append(
            f"In the weighted sum{also} every variable cancels, which leaves 0 <= {total:.6g}."
        )
    if has_integers(found._whole) and not whole:
        parts.append("No variable needs to be whole for this: even the relaxation is infeasible.")
    return parts


def _by_round_off(constraints: Constraints, numbers: Indices, weights: Vector | None) -> Mask:
    """The members that only cancel entries which are round-off beside the rest of their rows."""
    if weights is None:
        return np.zeros(numbers.size, dtype=bool)
    rows = abs(constraints.matrix[numbers])
    sizes = np.abs(weights[numbers]) * np.ravel(rows.sum(axis=1))
    sizes[(numbers >= constraints.first_cone) & (numbers < constraints.first_bound)] = sizes.max(
        initial=0
    )
    shares = np.abs(weights[numbers] * constraints.sides[numbers])
    return (sizes < _ROUND_OFF * sizes.max(initial=0)) & (shares <= _UNSEEN * shares.max(initial=0))


def numbers_and_weights(constraints: Constraints, found: Conflict) -> tuple[Indices, Vector | None]:
    """The largest weight is one, which often makes them all round. A tree has no weights."""
    is_shown = constraints.mask([constraints.number(m) for m in (*found.members, *found.given)])
    if found.certificate is None:
        return np.flatnonzero(is_shown), None
    weights = constraints.weights(found.certificate)
    if as_written(constraints.problem).compilation is not None:  # the sum needs the definitions
        is_shown |= constraints.auxiliary & (weights != 0)
    numbers = np.flatnonzero(is_shown)
    return numbers, weights / np.abs(weights).max()


def whole_variables(found: Conflict) -> list[str]:
    if found.problem is None:
        return []
    return list(
        map(Constraints(found.problem).variable_name, np.flatnonzero(found.problem.integers))
    )


def conflict_families(
    constraints: Constraints, numbers: Indices, weights: Vector | None
) -> list[Family]:
    """A member's amount is its side times its weight. With no weights, each side counts alike."""
    sides = constraints.sides[numbers]
    return families(
        constraints, numbers, (sides != 0) * 1.0 if weights is None else weights[numbers] * sides
    )


def listing(
    constraints: Constraints, numbers: Indices, weights: Vector | None, most: int, hint: str
) -> list[Part]:
    """Weights are for the constraints as shown, so one that reads >= has a negative weight."""
    # Rows that have only numbers for names make no families worth the name.
    is_nameless = all(is_only_a_number(constraints.name(k)) for k in numbers[: 2 * most].tolist())
    if numbers.size > most * (2 if is_nameless else 1):
        return _by_family(
            constraints, conflict_families(constraints, numbers, weights), weights is not None, hint
        )
    if weights is None:
        return [Table([describe(constraints, k) for k in numbers])]
    lines = [
        (f"{weights[k] * constraints.written_sign(k):+.6g} *", *describe(constraints, k))
        for k in numbers
    ]
    return [Table(lines, right=(0,))]


def role(family: Family) -> str:
    return "" if not family.amount else "needs" if family.amount < 0 else "allows"


def percent(share: float) -> str:
    return "<0.1%" if share < 1e-3 else f"{share:.1%}"


def size_of(family: Family) -> str:
    count = family.numbers.size
    return f"{count} {(NOUNS if count > 1 else _NOUN)[family.kind]}"


def _by_family(
    constraints: Constraints, found: list[Family], has_shares: bool, hint: str
) -> list[Part]:
    lines, others = list[tuple[str, ...]](), list[Family]()
    for family in found:
        if not family.share or len(lines) >= _LEADING_LINES - 1:
            others.append(family)
            continue
        lead = (percent(family.share), role(family)) if has_shares else ()
        _, text = describe(constraints, family.chief)
        if family.numbers.size == 1:
            lines.append((*lead, size_of(family), f"{constraints.name(family.chief)}: {text}"))
        else:
            lines.append((*lead, size_of(family), family.title))
            lines.append((*[""] * len(lead), "", f"  such as {text}"))
    heading = (
        "What makes the contradiction, by its share:"
        if has_shares
        else "With a limit that is not zero:"
    )
    parts: list[Part] = [heading, Table(lines, right=(0,))] if lines else []
    if not others:
        return parts
    is_idle = not any(family.share for family in others)
    parts.append("Joined by these, whose limits are zero:" if is_idle else "And these:")
    return parts + _in_brief(others, MOST_LINES - len(lines) - 3, hint)


def _in_brief(found: list[Family], room: int, hint: str) -> list[Part]:
    """A line for each family; or one line in all, if the names have no pattern."""
    total = sum(family.numbers.size for family in found)
    if len(found) > room:
        found = sorted(found, key=lambda family: -family.numbers.size)[: room - 1]
        found = [family for family in found if family.numbers.size >= _A_PATTERN]
    shown = sum(family.numbers.size for family in found)
    if shown < total / 4:
        return [f"  {total} rows and bounds whose names have no pattern ({hint})"]
    table = Table([(size_of(family), family.title) for family in found])
    return [table, *rest(total - shown, hint)]


def _by_source(
    constraints: Constraints, numbers: Indices, most: int, hint: str
) -> tuple[int, list[Part]]:
    """Each of the tool's constraints once, as the tool prints it. What it added is left out."""
    origin, found = as_written(constraints.problem).origin, dict[tuple[int, str], list[Member]]()
    assert origin is not None and origin.text is not None
    for member in constraints.members(numbers):
        if member.source is not None:
            kind = member.kind if member.kind in ("lb", "ub") else "row"
            found.setdefault((id(member.source), kind), []).append(member)
    lines = []
    for (_, kind), members in found.items():
        places = [constraints.number(member) for member in members]
        own = [k for k in places if not constraints.auxiliary[k]] or places
        title = _some(titles(list(map(constraints.name, own))))
        if kind != "row":
            such = "such as " if own[1:] else ""
            lines.append((f"{title} ({_NOUN[kind]})", such + describe(constraints, own[0])[1]))
            continue
        text, source = shortened(origin.text(members[0].source), _LONGEST_TEXT), members[0].source
        if len(places) == 1 < getattr(source, "size", 1) and "auxiliary" not in (
            row := describe(constraints, own[0])[1]
        ):
            text += f",  here {row}"
        lines.append((title, text))
    return len(lines), [Table(lines[:most]), *rest(len(lines) - most, hint)]


def shortened(text: str, most: int) -> str:
    text, half = " ".join(text.split()), most // 2
    return text if len(text) <= most else f"{text[:half]} … {text[-half:]}"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
