"""What to try next, and for how long. No other part knows of time shares, fallbacks or retries."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from math import inf
from typing import NamedTuple

from ..backends import registry
from ..backends.protocol import LIMIT, SOLVED, Answer
from ..backends.runner import Runner
from ..errors import MissingPackageError
from ..linalg import matrices as mx
from ..model.candidate import Candidate
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..proof.checks import Measured
from ..result import Status
from ..transform import Chain, Transform, theta
from ..transform.correction import Correction
from ..transform.unboundedness import FeasiblePoint
from . import isolation, proving, strategies
from .calling import BARE, Trial
from .prepared import Step
from .record import Findings, Record

SIMPLIFIED, CORRECTION = "simplified", "correction"

# Shares of the time left. They leave the original problem over a third of the whole limit.
_DEFAULT_BACKEND_SHARE = 0.7
_FALLBACK_SHARE = 0.9
_EARLIER_METHOD_SHARE = {"hqp": 0.42, "direct": 0.8}
_UNBROKEN_SHARE = 0.95  # ADMM is stopped once it is feasible, and loses all by starting again
_LAST_CHANCE_SHARE = 0.9
_SIMPLIFIED_SHARE = 0.6
_POLISH_SHARE = 0.3
_CORRECTION_SHARE = 0.8
_CENTRE_SHARE = 0.08  # a solve takes ten factorisations or more, so a slower one is of no use
_SLOW_FACTORISATION = 0.045
_KNOWN_TO_BE_QUICK = 0.25  # a Solver that has been this quick stops forking

_IDLE = 1e-7  # a multiplier

_RETRY = 1e-3  # times the usual tolerance
_FINER = 0.1  # the same for the next step, after a solved one needed polish

# The effort that a doubtful answer gets.
_MOST_CORRECTIONS = 4
_LEAST_PATIENCE = 2000  # iterations


class Memory(NamedTuple):
    """What the last solve suggests for the next."""

    warm: bool = False
    seconds: float = inf
    finer: float = 1.0
    first: Trial | None = None  # a warm trial of the original problem, with no time limit
    theta: float | None = None
    start: Answer | None = None  # the user's own

    def after(self, record: Record, seconds: float) -> "Memory":
        if record.found.status != Status.OPTIMAL or not record.entries:
            return Memory(
                False, inf if record.found.status == Status.UNDECIDED else seconds, self.finer
            )
        first, finer = record.entries[0], self.finer
        needed_more = first.polished or len(record.entries) > 1
        if self.first and self.warm and not needed_more:
            return self
        if needed_more and first.attempts and first.attempts[0].status == SOLVED:
            finer = max(finer * _FINER, _RETRY)  # one more iteration costs less than a polish
        if first.hqp and (last := record.last_hqp("centred")):
            return Memory(True, seconds, finer, None, theta.corrected(last.theta, last.tau))
        trial = first.trial
        repeats = (
            not trial.start
            and trial.warm
            and trial.strategy == "original"
            and not trial.deadline.limited
        )
        return Memory(True, seconds, finer, trial if repeats else None)


class Plan(NamedTuple):
    settings: Settings
    runner: Runner
    memory: Memory
    deadline: Deadline
    role: str
    patience: int | None

    def trials(self, step: Step, record: Record) -> Iterator[Trial]:
        """Each is offered after the last one's outcome is in the record."""
        if record.found.firm:
            return
        if not self.role and (simpler := self._simplified(step)):
            yield self._nested(
                SIMPLIFIED, simpler, self.runner, step, _SIMPLIFIED_SHARE, self.patience
            )
        elif self.memory.warm and self.memory.first and self.settings.method[0] == "direct":
            yield self._first_again(step, self.memory.first)
            if record.found.firm:
                return
        for runner, methods, share in self._backends(step):
            if record.found.status == Status.UNDECIDED:
                yield from self._strategies(
                    step, record, runner, methods, self.deadline.share(share)
                )
            if record.found.firm:
                return
            if not self.role:
                yield from self._corrections(step, record, runner)
            if record.found.status != Status.UNDECIDED or self.deadline.expired:
                return

    def may_rest_at_centre(self, step: Step, last: Measured | None) -> bool:
        """Whether (6) is worth solving first, in a loop whose matrices have stayed.

        It is if the HQP needs it in any case, or if no inequality bound the `last` solution.
        """
        settings, memory = self.settings, self.memory
        if last is None or memory.start or not (memory.warm and self.runner.built_in):
            return False
        if settings.method[0] == "hqp":
            return memory.theta is not None and "system" in vars(step.matrices)
        _, _, z, z_box = last.point
        is_idle = mx.largest(z) < _IDLE and mx.largest(z_box) < _IDLE
        return is_idle and not self._isolates(step, self.runner)

    def _simplified(self, step: Step) -> Transform | None:
        far, sums = step.far_limits(), not self.settings.needs_centre and step.matrices.running_sums
        return Chain(far or Chain(), sums or Chain()) if far or sums else None

    def _first_again(self, step: Step, last: Trial) -> Trial:
        """What `_strategies` would offer first, without the search: a loop has no time for it."""
        if last.transform is step.matrices.reduced and last.finer == self.memory.finer:
            return last
        return last._replace(transform=step.matrices.reduced, finer=self.memory.finer)

    def polished(self, step: Step, trial: Trial, candidate: Candidate, found: Findings) -> Findings:
        deadline = self.deadline.share(_POLISH_SHARE)

        def polish() -> Findings:
            return proving.polish(step, candidate, found, self.settings.tol, deadline)

        return isolation.within(deadline, polish, found) if trial.isolate else polish()

    def sharpened(self, step: Step, found: Findings) -> Findings:
        """Worth a factorisation where that is cheap, or where x may be well off."""
        tol = self.settings.tol
        if not (found.status == Status.OPTIMAL and self.settings.polish):
            return found
        if step.data.q.size > mx.SMALL and not proving.hides_an_error(step, found, tol):
            return found
        deadline = self.deadline.share(_POLISH_SHARE)
        sharpen = partial(proving.sharpen, step, found, tol, deadline)
        isolate = isolation.may_overrun(step.matrices.cost, deadline)
        return isolation.within(deadline, sharpen, found) if isolate else sharpen()

    def _strategies(
        self, step: Step, record: Record, runner: Runner, methods: tuple[str, ...], limit: Deadline
    ) -> Iterator[Trial]:
        isolate, hint = self._isolates(step, runner), None if step.is_fresh else self.memory.theta
        tried = (
            {entry.trial.strategy for entry in record.entries} if runner is self.runner else set()
        )
        too_short = 0.0  # seconds in which this backend has failed to give any iterate

        def has_centre() -> bool:
            return self._has_centre(step, isolate)

        for method in methods:
            now = strategies.Situation(step, record, self.settings, method, has_centre, hint)
            allowed = limit if method == methods[-1] else limit.share(_EARLIER_METHOD_SHARE[method])
            for name, make, share, retry in strategies.BY_METHOD[method]:
                # A later "direct" would make this very attempt, so it lends its time.
                # A fallback has too little to share.
                lends = name == "original" and (
                    methods[-1] == "direct" or runner is not self.runner
                )
                window = limit if lends else allowed
                if name == "projection" and runner.name in registry.FIRST_ORDER:
                    share = _UNBROKEN_SHARE
                if name in tried or (window.limited and share * window.remaining <= too_short):
                    continue
                if (self.role == CORRECTION and (retry or name == BARE)) or not (form := make(now)):
                    continue
                tried.add(name)
                warm, (transform, hqp) = self.memory.warm and not record.attempts, form
                deadline = window.share(share)
                if isolate and self._is_last_chance(deadline):
                    deadline = self.deadline.share(_LAST_CHANCE_SHARE)
                where = runner, deadline, isolate, self.patience
                yield Trial(
                    name,
                    transform,
                    *where,
                    method,
                    hqp,
                    retry,
                    warm,
                    _RETRY if retry else self.memory.finer,
                    self.memory.start if name == "original" else None,
                )
                # A projection's point is only feasible, and the original problem's will be firmer.
                is_projection = hqp is not None and hqp.form == "projection"
                if record.found.firm or not (
                    is_projection or record.found.status == Status.UNDECIDED
                ):
                    return
                last = record.attempts[-1]
                if isolate and last.status == LIMIT and last.iterations is None:
                    too_short = last.seconds

    def _is_last_chance(self, deadline: Deadline) -> bool:
        """Whether a solver killed then would leave no iterate, and too little time to try again."""
        has_no_clock = self.settings.backend in registry.WITHOUT_CLOCK
        return has_no_clock and not self.role and 2 * deadline.remaining > self.deadline.remaining

    def _corrections(self, step: Step, record: Record, runner: Runner) -> Iterator[Trial]:
        """For a verdict that is not firm, and for as long as its objective keeps moving."""
        patience = max(_LEAST_PATIENCE, sum(a.iterations or 0 for a in record.attempts))
        for round_number in range(_MOST_CORRECTIONS):
            found = record.found
            is_due = found.refuted or (found.status != Status.UNDECIDED and not round_number)
            origin = found.best if found.ray is None else found.feasible
            if not (is_due and origin) or self.deadline.expired:
                return
            links: list[Transform] = [step.far_limits() or Chain(), step]
            point = step.inward(Candidate(origin.point)).point
            assert point is not None
            if found.ray is None:
                links.append(step.matrices.convexified or Chain())
            else:
                links, point = [*links, FeasiblePoint(0.0)], point._replace(y=0 * point.y)
            transform = Chain(*links, Correction(point))
            yield self._nested(CORRECTION, transform, runner, step, _CORRECTION_SHARE, patience)
            if record.found.best is found.best:
                return

    def _nested(
        self,
        name: str,
        to: Transform,
        runner: Runner,
        step: Step,
        share: float,
        patience: int | None,
    ) -> Trial:
        return Trial(
            name, to, runner, self.deadline.share(share), self._isolates(step, runner), patience
        )

    def _backends(self, step: Step) -> Iterator[tuple[Runner, tuple[str, ...], float]]:
        """Each backend to try, with its methods and its share of the time left."""
        methods = self.settings.method
        if self.settings.backend is not None:
            yield self.runner, methods, 1.0
            return
        default_goes_last = not self.settings.options and self._factorises_slowly(step)
        if not default_goes_last:
            yield self.runner, methods, _DEFAULT_BACKEND_SHARE
        # Time is short by now, and the original problem is the cheapest to try.
        direct_first = tuple(sorted(methods, key="direct".__ne__))
        is_lp = not mx.stored(step.data.P).any()
        for name in registry.FALLBACKS_FOR_LP if is_lp else registry.FALLBACKS_FOR_QP:
            if registry.is_installed(name):
                with suppress(MissingPackageError):  # installed, but broken
                    yield Runner(name, {}), direct_first, _FALLBACK_SHARE
        if default_goes_last:
            yield self.runner, methods, 1.0

    def _factorises_slowly(self, step: Step) -> bool:
        """Whether (6) shows that PIQP, which factorises alike, would run out of time.

        Clarabel's factorisation is several times quicker where there is much fill.
        """
        if not (self.settings.method[0] == "hqp" and self._isolates(step, self.runner)):
            return False
        before = self.deadline.remaining
        self._has_centre(step, True)
        is_slow = before - self.deadline.remaining > _SLOW_FACTORISATION * before
        return is_slow and registry.is_installed("clarabel")

    def _has_centre(self, step: Step, isolate: bool) -> bool:
        if not isolate:
            return step.centre() is not None
        share = self.deadline.share(_CENTRE_SHARE)
        return step.centre(lambda solve: isolation.within(share, solve, None)) is not None

    def _isolates(self, step: Step, runner: Runner) -> bool:
        deadline = self.deadline
        if not deadline.limited or self.memory.seconds <= _KNOWN_TO_BE_QUICK * deadline.remaining:
            return False
        return isolation.may_overrun(step.matrices.cost, deadline, runner.may_stall)
