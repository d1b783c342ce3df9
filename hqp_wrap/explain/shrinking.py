"""Shrinking a certificate until each of its members has been shown to be needed."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..api import solve
from ..core import (
    NOTHING,
    TOL,
    Blocks,
    Candidate,
    Checks,
    Constraints,
    Deadline,
    Mask,
    Step,
    Vector,
    convexity,
    kkt,
    polish,
)
from ..core import matrices as mx
from ..errors import ProblemError
from ..result import Certificate, Result, Status
from .vertex import Support, column_units

_WHOLE_SHARE = 0.7
_STEP_SHARE = 0.3  # of the time left, for any one solve after the first
_LP_NOISE = (1e-6, 1e-9)  # relative to the LP's largest weight
_MISSES_IN_A_ROW = 5  # this many failed witnesses mean that the certificate is not a vertex
GIVEN = -1  # the unit of constraints that are never removed


class Search:
    """Holds the current `certificate`, its `weights`, and the units shown to be `needed`.

    A unit is what is removed at once: one constraint, or a group.
    """

    def __init__(
        self, constraints: Constraints, units: mx.Indices, deadline: Deadline, settings: Any
    ) -> None:
        self._constraints, self._units = constraints, units
        self._deadline, self._settings = deadline, settings
        self.needed: set[int] = set()

    def run(self, tol: float) -> None:
        """A deletion filter that removes ever larger batches while that keeps working."""
        self._tol = tol
        self._columns = column_units(self._constraints.subproblem(self._constraints.exists))
        support = self._support()
        self._importance = np.abs(support.in_place(support.weights))
        batch = self._shrink_by_lp(support)
        doubtful: set[int] = set()
        examined = None
        while not self._deadline.expired:
            if batch == 1 and examined is not self.certificate:
                self._use_linear_algebra()
                examined = self.certificate
            settled = self.needed | doubtful
            removed = [unit for unit in self.live_units() if unit not in settled][:batch]
            if not removed:
                return
            rest = self._kept() & ~np.isin(self._units, removed)
            status = self.solve_subset(rest, self._deadline.share(_STEP_SHARE)).status
            if status == Status.INFEASIBLE:
                batch = 2 * len(removed)
            elif len(removed) > 1:
                batch = len(removed) // 2
            else:
                (self.needed if status == Status.OPTIMAL else doubtful).update(removed)
                batch = 1

    def solve_whole(self) -> Result:
        """The verdict of `solve`. The objective sharpens its checks, but is not needed."""
        constraints, share = self._constraints, self._deadline.share(_WHOLE_SHARE)
        with suppress(ProblemError):  # such as a nonconvex objective
            result = solve(constraints.problem, time_limit=share.time_limit, **self._settings)
            if (proof := result.certificate) is not None:
                finite = np.isfinite(constraints.problem.h)
                self._take(replace(proof, z=proof.z[finite]), constraints.exists)
            if result.status != Status.UNDECIDED:
                return result
        return self.solve_subset(constraints.exists, self._deadline)

    def solve_subset(self, kept: Mask, deadline: Deadline) -> Result:
        """Decide these constraints alone. Their certificate, if any, becomes the current one."""
        subproblem = self._constraints.subproblem(kept)
        result = solve(subproblem, time_limit=deadline.time_limit, **self._settings)
        if result.certificate is not None:
            self._take(result.certificate, kept)
        return result

    def live_units(self) -> list[int]:
        """The units in the current certificate, the likeliest to be removable first."""
        used = np.flatnonzero((self.weights != 0) & (self._units != GIVEN))
        order = used[np.argsort(self._importance[used], kind="stable")]
        return list(dict.fromkeys(self._units[order].tolist()))

    def _kept(self) -> Mask:
        return np.isin(self._units, [GIVEN, *self.live_units()]) & self._constraints.exists

    def _support(self) -> Support:
        return Support(self._constraints, self.weights, self._columns)

    def _take(self, certificate: Certificate, kept: Mask) -> None:
        """Make a certificate of the kept constraints the current one."""
        constraints = self._constraints
        in_A, in_G, _, _ = constraints.split(kept & constraints.exists)
        y, z = np.zeros(in_A.size), np.zeros(in_G.size)
        y[in_A], z[in_G] = certificate.y, certificate.z
        self.certificate: Certificate = replace(certificate, y=y, z=z, row_multipliers=None)
        self.weights: Vector = constraints.weights(self.certificate)
        used = self.weights != 0
        on_support = Checks.of(Blocks.of(constraints.subproblem(used)))
        rows = (y[used[: y.size]], z[used[y.size : y.size + z.size]])
        if certificate.crossed is None and on_support.certificate(*rows) is None:
            # The bounds that seemed to absorb only rounding error are needed after all.
            _, _, lower, upper = constraints.split(self.weights)
            lower[:], upper[:] = np.maximum(-certificate.z_box, 0), np.maximum(certificate.z_box, 0)

    def _adopt(self, weights: Vector) -> bool:
        """Take these weights, polished, if they prove a smaller conflict."""
        kept = weights != 0
        if not 0 < np.count_nonzero(kept) < np.count_nonzero(self.weights):
            return False
        step = Step.fresh(Blocks.of(self._constraints.subproblem(kept)), convexity.Convexity())
        y, z, _, _ = (part[part != 0] for part in self._constraints.split(weights))
        found = polish(step, Candidate(farkas=(y, z)), NOTHING, TOL, self._deadline)
        if found.certificate is not None:
            self._take(found.certificate, kept)
        return found.certificate is not None

    def _shrink_by_lp(self, support: Support) -> int:
        """Move to the certificate of least weight. Returns how many units to try removing next."""
        if support.numbers.size <= 2 or self._deadline.expired:
            return 1
        lp = support.sparsest_certificate_problem(free=self._units == GIVEN)
        settings = self._settings | {
            "method": "direct",
            "form": None,
            "theta": "exact",
            "alpha": None,
        }
        x = solve(lp, time_limit=self._deadline.share(_STEP_SHARE).time_limit, **settings).x
        if x is None:
            return 1
        self._importance = support.in_place(x)
        for noise in _LP_NOISE:
            if self._adopt(support.unscaled(x * (x > noise * x.max()))):
                return 1
        return max(int(np.count_nonzero(x <= _LP_NOISE[-1] * x.max())), 1)

    def _use_linear_algebra(self) -> None:
        with suppress(kkt.FactorizationError):
            self._find_witnesses()
            is_settled = self.needed.issuperset(self.live_units())
            if not is_settled and self._adopt(self._support().walk_to_vertex(self._deadline)):
                self._find_witnesses()

    def _find_witnesses(self) -> None:
        """Mark members as needed by exhibiting a point that meets all the others."""
        constraints, units = self._constraints, self._units
        numbers = np.flatnonzero(self._kept())
        rows, sides = constraints.matrix[numbers], constraints.sides[numbers]
        is_equality = numbers < constraints.problem.b.size
        allowed = self._tol * (np.minimum(abs(rows) @ self._columns, 1.0) + np.abs(sides))
        wanted = (units != GIVEN) & ~np.isin(units, list(self.needed))
        misses = 0
        for number, x in self._support().witnesses(wanted):
            excess = rows @ x - sides
            holds = np.where(is_equality, np.abs(excess), excess) <= allowed
            if (holds | (units[numbers] == units[number])).all():
                self.needed.add(int(units[number]))
                misses = 0
            elif (misses := misses + 1) >= _MISSES_IN_A_ROW:
                return
            if self._deadline.expired:
                return
