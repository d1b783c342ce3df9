"""An irreducible infeasible subset: shrink the certificate, then show each member is needed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import matrices as mx
from .. import tolerances
from ..api import solve
from ..constraints import Constraints, Member
from ..convexity import Convexity
from ..deadline import Deadline
from ..errors import ProblemError
from ..judge import Findings, Judge
from ..kkt import FactorizationError
from ..matrices import Mask, Vector
from ..problem import Problem, snapshot
from ..recover import Candidates
from ..result import Certificate, Result, Status
from ..settings import Settings
from ..verify import Checks
from ..workspace import Workspace
from .vertex import Support, column_units

_WHOLE_SHARE = 0.7
_STEP_SHARE = 0.3  # of the time left, for any one solve after the first
_LP_NOISE = (1e-6, 1e-9)  # relative to the LP's largest weight
_MISSES_IN_A_ROW = 5  # this many failed witnesses mean that the certificate is not a vertex
_GIVEN = -1


@dataclass(eq=False)
class Conflict:
    """Constraints that cannot hold together.

    status: "infeasible"; or "feasible" or "undecided", and then there are no members.
    irreducible: removing any one member (or group) was shown to leave the rest feasible.
    groups: the named groups that take part. given: the given constraints that the proof uses.
    certificate: the proof, for the whole problem. problem: the subproblem that it uses.
    """

    status: str
    message: str
    members: list[Member] = field(default_factory=list)
    irreducible: bool = False
    groups: list[str] = field(default_factory=list)
    given: list[Member] = field(default_factory=list)
    certificate: Certificate | None = field(default=None, repr=False)
    problem: Problem | None = field(default=None, repr=False)


def conflict(
    problem: Problem,
    *,
    groups: Mapping[str, Any] | None = None,
    given: Any = (),
    time_limit: float | None = None,
    **settings: Any,
) -> Conflict:
    """An irreducible set of rows and bounds that make the problem infeasible.

    groups: {name: selection}. A group is kept or removed as a whole.
    given: a selection, or names of groups, that always hold and are never blamed.
    time_limit: when it passes, the smallest conflict proved so far is returned.
    Other keywords go to `solve`.
    """
    checked = Settings(time_limit=time_limit, **settings)
    deadline, constraints = Deadline(checked.time_limit), Constraints(snapshot(problem))
    if not isinstance(groups, Mapping | None):
        raise ProblemError("groups must be a dict of names and selections")
    groups = dict(groups or {})
    search = _Search(constraints, _units(constraints, groups, given), deadline, settings)
    first = search.solve_whole()
    if first.status in (Status.OPTIMAL, Status.UNBOUNDED):
        return Conflict("feasible", "the problem is feasible, so it has no conflict")
    if first.status != Status.INFEASIBLE:
        return Conflict("undecided", first.message)
    with np.errstate(all="ignore"):
        search.run(checked.tol)
    return search.outcome(list(groups))


def _units(constraints: Constraints, groups: dict[str, Any], given: Any) -> mx.Indices:
    """What each constraint is removed with: its own number, its group's, or _GIVEN."""
    count = constraints.sides.size
    units = np.arange(count)
    for k, (name, selection) in enumerate(groups.items()):
        chosen = constraints.select(selection, f"groups[{name!r}]")
        if (shared := np.flatnonzero(chosen & (units >= count))).size:
            raise ProblemError(f"groups: {constraints.name(shared[0])} is in two groups")
        units[chosen] = count + k
    items = [given] if isinstance(given, str) else given if isinstance(given, list | set) else None
    if items is None:
        is_names = isinstance(given, tuple) and all(isinstance(item, str) for item in given)
        items = list(given) if is_names else [given]
    selection = [groups.get(item, item) if isinstance(item, str) else item for item in items]
    units[constraints.select(selection, "given")] = _GIVEN
    return units


class _Search:
    def __init__(
        self, constraints: Constraints, units: mx.Indices, deadline: Deadline, settings: Any
    ) -> None:
        self._constraints, self._units = constraints, units
        self._deadline, self._settings = deadline, settings
        self._needed: set[int] = set()

    def run(self, tol: float) -> None:
        """A deletion filter that removes ever larger batches while that keeps working."""
        self._tol = tol
        self._columns = column_units(self._constraints.subproblem(self._constraints.exists))
        self._importance = np.abs(self._support().in_place(self._support().weights))
        batch = self._shrink_by_lp()
        doubtful: set[int] = set()
        examined = None
        while not self._deadline.expired:
            if batch == 1 and examined is not self._certificate:
                self._use_linear_algebra()
                examined = self._certificate
            settled = self._needed | doubtful
            removed = [unit for unit in self._live() if unit not in settled][:batch]
            if not removed:
                return
            rest = self._kept() & ~np.isin(self._units, removed)
            status = self.solve_subset(rest, self._deadline.share(_STEP_SHARE)).status
            if status == Status.INFEASIBLE:
                batch = 2 * len(removed)
            elif len(removed) > 1:
                batch = len(removed) // 2
            else:
                (self._needed if status == Status.OPTIMAL else doubtful).update(removed)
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

    def outcome(self, group_names: list[str]) -> Conflict:
        constraints, units, count = self._constraints, self._units, self._units.size
        used = self._weights != 0
        members, given = (
            [constraints.member(k) for k in np.flatnonzero(used & side)]
            for side in (units != _GIVEN, units == _GIVEN)
        )
        groups = [group_names[unit - count] for unit in sorted(self._live()) if unit >= count]
        unsure = len(set(self._live()) - self._needed)
        if not members:
            message = "the given constraints conflict by themselves"
        elif unsure:
            cause = "the time limit was reached" if self._deadline.expired else "solves failed"
            message = f"a proved conflict, but {cause}: {unsure} of its parts may be removable"
        else:
            message = "an irreducible conflict"
        proof, subproblem = self._certificate, constraints.subproblem(used)
        if (rows := constraints.problem._two_sided) is not None:
            proof.row_multipliers = rows.multipliers(proof.y, proof.z)
        return Conflict(
            "infeasible", message, members, not unsure, groups, given, proof, subproblem
        )

    def _live(self) -> list[int]:
        """The units in the current certificate, the likeliest to be removable first."""
        used = np.flatnonzero((self._weights != 0) & (self._units != _GIVEN))
        order = used[np.argsort(self._importance[used], kind="stable")]
        return list(dict.fromkeys(self._units[order].tolist()))

    def _kept(self) -> Mask:
        return np.isin(self._units, [_GIVEN, *self._live()]) & self._constraints.exists

    def _support(self) -> Support:
        return Support(self._constraints, self._weights, self._columns)

    def _take(self, certificate: Certificate, kept: Mask) -> None:
        """Make a certificate of the kept constraints the current one."""
        constraints = self._constraints
        in_A, in_G, _, _ = constraints.split(kept & constraints.exists)
        y, z = np.zeros(in_A.size), np.zeros(in_G.size)
        y[in_A], z[in_G] = certificate.y, certificate.z
        self._certificate: Certificate = replace(certificate, y=y, z=z, row_multipliers=None)
        self._weights: Vector = constraints.weights(self._certificate)
        used = self._weights != 0
        on_support = Checks(constraints.subproblem(used))
        rows = (y[used[: y.size]], z[used[y.size : y.size + z.size]])
        if certificate.crossed is None and on_support.certificate(*rows) is None:
            # The bounds that seemed to absorb only rounding error are needed after all.
            _, _, lower, upper = constraints.split(self._weights)
            lower[:], upper[:] = np.maximum(-certificate.z_box, 0), np.maximum(certificate.z_box, 0)

    def _adopt(self, weights: Vector) -> bool:
        """Take these weights, polished, if they prove a smaller conflict."""
        kept = weights != 0
        if not 0 < np.count_nonzero(kept) < np.count_nonzero(self._weights):
            return False
        workspace = Workspace(self._constraints.subproblem(kept), Convexity())
        y, z, _, _ = (part[part != 0] for part in self._constraints.split(weights))
        scaling = workspace.scaling
        rows = (
            y[scaling.kept.equalities] / scaling.equalities,
            z[scaling.kept.inequalities] / scaling.inequalities,
        )
        candidates = Candidates(multipliers=rows, infeasible_first=True)
        found = Judge(workspace, tolerances.SOLUTION).polish(candidates, Findings(), self._deadline)
        if found.certificate is not None:
            self._take(found.certificate, kept)
        return found.certificate is not None

    def _shrink_by_lp(self) -> int:
        """Move to the certificate of least weight. Returns how many units to try removing next."""
        support = self._support()
        if support.numbers.size <= 2 or self._deadline.expired:
            return 1
        lp = support.sparsest_certificate_problem(free=self._units == _GIVEN)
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
        with suppress(FactorizationError):
            self._find_witnesses()
            is_settled = self._needed.issuperset(self._live())
            if not is_settled and self._adopt(self._support().walk_to_vertex(self._deadline)):
                self._find_witnesses()

    def _find_witnesses(self) -> None:
        """Mark members as needed by exhibiting a point that meets all the others."""
        constraints, units = self._constraints, self._units
        numbers = np.flatnonzero(self._kept())
        rows, sides = constraints.matrix[numbers], constraints.sides[numbers]
        is_equality = numbers < constraints.problem.b.size
        allowed = self._tol * (np.minimum(abs(rows) @ self._columns, 1.0) + np.abs(sides))
        wanted = (units != _GIVEN) & ~np.isin(units, list(self._needed))
        misses = 0
        for number, x in self._support().witnesses(wanted):
            excess = rows @ x - sides
            holds = np.where(is_equality, np.abs(excess), excess) <= allowed
            if (holds | (units[numbers] == units[number])).all():
                self._needed.add(int(units[number]))
                misses = 0
            elif (misses := misses + 1) >= _MISSES_IN_A_ROW:
                return
            if self._deadline.expired:
                return
