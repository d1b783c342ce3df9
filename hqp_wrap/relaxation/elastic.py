"""The elastic problem: the model's constraints, with a variable for each slack that may move."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..constraints import CONE, Constraints
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..model.blocks import Blocks
from ..model.cones import NO_CONES, Cones
from ..oracle.subsystem import nearest_to_origin, spread
from ..problem import Problem, trusted
from ..result import Certificate, Result
from ..selection import NO_GROUP
from .slacks import Slacks


class Elastic:
    """The `kept` constraints with the `soft` slacks. Its users give it an objective.

    Its variables are the model's `variables`; its columns for slacks; and one that is fixed at
    zero, which keeps it from being empty. Column k is `signs[k]` times the slack `slack_of[k]`.
    Its rows are the model's, with the soft bounds among them; a limit on the weighted sum of each
    of the `budgeted` sets of slacks; and rows that keep each equality within its group's amount.
    The matrices are made once, so that a loop's solver keeps its workspaces.
    """

    def __init__(
        self,
        constraints: Constraints,
        slacks: Slacks,
        kept: Mask,
        soft: Mask,
        budgeted: Sequence[Mask] = (),
        all_variables: bool = False,
    ) -> None:
        self._slacks = slacks
        effects = _effects(slacks, kept.size)
        self.slack_of, self.signs = _columns(slacks, _that_matter(slacks, effects, kept, soft))
        effects = mx.scale(effects[:, self.slack_of], columns=self.signs)
        is_moved = mx.filled_rows(effects) & kept
        effects = effects.tocsr()

        is_row = kept & (is_moved | (np.arange(kept.size) < constraints.first_bound))
        _, _, self._has_lower, self._has_upper = constraints.split(kept & ~is_moved)
        is_used = constraints.pattern.T @ is_row > 0
        is_used |= self._has_lower & self._has_upper  # they may cross
        is_used |= all_variables
        self.variables = np.flatnonzero(is_used)
        self.size = self.variables.size + self.slack_of.size + 1

        cone_numbers = constraints.of_kind(CONE)
        self._in_cones = kept[cone_numbers]
        self._heads = cone_numbers.start + np.flatnonzero(self._in_cones)
        self._cones = _elastic_cones(constraints, self._in_cones, is_used, effects[self._heads])
        is_row[cone_numbers] = False
        self._rows = np.flatnonzero(is_row)
        self._equalities = int(np.searchsorted(self._rows, constraints.problem.b.size))

        self._caps = _caps(slacks, self.slack_of)
        budgets = np.array([slacks.prices * level for level in budgeted])
        budgets = budgets.reshape(len(budgeted), soft.size)[:, self.slack_of]
        caps = mx.scale(self._caps[:, self.slack_of], columns=self.signs)
        on_slacks = sp.vstack([-effects[self._rows], sp.csr_matrix(budgets), caps])
        on_x = constraints.matrix[self._rows][:, self.variables]
        on_x.resize(on_slacks.shape[0], self.variables.size)
        matrix = sp.hstack([on_x, on_slacks, sp.csr_matrix((on_x.shape[0], 1))], "csr")
        self.A: Matrix = matrix[: self._equalities].tocsc()
        self.G: Matrix = matrix[self._equalities :].tocsc()

        self._integers = self._integer_columns(constraints.problem)
        self._bounds: tuple[Vector, Vector] | None = None

    @property
    def has_cones(self) -> bool:
        return bool(self._cones)

    def problem(
        self,
        constraints: Constraints,
        P: Matrix,
        q: Vector,
        start: Vector | None = None,
        budgets: Sequence[float] = (),
        **attributes: Any,
    ) -> Problem:
        """With the sides that the `constraints` now have, once each slack has moved by `start`."""
        sides = constraints.sides
        caps = np.zeros(self._caps.shape[0])
        if start is not None:
            sides = sides + self._slacks.on_sides(start)
            caps = 0.0 - self._caps @ start
        b = sides[self._rows[: self._equalities]]
        h = np.concatenate([sides[self._rows[self._equalities :]], budgets, caps])
        _, _, negated_lb, ub = constraints.split(sides)
        data = Blocks(P, q, self.G, h, self.A, b, *self._bounds_of(-negated_lb, ub))
        cones = self._cones.with_limits(sides[self._heads]) if self._cones else NO_CONES
        return trusted(data, _integers=self._integers, cones=cones, **attributes)

    def padded(self, on_columns: Vector) -> Vector:
        """Values for the slacks' columns, with zeros for the other variables."""
        return np.concatenate([np.zeros(self.variables.size), on_columns, [0.0]])

    def columns_in(self, x: Vector) -> Vector:
        return x[self.variables.size : -1]

    def moves(self, on_columns: Vector) -> Vector:
        """How far each slack goes."""
        count = self._slacks.prices.size
        return np.bincount(self.slack_of, self.signs * on_columns, count).astype(float)

    def point(self, constraints: Constraints, x: Vector) -> Vector:
        """In the model's own variables."""
        full = nearest_to_origin(constraints.problem)
        full[self.variables] = x[: self.variables.size]
        return full

    def multipliers(self, constraints: Constraints, answer: Result | Certificate) -> Certificate:
        """Those of a solution or a certificate, on the model's own rows, cones and bounds."""
        assert answer.y is not None and answer.z is not None and answer.z_box is not None
        model = constraints.problem
        weights = np.zeros(constraints.sides.size)
        weights[self._rows] = np.concatenate((answer.y, answer.z))[: self._rows.size]
        y, z, lower, upper = constraints.split(weights)
        z_box = upper - lower
        z_box[self.variables] += answer.z_box[: self.variables.size]
        found = Certificate(y, z[: model.h.size], z_box)
        if model.cones:
            found.z_cone = spread(answer.z_cone, model.cones.rows_of(self._in_cones))
        if isinstance(answer, Certificate) and answer.crossed is not None:
            found.crossed = int(self.variables[answer.crossed])
        return found

    def _integer_columns(self, model: Problem) -> Mask | None:
        of_slacks = np.zeros(self.slack_of.size, dtype=bool)
        if self._slacks.is_integer is not None:
            of_slacks = self._slacks.is_integer[self.slack_of]
        is_integer = np.concatenate([model.integers[self.variables], of_slacks, [False]])
        return is_integer if is_integer.any() else None

    def _bounds_of(self, lb: Vector, ub: Vector) -> tuple[Vector, Vector]:
        """The same arrays while they hold, so that what was prepared for them is kept."""
        slacks = self._slacks
        least = slacks.least[self.slack_of]
        most = np.where(self.signs > 0, slacks.most[self.slack_of], -least)
        if slacks.norm == 1:
            least = np.zeros(least.size)
        elif slacks.norm == 2:
            # No inequality gains by tightening, and a bound at zero costs digits.
            least = np.where(slacks.only_loosens[self.slack_of], -np.inf, least)
        lb = np.where(self._has_lower, lb, -np.inf)[self.variables]
        ub = np.where(self._has_upper, ub, np.inf)[self.variables]
        bounds = np.concatenate([lb, least, [0.0]]), np.concatenate([ub, most, [0.0]])
        if self._bounds is None or not all(map(np.array_equal, self._bounds, bounds)):
            self._bounds = bounds
        return self._bounds


def _effects(slacks: Slacks, count: int) -> Matrix:
    """A column for each slack: how far it moves each of the `count` sides."""
    own = mx.diagonal(np.ones(count), dense=False)
    return own if slacks.links is None else sp.hstack([own, slacks.links], "csc")


def _that_matter(slacks: Slacks, effects: Matrix, kept: Mask, soft: Mask) -> Mask:
    """The soft slacks that move a kept constraint. A soft group's equalities are soft too."""
    soft = soft.copy()
    moves_kept = abs(effects).T @ kept > 0
    capped = np.flatnonzero((slacks.within != NO_GROUP) & kept[: slacks.within.size])
    soft[capped] = soft[slacks.within[capped]]
    moves_kept[slacks.within[capped]] = True
    return soft & moves_kept


def _columns(slacks: Slacks, soft: Mask) -> tuple[Indices, Vector]:
    """Each one's slack and sign. In the 1-norm, a slack that may go either way takes two."""
    up = np.flatnonzero(soft)
    down = up[(slacks.least[up] < 0) & (slacks.norm == 1)]
    return np.append(up, down), np.repeat([1.0, -1.0], [up.size, down.size])


def _caps(slacks: Slacks, in_use: Indices) -> Matrix:
    """Rows over all the slacks, for ±(an equality's move) − (its group's amount) ≤ 0."""
    capped = np.intersect1d(np.flatnonzero(slacks.within != NO_GROUP), in_use)
    count = slacks.prices.size
    if not capped.size:
        return mx.zeros((0, count), dense=False)
    moves = mx.unit_rows(capped, 1.0, count, dense=False)
    amounts = mx.unit_rows(slacks.within[capped], 1.0, count, dense=False)
    return sp.vstack([moves - amounts, -moves - amounts], "csc")


def _elastic_cones(constraints: Constraints, chosen: Mask, is_used: Mask, effects: Matrix) -> Cones:
    """The chosen cones, whose heads gain the slacks' columns. `effects` has a row for each."""
    cones = constraints.problem.cones.part(chosen, is_used)
    if not cones:
        return cones
    height = cones.sides.size
    to_heads = mx.unit_rows(cones.heads, 1.0, height, dense=False).T
    rows = sp.hstack([cones.rows, to_heads @ -effects, sp.csc_matrix((height, 1))], "csc")
    return replace(cones, rows=rows)
