"""The problem that a conflict or a mend speaks of, made anew from the user's own."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .. import check
from ..adapters.asking import Moved
from ..check.data import need
from ..constraints import CONE, IN_ORDER, Constraints, Member
from ..definitions import Definitions
from ..iis.answer import Conflict
from ..linalg.matrices import Mask, Matrix, Vector
from ..model.cones import Cones
from ..problem import Problem, as_written, changed
from ..relaxation.answer import Change, Limits, Relaxation
from ..result import Certificate


def held_to_members(problem: Problem, found: Conflict) -> Problem:
    """The problem with only the conflict's bounds. Raises Refuted, if its proof uses other rows.

    A compiled element brings its definitions. The bounds of binaries always hold, and for a tree so
    do those of all integers.
    """
    constraints = Constraints(problem)
    listed = [*found.members, *found.given]
    _need_in_problem(constraints, listed)
    kept = constraints.mask([constraints.number(member) for member in listed])
    kept |= Definitions(constraints).with_definitions(kept) | constraints.of_binaries
    if found.certificate is not None:
        _need_within(constraints, found.certificate, kept)
    elif found.tree is not None:
        kept[constraints.bounds_of(np.flatnonzero(problem.integers))] = True
        check.tree_within_members(found.tree, problem.b.size, kept[: constraints.first_cone])
    return constraints.with_bounds_of(kept)


def with_changes(problem: Problem, mend: Relaxation) -> Moved:
    """The problem with the mend's changes. Raises Refuted, unless they are all that it changes."""
    need(mend.problem is not None, f"there is no mend: {mend.message}")
    assert mend.problem is not None
    constraints = Constraints(problem)
    _need_in_problem(constraints, mend.changes)
    limits = Limits.of(mend.changes, constraints)
    sides = Constraints(mend.problem).sides
    check.stated_changes(constraints.sides, sides, *limits)
    for block in ("P", "q", "G", "A"):
        ours, theirs = getattr(problem, block), getattr(mend.problem, block)
        need(_is_same(ours, theirs), f"the mended problem has another {block}")
    mended = constraints.with_sides(sides)
    origin = as_written(problem).origin
    if origin is not None:  # a fixed variable that is a count moves by whole steps
        integers = problem.integers.copy()
        integers[list(origin.fixed)] |= mend.problem.integers[list(origin.fixed)]
        mended = changed(mended, _integers=integers)
    has_same_integers = np.array_equal(mended.integers, mend.problem.integers)
    need(has_same_integers, "the mended problem has other integer variables")
    need(_are_same(mended.cones, mend.problem.cones), "the mended problem has other cones")
    return Moved(limits.moves(constraints), mended)


def _is_same(first: Matrix, second: Matrix) -> bool:
    """Whether they are stored alike or not."""
    return first.shape == second.shape and not (sp.csr_matrix(first) != sp.csr_matrix(second)).nnz


def _are_same(first: Cones, second: Cones) -> bool:
    if not (first and second):
        return not (first or second)
    return (
        np.array_equal(first.starts, second.starts)
        and np.array_equal(first.is_squared, second.is_squared)
        and np.array_equal(first.sides, second.sides)
        and _is_same(first.rows, second.rows)
    )


def _need_in_problem(constraints: Constraints, items: Sequence[Member | Change]) -> None:
    for item in items:
        span = constraints.of_kind(item.kind) if item.kind in IN_ORDER else slice(0, 0)
        is_there = 0 <= item.index < span.stop - span.start
        need(is_there, f"the problem has no {item.kind}[{item.index}]")


def _need_within(constraints: Constraints, proof: Certificate, kept: Mask) -> None:
    problem = constraints.problem
    z_cone = proof.z_cone
    origin = as_written(problem).origin
    if z_cone is not None and origin is not None and origin.migrated_z_cone is not None:
        z_cone = origin.migrated_z_cone(np.asarray(z_cone))
    parts: list[tuple[Vector | None, Mask]] = [
        (proof.y, kept[constraints.of_kind("A")]),
        (proof.z, kept[constraints.of_kind("G")]),
        (z_cone, problem.cones.rows_of(kept[constraints.of_kind(CONE)])),
    ]
    for multipliers, is_member in parts:
        if multipliers is not None and np.size(multipliers):
            fits = np.size(multipliers) == is_member.size
            need(fits, "the proof is for a problem of another size")
            check.within_members(np.ravel(multipliers), is_member)
