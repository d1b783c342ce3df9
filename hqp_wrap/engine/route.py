"""What to try next. It follows from the problem and the earlier attempts, never from the clock."""

from collections.abc import Iterator

import numpy as np

from ..backends import registry
from ..backends.protocol import SOLVED
from ..linalg import fill
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.settings import DIRECT_FIRST, Settings
from ..result import Status
from ..transform import AS_IT_IS, Chain, Transform
from ..transform.correction import Correction
from ..transform.unboundedness import FeasiblePoint
from . import forms
from .findings import Findings, is_surely_feasible
from .prepared import Prepared
from .trial import Trial

_AS_GIVEN, _PROJECTED = "as given", "projected"  # one strategy each, of "direct" and of "hqp"
_RETRIES = (
    forms.ORIGINAL_SCALED,
    forms.RECESSION,
    forms.NEAREST_POINT,
    forms.ANY_POINT,
    forms.ORIGINAL_AGAIN,
)
STRATEGIES = {
    _AS_GIVEN: (forms.ORIGINAL,),
    _PROJECTED: (forms.PROJECTION,),
    "direct": (forms.ORIGINAL, forms.QUICK_PROJECTION, *_RETRIES),
    "hqp": (forms.SINGLE_HQP, forms.PROJECTION, forms.ORIGINAL, forms.HQP_AGAIN, *_RETRIES),
}

# When no backend is named. HiGHS's simplex method is strong, and its QP method much less so.
_FALLBACKS_FOR_QP = ("clarabel", "iipm", "ipopt-mehrotra", "highs")
_FALLBACKS_FOR_LP = ("highs", "clarabel", "ipopt-mehrotra", "iipm")
_MOST_FOR_SIMPLEX = 1_000_000  # nonzeros; an interior-point method's iterations grow far less

_MANY = 50_000  # nonzeros

_NEAR = 100  # times `tol`
_MOST_CORRECTIONS = 4
_LEAST_PATIENCE = 2000  # iterations, for a correction


def trials(
    problem: Prepared,
    simpler: Prepared | None,
    found: Findings,
    settings: Settings,
) -> Iterator[Trial]:
    """Each is offered once the last one's outcome is known."""
    for backend, methods in _backends(problem.data, settings):
        for version in (simpler, problem):
            if version is None or found.status != Status.UNDECIDED:
                continue
            for trial in _forms(version, found, settings, backend, methods):
                yield trial
                if _just_misses(found):
                    yield from _corrections(problem, found, settings, backend, methods)
                # A projection's point is only feasible, and the original problem's will be firmer.
                is_projection = trial.embedding and trial.embedding.form == "projection"
                if found.status != Status.UNDECIDED and not is_projection:
                    break
        if found.refuted or found.status != Status.UNDECIDED:
            yield from _corrections(problem, found, settings, backend, methods)
        if found.status != Status.UNDECIDED:
            return


def _just_misses(found: Findings) -> bool:
    """Whether the first answer is so close that correcting it beats starting again."""
    attempts = found.attempts
    if len(attempts) > 1 or attempts[0].status != SOLVED or found.status != Status.UNDECIDED:
        return False
    return found.best is not None and max(found.best.residuals) < _NEAR * found.tol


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
    elif may_hurry and not is_qp and _suits_simplex(data, settings):
        yield "highs", (_AS_GIVEN,)
        if registry.is_usable("clarabel") and not settings.is_for_a_conflict:
            yield registry.DEFAULT, (_PROJECTED,)  # for the certificate that presolve did not give
            yield "clarabel", (_AS_GIVEN,)  # it is quick where PIQP stalls on that
    yield registry.DEFAULT, methods
    for name in filter(registry.is_usable, _FALLBACKS_FOR_QP if is_qp else _FALLBACKS_FOR_LP):
        yield name, direct_first


def _suits_simplex(data: Blocks, settings: Settings) -> bool:
    nonzeros = mx.stored(data.A).size + mx.stored(data.G).size
    is_large = max(data.q.size, data.b.size + data.h.size) > mx.SMALL
    # HiGHS's presolve leaves no certificate, and a model over time is quick to factorise.
    if settings.is_for_a_conflict and nonzeros > _MANY and fill.is_banded(data.P, data.A, data.G):
        return False
    return is_large and nonzeros < _MOST_FOR_SIMPLEX and not fill.is_long_chain(data.A, data.G)


def _forms(
    problem: Prepared,
    found: Findings,
    settings: Settings,
    backend: str | None,
    methods: tuple[str, ...],
    patience: int | None = None,
) -> Iterator[Trial]:
    """A correction has `patience`, and no retries. Under "hqp", an HQP must find the first hint."""
    tried = []
    for method in methods:
        for strategy in STRATEGIES[method]:
            is_allowed = method != "hqp" or found.looks_feasible or strategy.is_homogeneous
            if strategy in tried or not is_allowed or (strategy.retry and patience):
                continue
            if form := strategy.make(problem, found, settings):
                tried.append(strategy)
                label = "hqp" if method == "hqp" or strategy.is_homogeneous else "direct"
                trial = Trial(backend, label, strategy, problem, form)
                trial.patience, trial.corrects = patience, patience is not None
                yield trial


def _corrections(
    problem: Prepared,
    found: Findings,
    settings: Settings,
    backend: str | None,
    methods: tuple[str, ...],
) -> Iterator[Trial]:
    """For a verdict that is not firm, and for as long as its objective keeps moving."""
    patience = max(_LEAST_PATIENCE, sum(attempt.iterations or 0 for attempt in found.attempts))
    plain, scaled = Settings(tol=settings.tol), problem.equilibrated
    for round_number in range(_MOST_CORRECTIONS):
        before, origin = found.best, found.best if found.ray is None else found.feasible
        if not (origin and (found.refuted or not round_number)):
            return
        point = scaled.inward(Candidate(origin.point)).point
        assert point is not None
        links: list[Transform] = [problem.far_limits() or AS_IT_IS, scaled]
        if found.ray is None:
            links += [scaled.convexified or AS_IT_IS, Correction(point)]
        else:
            links += [FeasiblePoint(0.0), Correction(point._replace(y=0 * point.y))]
        magnified = problem.derived(Chain(*links), problem.convexity._replace(weights=None))
        # Most doubtful answers are right, and the original problem is the quickest to show it.
        order = DIRECT_FIRST if len(methods) > 1 else methods
        if found.feasible and is_surely_feasible(problem.checked, found.feasible, found.tol):
            order = (_AS_GIVEN,)
        found.looks_feasible, found.next_theta = False, None
        for trial in _forms(magnified, found, plain, backend, order, patience):
            yield trial
            if trial.strategy is forms.ORIGINAL and found.attempts[-1].status == SOLVED:
                break
        found.looks_feasible = True
        found.weigh(before)
        if found.best is before:
            return
