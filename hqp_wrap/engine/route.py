"""What to try next. It follows from the problem and the earlier attempts, never from the clock."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..backends import registry
from ..backends.protocol import SOLVED
from ..linalg import fill
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.settings import DIRECT_FIRST, Settings
from ..proof.checks import Measured
from ..result import Status
from ..transform import Chain, Transform
from ..transform.correction import Correction
from ..transform.homogeneous import Embedding
from ..transform.unboundedness import FeasiblePoint
from . import forms, proving
from .prepared import Step
from .record import Record

SIMPLIFIED, CORRECTION = "simplified: ", "correction: "

# Each row has a strategy's name, its form, and whether it is a retry, at a finer tolerance.
_Row = tuple[str, Callable[[Step, Record, Settings], forms.Form | None], bool]
_AS_GIVEN, _PROJECTED = "as given", "projected"  # one strategy each, of "direct" and of "hqp"
_HOMOGENEOUS = ("single-hqp", "projection", "hqp-again")
_DIRECT: tuple[_Row, ...] = (
    ("original", forms.original, False),
    ("original-scaled", forms.original_scaled, True),
    ("recession", forms.recession, True),
    ("nearest-point", forms.nearest_point, True),
    ("original-again", forms.original_again, True),
)
STRATEGIES: dict[str, tuple[_Row, ...]] = {
    _AS_GIVEN: _DIRECT[:1],
    _PROJECTED: (("projection", forms.projection, False),),
    "direct": _DIRECT,
    "hqp": (
        ("single-hqp", forms.single_hqp, False),
        ("projection", forms.projection, False),
        _DIRECT[0],
        ("hqp-again", forms.hqp_again, True),
        *_DIRECT,
    ),
}

# When no backend is named. HiGHS's simplex method is strong, and its QP method much less so.
_FALLBACKS_FOR_QP = ("clarabel", "iipm", "ipopt-mehrotra", "highs")
_FALLBACKS_FOR_LP = ("highs", "clarabel", "ipopt-mehrotra", "iipm")
_MOST_FOR_SIMPLEX = 1_000_000  # nonzeros; an interior-point method's iterations grow far less

_LEAST_ITERATIONS, _FIRST_ITERATIONS = 400, 10_000
_FIRST_WORK = 50_000_000  # iterations times nonzeros
_NEAR = 100  # times `tol`
_MOST_CORRECTIONS = 4
_LEAST_PATIENCE = 2000  # iterations, for a correction


class Trial(NamedTuple):
    """`transform` leads from the problem of `step` to the one that the backend gets.

    A solver that shows its iterates is stopped after `patience` iterations.
    """

    backend: str | None  # None for the one that the user named
    method: str
    strategy: str
    step: Step
    transform: Transform
    embedding: Embedding | None
    retry: bool
    patience: int | None

    @property
    def corrects(self) -> bool:
        return self.strategy.startswith(CORRECTION)


def trials(step: Step, simpler: Step | None, record: Record, settings: Settings) -> Iterator[Trial]:
    """Each is offered once the last one's outcome is in the record, until one is firm."""
    for backend, methods in _backends(step.data, settings):
        for prefix, problem in ((SIMPLIFIED, simpler), ("", step)):
            if problem is None or record.found.status != Status.UNDECIDED:
                continue
            for trial in _forms(problem, record, settings, backend, methods, prefix):
                yield trial
                if _just_misses(record, settings):
                    yield from _corrections(step, record, settings, backend, methods)
                # A projection's point is only feasible, and the original problem's will be firmer.
                is_projection = trial.embedding and trial.embedding.form == "projection"
                if record.found.status != Status.UNDECIDED and not is_projection:
                    break
        if record.found.refuted or record.found.status != Status.UNDECIDED:
            yield from _corrections(step, record, settings, backend, methods)
        if record.found.status != Status.UNDECIDED:
            return


def _just_misses(record: Record, settings: Settings) -> bool:
    """Whether the first answer is so close that correcting it beats starting again."""
    found, attempts = record.found, record.attempts
    if len(attempts) > 1 or attempts[0].status != SOLVED or found.status != Status.UNDECIDED:
        return False
    return found.best is not None and max(found.best.residuals) < _NEAR * settings.tol


def _backends(data: Blocks, settings: Settings) -> Iterator[tuple[str | None, tuple[str, ...]]]:
    """On a large LP or a heavy QP an HQP would double the wait, so it is made only if needed."""
    if settings.backend is not None:
        yield None, settings.method
        return
    may_hurry = not (settings.options or settings.pins_the_route)
    is_qp, methods = bool(np.count_nonzero(mx.stored(data.P))), settings.method
    direct_first = DIRECT_FIRST if len(methods) > 1 else methods
    if may_hurry and is_qp and fill.is_heavy(data.P, data.A, data.G):
        methods = direct_first
        if registry.is_usable("clarabel"):  # its supernodes are several times quicker there
            yield "clarabel", (_AS_GIVEN,)
    elif may_hurry and not is_qp and _suits_simplex(data):
        yield "highs", (_AS_GIVEN,)
        if registry.is_usable("clarabel") and not settings.is_for_a_conflict:
            yield registry.DEFAULT, (_PROJECTED,)  # for the certificate that presolve did not give
            yield "clarabel", (_AS_GIVEN,)  # it is quick where PIQP stalls on that
    yield registry.DEFAULT, methods
    for name in filter(registry.is_usable, _FALLBACKS_FOR_QP if is_qp else _FALLBACKS_FOR_LP):
        yield name, direct_first


def _suits_simplex(data: Blocks) -> bool:
    nonzeros = mx.stored(data.A).size + mx.stored(data.G).size
    return max(data.q.size, data.b.size + data.h.size) > mx.SMALL and nonzeros < _MOST_FOR_SIMPLEX


def _forms(
    step: Step,
    record: Record,
    settings: Settings,
    backend: str | None,
    methods: tuple[str, ...],
    prefix: str,
    patience: int | None = None,
) -> Iterator[Trial]:
    """A correction gets no retries. Under "hqp", only an HQP may decide infeasibility."""
    tried = set()
    for method in methods:
        label = "hqp" if method in ("hqp", _PROJECTED) else "direct"
        for name, make, retry in STRATEGIES[method]:
            is_allowed = method != "hqp" or record.looks_feasible or name in _HOMOGENEOUS
            if name in tried or not is_allowed or (retry and prefix == CORRECTION):
                continue
            if form := make(step, record, settings):
                tried.add(name)
                most = patience or (None if retry or name == "projection" else _first_try(step))
                yield Trial(backend, label, prefix + name, step, *form, retry, most)


def _first_try(step: Step) -> int:
    """ADMM may crawl on one form and be quick on the next, so it gets its full effort later."""
    size = mx.stored(step.matrices.operator.matrix).size + step.data.q.size
    return min(max(_FIRST_WORK // size, _LEAST_ITERATIONS), _FIRST_ITERATIONS)


def _is_surely_feasible(step: Step, point: Measured, settings: Settings) -> bool:
    """An HQP has nothing to find then."""
    firm = proving.firm_tol(settings.tol)
    return point.primal_doubt <= firm or step.checks.is_met_to_rounding(point.point.x, firm)


def _corrections(
    step: Step, record: Record, settings: Settings, backend: str | None, methods: tuple[str, ...]
) -> Iterator[Trial]:
    """For a verdict that is not firm, and for as long as its objective keeps moving."""
    patience = max(_LEAST_PATIENCE, sum(attempt.iterations or 0 for attempt in record.attempts))
    plain = Settings(tol=settings.tol)
    for round_number in range(_MOST_CORRECTIONS):
        found = record.found
        is_due = found.refuted or not round_number
        origin = found.best if found.ray is None else found.feasible
        if not (is_due and origin):
            return
        point = step.inward(Candidate(origin.point)).point
        assert point is not None
        links: list[Transform] = [step.far_limits() or Chain(), step]
        if found.ray is None:
            links += [step.matrices.convexified or Chain(), Correction(point)]
        else:
            links += [FeasiblePoint(0.0), Correction(point._replace(y=0 * point.y))]
        magnified = step.derived(Chain(*links), step.matrices.convexity._replace(weights=None))
        # Most doubtful answers are right, and the original problem is the quickest to show it.
        order = DIRECT_FIRST if len(methods) > 1 else methods
        if found.feasible and _is_surely_feasible(step, found.feasible, settings):
            order = (_AS_GIVEN,)
        record.looks_feasible, record.next_theta = False, None
        for trial in _forms(magnified, record, plain, backend, order, CORRECTION, patience):
            yield trial
            if trial.strategy.endswith("original") and record.attempts[-1].status == SOLVED:
                break
        record.looks_feasible = True
        record.found = proving.weighed(found, record.found, settings.tol)
        if record.found.best is found.best:
            return
