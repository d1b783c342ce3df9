"""Conflicts and mends as `hqp explain --json` gives them."""

from typing import Any

from ..constraints import Constraints, Member
from ..display import conflicts as display
from ..display.families import Family
from ..display.inequalities import describe
from ..display.mends import mend_families
from ..files.answers import certificate_to_json
from ..iis.answer import Conflict
from ..relaxation.answer import Relaxation


def conflict_to_json(constraints: Constraints, found: Conflict) -> dict[str, Any]:
    numbers, weights = display.numbers_and_weights(constraints, found)

    def entry(member: Member) -> dict[str, Any]:
        k = constraints.number(member)
        weight = None if weights is None else weights[k] * constraints.written_sign(k)
        return member._asdict() | {"text": describe(constraints, k, True)[1], "weight": weight}

    families = [
        _family(constraints, f) for f in display.conflict_families(constraints, numbers, weights)
    ]
    return {
        "status": found.status,
        "message": found.message,
        "irreducible": found.irreducible,
        "members": list(map(entry, found.members)),
        "given": list(map(entry, found.given)),
        "families": [f | {"share": None, "amount": None} for f in families]
        if weights is None
        else families,
        "integers": display.whole_variables(found),
        "certificate": found.certificate and certificate_to_json(found.certificate),
    }


def mend_to_json(constraints: Constraints, mend: Relaxation | None) -> dict[str, Any] | None:
    """Here `old` and `new` are as the user wrote them too."""
    if mend is None:
        return None
    changes = [
        c._asdict() | {"old": c.before, "new": c.after, "before": c.before, "after": c.after}
        for c in mend.changes
    ]
    return {
        "message": mend.message,
        "family": mend.family,
        "factors": mend.factors,
        "distance": mend.distance,
        "changes": changes,
        "families": [_family(constraints, f) for f in mend_families(constraints, mend.changes)],
        "status": mend.result.status,
        "objective": mend.result.objective,
    }


def _family(constraints: Constraints, family: Family) -> dict[str, Any]:
    return {
        "name": family.name,
        "kind": family.kind,
        "count": family.numbers.size,
        "ranges": family.ranges,
        "amount": family.amount,
        "share": family.share,
        "example": constraints.name(family.chief),
    }
