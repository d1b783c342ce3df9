"""What one solve has learnt: each candidate is checked as it is, and polished if it just misses."""

from contextlib import suppress
from copy import copy

import numpy as np

from .. import check
from ..candidate import FEASIBLE, NEAREST, Candidate
from ..check import Measured, Point
from ..check.tolerances import ROUNDING
from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.kkt import FactorizationError
from ..linalg.matrices import Vector
from ..polish.cones import ConePolisher
from ..polish.polisher import Polisher
from ..polish.solutions import UNSETTLED, sharpened, unsettled
from ..result import Attempt, Certificate, Status
from ..transform.unboundedness import FeasiblePoint
from .prepared import Prepared

_WORTH_POLISHING = 1e-2  # a scaled violation above this hides the active set
_VISIBLE = 100  # times `tol`, in the user's units


class Findings:
    """What has passed the checks on the user's data, the best point so far, and the attempts.

    A verdict that is not `firm` passes at `tol` alone, and deserves more work. `witness` is the
    point with the highest lower bound. `refuted` says that a solution was withdrawn, because of
    that bound or because its objective moved when it was corrected.
    """

    status, firm, refuted = Status.UNDECIDED, False, False
    best: Measured | None = None
    feasible: Measured | None = None
    witness: Measured | None = None
    ray: Vector | None = None
    certificate: Certificate | None = None
    source, share = "certificate", 1.0  # its name, and its contradiction over its terms
    is_cut_short = False  # by the clock
    looks_feasible = needed_polish = False
    tau: float | None = None  # of the last HQP that gave an answer
    theta: float | None = None  # the same one's, in the user's units
    next_theta: float | None = None  # for a centred HQP, in scaled units
    last_x: Vector | None = None  # where a backend last ended with the user's objective, unchecked

    def __init__(self, tol: float) -> None:
        self.tol = tol
        self.attempts: list[Attempt] = []

    def iterations_left(self, most: int | None) -> int | None:
        return most and max(most - sum(attempt.iterations or 0 for attempt in self.attempts), 0)

    def prove(self, problem: Prepared, candidate: Candidate, deadline: Deadline) -> "Findings":
        """Check, and then polish."""
        self.judge(problem, candidate)
        if not self.firm:
            self.polish(problem, candidate, deadline)
        return self

    def judge(self, problem: Prepared, candidate: Candidate) -> None:
        """Adds what a candidate for this problem proves as it is, on the user's."""
        while problem.source is not None:
            problem, transform = problem.source
            candidate = transform.back(candidate)
        point, farkas, ray, _ = candidate
        if farkas is not None and self.check_certificate(problem.checked, *farkas):
            return
        if point is not None:
            if problem.restated and not _has_objective(problem.checked):
                # Any point is then optimal, and a conic solver's multipliers are only in the way.
                point = Point(point.x, 0 * point.y, 0 * point.z, 0 * point.z_box)
            self._add(check.solution(problem.checked, problem.convexity, point, self.tol), problem)
        if ray is not None and self.ray is None and not self.firm:
            ray = ray / (mx.largest(ray) or 1.0) + 0.0
            with suppress(check.Refuted):
                check.ray(problem.checked, ray)
                self.ray = ray
                self._join_ray_and_point()

    def check_certificate(self, data: check.Data, y: Vector, z: Vector) -> bool:
        if (j := data.bounds.crossed) is not None:
            self.certificate = Certificate(0 * y, 0 * z, np.zeros(data.q.size), crossed=j)
        else:
            try:
                proof = check.certificate(data, y, z)
            except check.Refuted:
                return False
            self.certificate, self.share = Certificate(*proof[:4]), proof.share
        self.status, self.firm = Status.INFEASIBLE, True
        self.best = self.feasible = self.ray = None
        return True

    def polish(self, problem: Prepared, candidate: Candidate, deadline: Deadline) -> None:
        """Adds what the candidate proves once polished. Polish works on the scaled problem."""
        scaled = problem.equilibrated
        back = scaled.back
        polisher = _polisher_for(problem)
        point, farkas, ray, goal = scaled.inward(candidate)
        with suppress(FactorizationError, np.linalg.LinAlgError):
            for multipliers in polisher.certificates(*farkas, deadline) if farkas else ():
                self.judge(problem, back(Candidate(farkas=multipliers)))
                if self.certificate:
                    return
            if ray is not None and self.ray is None:
                for direction in polisher.rays(ray, deadline):
                    self.judge(problem, back(Candidate(ray=direction)))
                    if self.ray is not None:
                        break
            if self.firm or point is None or goal == FEASIBLE:
                return
            if scaled.violation(point.x) < _WORTH_POLISHING and not self._is_at_rounding(problem):
                target = FeasiblePoint().forward(scaled.data) if goal == NEAREST else scaled.data
                for polished in polisher.solutions(target, point, deadline):
                    self.judge(problem, back(Candidate(polished)))
                    if self.firm or deadline.expired:
                        break

    def sharpen(self, problem: Prepared, deadline: Deadline) -> None:
        """Replaces a proved solution by a more exact one, if that passes too."""
        scaled, best = problem.equilibrated, self.best
        assert best is not None
        start = scaled.inward(Candidate(best.point)).point
        with suppress(FactorizationError):
            for point in sharpened(scaled.data, start, deadline) if start else ():
                other = Findings(self.tol)
                other.judge(problem, scaled.back(Candidate(point)))
                is_no_worse = other.firm or (other.best and other.best.doubt <= best.doubt)
                if other.status == self.status and is_no_worse:
                    self.best, self.firm = other.best, other.firm
                    return

    def weigh(self, old: Measured | None) -> None:
        """After a correction of `old`. A move of the objective shows that it was wrong.

        The new point is doubted too, if the move that its own errors suggest is still above `tol`.
        """
        new = self.best
        if self.firm or not (old and new) or self.status != Status.OPTIMAL:
            return
        # An objective that rises was too low for want of feasibility.
        if new.value > old.value and old.primal_doubt:
            left = new.primal_doubt / old.primal_doubt
        else:
            left = new.doubt / old.doubt
        if abs(new.value - old.value) * min(left, 1.0) > self.tol * new.scale:
            self.status, self.refuted = Status.UNDECIDED, True

    def stopped_in(self, attempt: Attempt) -> "Findings":
        """What these would be if the time ran out during that attempt."""
        so_far = copy(self)
        so_far.is_cut_short, so_far.attempts = True, [*self.attempts, attempt]
        return so_far

    def _add(self, new: Measured, problem: Prepared) -> None:
        if new.is_firm and self.ray is None:
            self.status, self.firm, self.refuted = Status.OPTIMAL, True, False
            self.best = self.feasible = new
            return
        best, witness = self.best, self.witness
        if new.is_feasible and not (
            self.feasible and self.feasible.primal_doubt <= new.primal_doubt
        ):
            self.feasible = new
        if self.ray is not None:
            self.best = best or new
            self._join_ray_and_point()
            return
        gives_bound = new.residuals.dual <= self.tol and not problem.convexity.rests_on_A
        if gives_bound and (not witness or new.lower_bound > witness.lower_bound):
            self.witness = new
        if best and self.status == Status.OPTIMAL and self._is_refuted(best):
            self.status, self.refuted = Status.UNDECIDED, True
        if new.is_optimal and not self._is_refuted(new):
            if self.status != Status.OPTIMAL or not best or new.doubt < best.doubt:
                self.status, self.best, self.refuted = Status.OPTIMAL, new, False
        elif self.status != Status.OPTIMAL and (
            not best or max(new.residuals) < max(best.residuals)
        ):
            self.best, self.refuted = new, self.refuted or new.is_optimal

    def _is_at_rounding(self, problem: Prepared) -> bool:
        """Whether only the rounding of its rows keeps the solution from being firm."""
        problem = problem.root
        best, firm = self.best, check.firm_tol(self.tol)
        if best is None or self.status != Status.OPTIMAL or best.primal_doubt <= firm:
            return False
        return max(best.residuals[1:]) <= firm and is_surely_feasible(
            problem.checked, best, self.tol
        )

    def _is_refuted(self, point: Measured) -> bool:
        return self.witness is not None and check.is_below_bound(point, self.witness, self.tol)

    def _join_ray_and_point(self) -> None:
        if self.feasible is not None:
            self.status = Status.UNBOUNDED
            self.firm = self.feasible.primal_doubt <= check.firm_tol(self.tol)


def _has_objective(data: check.Data) -> bool:
    return bool(np.count_nonzero(data.q) or np.count_nonzero(mx.stored(data.P)))


def _polisher_for(problem: Prepared) -> Polisher:
    data = problem.equilibrated.data
    cones = problem.checked.cones
    if cones is None:
        return Polisher(data)
    assert problem.cone_starts is not None
    return ConePolisher(data, problem.cone_starts, cones.squared)


def may_be_blunt(problem: Prepared, point: Point, tol: float) -> bool:
    """Whether a solution is worth a factorisation: where that is cheap, or x may be well off.

    It can be, behind a small relative gap in a large objective. Not in an LP, which always has
    a solution with no constraint only just active.
    """
    if point.x.size > mx.SMALL:
        is_qp = bool(mx.stored(problem.data.P).any())
        return is_qp and unsettled(problem.data, point) > _VISIBLE * tol
    if problem.is_equilibrated:
        return True
    if (amount := unsettled(problem.data, point)) <= 0:
        return False
    multipliers = max(mx.largest(point.z), mx.largest(point.z_box))
    return amount > UNSETTLED * min(mx.largest(point.x), multipliers, 1.0)


def is_surely_feasible(data: check.Data, point: Measured, tol: float) -> bool:
    """Whether each row is met firmly, or as well as doubles allow."""
    if data.cones:
        return point.primal_doubt <= check.firm_tol(tol)
    x, m, firm = point.point.x, data.b.size, check.firm_tol(tol)
    excess, terms = data.matrices.rows.dot(x) - data.sides, data.matrices.row_sizes.dot(np.abs(x))
    excess[:m], excess[data.open] = np.abs(excess[:m]), 0.0
    allowed = np.maximum(firm * np.minimum(terms, 1.0), ROUNDING * terms)
    return point.primal_doubt <= firm or bool((excess <= allowed).all())
