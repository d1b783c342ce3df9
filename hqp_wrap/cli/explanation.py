"""What `hqp explain` prints: the conflict, its weighted sum, and the mend."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ..explain.finding import Conflict
from ..explain.relaxation import Change, Relaxation
from ..files.answers import certificate_to_json
from ..linalg.matrices import Vector
from ..model.constraints import Constraints, Member
from ..problem import Problem
from .inequalities import describe, number_text
from .output import MOST_LINES, print_rest, print_table, print_weighted

FORMAT, VERSION = "hqp-wrap explanation", 1
_MOST_FAMILIES = 8
_KIND_NAMES = {"A": "equalities", "G": "inequalities", "lb": "lower bounds", "ub": "upper bounds"}


def show(problem: Problem, found: Conflict, mend: Relaxation | None, in_full: bool) -> None:
    if found.certificate is None or mend is None:
        print(f"{problem.name}: {found.status} ({found.message})")
        return
    constraints, members = Constraints(problem), [*found.members, *found.given]
    weights = _weights(constraints, found)
    numbers = np.array(sorted(map(constraints.number, members)))
    most = numbers.size + len(mend.changes) if in_full else MOST_LINES
    given = f", with {len(found.given)} given" * bool(found.given)
    print(f"{problem.name}: infeasible ({found.message})")
    print(f"\nConflict: {len(found.members)} constraints{given}. Each is shown after its weight.")
    if numbers.size > most:
        _print_families(members)
    print_weighted(constraints, weights, most, "--all lists them")
    total = weights[numbers] @ constraints.sides[numbers]
    print(f"In the weighted sum every variable cancels, which leaves 0 <= {total:.6g}.")
    if mend.problem is None:
        print(f"\nNo mend: {mend.message}.")
        return
    print(f"\nSmallest mend of the whole model: {mend.message}.")
    print_table([_change(constraints, change) for change in mend.changes[:most]])
    print_rest(len(mend.changes) - most, "--all lists them")
    if mend.result.status == "optimal":
        print(f"The optimal objective is then {mend.result.objective:.10g}.")
    else:
        print(f"The mended model is {mend.result.status}: {mend.result.message}.")


def to_json(problem: Problem, found: Conflict, mend: Relaxation | None) -> dict[str, Any]:
    constraints = Constraints(problem)
    weights = _weights(constraints, found) if found.certificate else np.zeros(0)

    def entry(member: Member) -> dict[str, Any]:
        number = constraints.number(member)
        weight = weights[number] * constraints.written_sign(number)
        return member._asdict() | {"text": describe(constraints, number, True)[1], "weight": weight}

    return {
        "format": FORMAT,
        "version": VERSION,
        "status": found.status,
        "message": found.message,
        "irreducible": found.irreducible,
        "members": list(map(entry, found.members)),
        "given": list(map(entry, found.given)),
        "certificate": found.certificate and certificate_to_json(found.certificate),
        "mend": mend
        and {
            "message": mend.message,
            "distance": mend.distance,
            "changes": [_as_written(constraints, change)._asdict() for change in mend.changes],
            "status": mend.result.status,
            "objective": mend.result.objective,
        },
    }


def _weights(constraints: Constraints, found: Conflict) -> Vector:
    """Scaled so that the largest is one, which often makes them all round numbers."""
    assert found.certificate is not None
    weights = constraints.weights(found.certificate)
    return weights / np.abs(weights).max()


def _as_written(constraints: Constraints, change: Change) -> Change:
    if change.kind == "G" and constraints.written_sign(constraints.number(Member(*change[:3]))) < 0:
        return change._replace(old=0.0 - change.old, new=0.0 - change.new)
    return change


def _change(constraints: Constraints, change: Change) -> tuple[str, str]:
    label, _ = describe(constraints, constraints.number(Member(*change[:3])))
    written = _as_written(constraints, change)
    new = f"{written.new:.7g}"
    new = number_text(written.new) if float(new) == float(f"{written.old:.7g}") else new
    return label, f"{number_text(written.old)} -> {new}"


def _print_families(members: list[Member]) -> None:
    """Names that differ only in their digits are counted together."""
    families = Counter((member.kind, re.sub(r"\d+", "*", member.name)) for member in members)
    common = families.most_common(_MOST_FAMILIES)
    print_table([(str(n), _KIND_NAMES[kind], name) for (kind, name), n in common], right=(0,))
    print_rest(len(members) - sum(count for _, count in common), "with other names")
