"""Shrinking a certificate until each of its members has been shown to be needed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...constraints import GIVEN, Constraints
from ...engine.session import Session
from ...engine.subsystem import Subsystem, neighbourhood
from ...errors import ProblemError
from ...integer.shrinking import Core, Shrinker
from ...linalg import kkt
from ...linalg import matrices as mx
from ...linalg.matrices import Indices, Mask, Vector
from ...model.deadline import Deadline
from ...model.deletion import deletion_filter
from ...model.settings import Settings
from ...problem import Problem, has_integers
from ...result import Status
from ...stopping.supervisor import OUT_OF_TIME
from .reweighting import Sparsifier
from .vertex import Support, Witnesses

_CUT_OFFS = (0.0, 1e-9, 1e-6)  # relative to an LP's largest weight
_TRACES = (1e-6, 1e-9, 1e-12)
_ALL_OF_IT = 3000  # constraints; a larger model is searched only around the conflict in hand
_AROUND = 12  # times the conflict's size
_MANY = 5000  # members; above this, the simplex method goes first
_TOO_MANY = 20_000  # for such an LP to be worth its time, once the conflict is irreducible
_WITNESS_WORK = 1e7  # members times the witnesses that are checked one by one
_SHORT = 12  # members
_ROW_COST, _GIVEN_COST = 1.0, 1e-3


class Proved(NamedTuple):
    """The constraints in a proof with their weights, and the units shown to be needed."""

    numbers: Indices
    weights: Vector
    needed: frozenset[int] = frozenset()
    z_cone: Vector | None = None


@mx.without_float_warnings
def find_conflict(
    problem: Problem,
    units: Indices,
    active: Mask,
    settings: Settings,
    deadline: Deadline,
    keep: Callable[[Proved | Core], None],
) -> str:
    """Gives `keep` ever smaller proofs. Returns what it could not settle; nothing, if feasible.

    An integer problem's relaxation is tried first. Its conflict is then tried with the integers.
    """
    constraints = Constraints(problem)
    subsystem = Subsystem(constraints, active)
    weights, doubt = first_proof(constraints, subsystem, active, settings, deadline)
    if weights is None and has_integers(problem) and not deadline.expired:
        return find_core(Shrinker(constraints, units, active, settings, deadline, keep), deadline)
    if weights is None:
        return doubt
    columns = np.ones(problem.q.size)
    columns[subsystem.variables] = subsystem.prepared.checked.units.x
    has_integer = abs(constraints.matrix) @ problem.integers > 0 if has_integers(problem) else None

    def is_continuous(proved: Proved) -> bool:
        return has_integer is None or not has_integer[proved.numbers].any()

    def report(proved: Proved) -> None:
        keep(proved if is_continuous(proved) else proved._replace(needed=frozenset()))

    search = Search(constraints, units, active, weights, columns, settings, deadline, report)
    report(search.proved())
    search.run()
    report(proved := search.proved())
    if not is_continuous(proved):
        _with_integers(constraints, units, active, proved, settings, deadline, keep)
    return OUT_OF_TIME if deadline.expired else "some solves stayed undecided"


def _with_integers(
    constraints: Constraints,
    units: Indices,
    active: Mask,
    proved: Proved,
    settings: Settings,
    deadline: Deadline,
    keep: Callable[[Proved | Core], None],
) -> None:
    """A member that the relaxation needs may be needless in the model as it was written."""
    live, needed = set(units[proved.numbers].tolist()) - {GIVEN}, set[int]()
    integers, prober = (
        constraints.problem.integers,
        Shrinker(constraints, units, active, settings, deadline),
    )
    for unit in sorted(live):
        rest = np.isin(units, [GIVEN, *(live - {unit})]) & active
        if deadline.expired or (found := prober.has_point(rest, integers, is_brief=True)) is None:
            return
        if not found:
            for bounds in constraints.split(rest)[2:]:
                bounds |= integers
            shrinker = Shrinker(
                constraints,
                units,
                rest & active,
                settings,
                deadline,
                lambda core: keep(core) if core.tree else None,
            )
            shrinker.prove(irreducible=True)
            return
        needed.add(unit)
        keep(proved._replace(needed=frozenset(needed)))


def find_core(shrinker: Shrinker, deadline: Deadline) -> str:
    if shrinker.decide():
        shrinker.prove(irreducible=True)
    if shrinker.point is not None:
        return ""
    return OUT_OF_TIME if deadline.expired else "the bound on the search's effort was reached"


def first_proof(
    constraints: Constraints,
    subsystem: Subsystem,
    active: Mask,
    settings: Settings,
    deadline: Deadline,
) -> tuple[Vector | None, str]:
    """Weights that prove the subsystem infeasible; or else why it is undecided, if it is."""
    if not settings.pins_the_route and (weights := subsystem.propagated()) is not None:
        return weights, ""
    # As `solve` decides it: the objective sharpens the checks, but is not needed.
    if np.array_equal(active, constraints.exists):
        with suppress(ProblemError):
            result = Session(constraints.problem, settings).solve_here(deadline)
            if result.status != Status.UNDECIDED:
                return constraints.weights_in(result), ""
    result, weights = subsystem.solve(settings, deadline)
    return weights, result.message if result.status == Status.UNDECIDED else ""


class Search:
    """Holds the `weights` of the smallest proof so far, and the units shown to be `needed`.

    A unit is what is removed at once: one constraint, or a group. Only `active` ones may be used.
    """

    def __init__(
        self,
        constraints: Constraints,
        units: Indices,
        active: Mask,
        weights: Vector,
        columns: Vector,
        settings: Settings,
        deadline: Deadline,
        report: Callable[[Proved], None],
    ) -> None:
        self._constraints, self._units, self._active, self._columns = (
            constraints,
            units,
            active,
            columns,
        )
        self._settings, self._deadline, self._keep = settings, deadline, report
        self.weights, self.needed = weights, set[int]()
        self._examined: Vector | None = None
        self._supported: tuple[Vector | None, Any] = None, None

    def run(self) -> None:
        # Dense rows share all their variables, so another vertex is seldom much shorter.
        if self._is_dense() and self._use_linear_algebra():
            return
        if np.count_nonzero(self.weights) > _ALL_OF_IT:
            self._prune()
        if np.count_nonzero(self.weights) > _MANY:
            if self._find_witnesses():  # any LP over so many could take the square of that
                return
            self._shrink_by_simplex()
        self._shrink_by_lp(self.weights != 0, explore=False)
        most = max(
            _AROUND * int(np.count_nonzero(self.weights)),
            _ALL_OF_IT * (int(self._active.sum()) <= _ALL_OF_IT),
        )
        self._shrink_by_lp(
            neighbourhood(self._constraints, self.weights != 0, self._active, most), explore=True
        )
        deletion_filter(self._live, self._has_point, lambda: self.needed, self._deadline)

    def proved(self) -> Proved:
        numbers = np.flatnonzero(self.weights)
        return Proved(numbers, self.weights[numbers], frozenset(self.needed))

    def live_units(self) -> list[int]:
        """The units in the current proof, the likeliest to be removable first."""
        support = self._support()
        order = support.numbers[np.argsort(support.scaled(self.weights), kind="stable")]
        return [unit for unit in dict.fromkeys(self._units[order].tolist()) if unit != GIVEN]

    def _live(self, is_slow: bool) -> list[int]:
        if is_slow and self._examined is not self.weights:
            self._use_linear_algebra()
            self._examined = self.weights
        return self.live_units()

    def _has_point(self, units: list[int]) -> bool | None:
        self._keep(self.proved())
        rest = np.isin(self._units, [GIVEN, *units]) & self._active
        result, weights = Subsystem(self._constraints, rest).solve(self._settings, self._deadline)
        if weights is not None:
            self.weights = weights
            return False
        return result.status == Status.OPTIMAL or None

    def _support(self) -> Support:
        if self._supported[0] is not self.weights:
            numbers = np.flatnonzero(self.weights)
            signs = np.sign(self.weights[numbers])
            self._supported = (
                self.weights,
                Support(self._constraints, numbers, signs, self._columns),
            )
        return self._supported[1]

    def _size(self, weights: Vector) -> tuple[int, int]:
        """People read units, and rows are longer to read than bounds."""
        units, rows = self._units[weights != 0], self._constraints.first_bound
        return np.unique(units[units != GIVEN]).size, int(np.count_nonzero(weights[:rows]))

    def _adopt(self, weights: Vector) -> bool:
        """Take these weights if they prove a smaller conflict."""
        if not weights.any() or self._size(weights) >= self._size(self.weights):
            return False
        proved = Subsystem(self._constraints, weights != 0).proved(weights, self._deadline)
        if proved is not None:
            # What was needed in the old conflict is needed in a part of it, but not in another.
            self.needed = set() if proved[self.weights == 0].any() else self.needed
            self.weights = proved
        return proved is not None

    def _prune(self) -> None:
        """An interior-point method leaves a trace of weight on every constraint."""
        support = self._support()
        weights = support.scaled(self.weights)
        for cut_off in _TRACES:
            if self._deadline.expired or self._adopt(
                support.unscaled(weights * (weights > cut_off * weights.max()))
            ):
                return

    def _shrink_by_simplex(self) -> None:
        """Its certificate is a vertex, and comes sooner than that of the LP of certificates."""
        if self._settings.backend is not None:
            return
        self._keep(self.proved())
        simplex = Settings("highs", "direct", self._settings.tol)
        _, weights = Subsystem(self._constraints, self.weights != 0).solve(simplex, self._deadline)
        if weights is not None and self._size(weights) < self._size(self.weights):
            self.weights = weights

    def _shrink_by_lp(self, region: Mask, explore: bool) -> None:
        if self._size(self.weights)[0] <= 2 or self._deadline.expired:
            return
        if region.sum() > _TOO_MANY and self._find_witnesses():
            return
        self._keep(self.proved())
        numbers = np.flatnonzero(region)
        equalities = numbers[numbers < self._constraints.problem.b.size]
        signs = np.repeat([1.0, -1.0], [numbers.size, equalities.size])
        support = Support(self._constraints, np.append(numbers, equalities), signs, self._columns)
        costs = np.where(self._units[support.numbers] == GIVEN, _GIVEN_COST, _ROW_COST)
        polyhedron = support.certificates(support.scaled(self.weights))
        for point in Sparsifier(polyhedron, costs, self._settings, self._deadline).points(explore):
            tried = (support.unscaled(point * (point > cut * point.max())) for cut in _CUT_OFFS)
            if any(map(self._adopt, tried)):
                self._keep(self.proved())

    def _is_dense(self) -> bool:
        """Whether the model is small, and the conflict is short or has a nearly full row."""
        problem, numbers = self._constraints.problem, np.flatnonzero(self.weights)
        if not mx.is_dense(problem.G) or problem.q.size > mx.SMALL:
            return False
        variables = np.count_nonzero(self._constraints.rows(numbers), axis=1)
        return bool(2 * variables.max() >= problem.q.size or numbers.size <= _SHORT)

    def _use_linear_algebra(self) -> bool:
        """Whether it shows each member to be needed."""
        if self._find_witnesses():
            return True
        with suppress(kkt.FactorizationError):
            support = self._support()
            vertex = support.walk_to_vertex(support.scaled(self.weights), self._deadline)
            return self._adopt(support.unscaled(vertex)) and self._find_witnesses()
        return False

    def _find_witnesses(self) -> bool:
        """Mark members as needed by points that meet all the others. True if none is left over."""
        if self.needed.issuperset(self.live_units()):
            return True
        if self._deadline.expired:
            return False
        self._keep(self.proved())
        support, units = self._support(), self._units
        # Such a point need not meet what the proof leaves out, of a group or of what is given.
        if (
            np.isin(units, [GIVEN, *self.live_units()]) & self._active
        ).sum() > support.numbers.size:
            return False
        weights = support.scaled(self.weights)
        with suppress(kkt.FactorizationError):
            witnesses, lightest = (
                Witnesses(support, weights, support.numbers >= self._constraints.problem.b.size),
                np.argsort(weights, kind="stable"),
            )
            # The lightest members have the farthest points. For the rest, the rank is proof enough.
            checked = lightest[: int(_WITNESS_WORK / weights.size) + 1]
            allowed = self._settings.tol * support.allowance
            holds = np.zeros(0, dtype=bool)
            for batch in witnesses.hold(checked, allowed):
                holds = np.append(holds, batch)
                if not batch.any() or self._deadline.expired:
                    return False
            is_shown = np.full(
                weights.size, checked.size < weights.size and witnesses.has_independent_rows()
            )
            is_shown[checked] = holds
            self.needed.update(units[support.numbers[is_shown]].tolist())
            self.needed.discard(GIVEN)
        return self.needed.issuperset(self.live_units())
