"""What to try next. It follows from the problem and the earlier attempts, never from the clock."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..backends import registry
from ..backends.protocol import SOLVED
from ..candidate import Candidate
from ..linalg import fill
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..result import Status
from ..settings import DIRECT_FIRST, Settings
from ..transform import AS_IT_IS, Chain, Transform
from ..transform.correction import Correction
from ..transform.unboundedness import FeasiblePoint
from . import forms
from .findings import Findings, is_surely_feasible
from .prepared import Prepared
from .standard_cones import StandardCones
from .trial import Trial


class Row(NamedTuple):
    """A line of the route: a strategy, and the kinds of problem that it is for."""

    strategy: forms.Strategy
    for_linear: bool = True
    for_cones: bool = True


_AS_GIVEN = "as given"  # one strategy of "direct"
_PROJECTED = "projected"  # and one of "hqp"
_RETRIES = (
    Row(forms.RECESSION),
    Row(forms.NEAREST_POINT),
    Row(forms.ANY_POINT),
    # Where the data misjudge the size of x, an answer may tell it, or else the huge limits.
    Row(forms.SCALED_BY_ANSWER, for_linear=False),
    Row(forms.SCALED_BY_LIMITS, for_linear=False),
    Row(forms.SCALED_AGAIN, for_linear=False),
)
ROUTE = {
    _AS_GIVEN: (Row(forms.ORIGINAL),),
    _PROJECTED: (Row(forms.PROJECTION),),
    "direct": (
        Row(forms.ORIGINAL),
        Row(forms.QUICK_PROJECTION, for_cones=False),
        Row(forms.SHIFTED, for_linear=False),
        Row(forms.ORIGINAL_SCALED),
        Row(forms.CONIC_PROJECTION, for_linear=False),
        *_RETRIES,
    ),
    "hqp": (
        Row(forms.SINGLE_HQP),
        Row(forms.PROJECTION, for_cones=False),
        Row(forms.CONIC_PROJECTION, for_linear=False),
        Row(forms.ORIGINAL),
        Row(forms.HQP_AGAIN, for_cones=False),
        Row(forms.SHIFTED, for_linear=False),
        Row(forms.ORIGINAL_SCALED),
        *_RETRIES,
    ),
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
    may_correct = not problem.checked.cones  # a correction would magnify their curvature too
    for backend, methods in _backends(problem, settings):
        for version in (simpler, problem):
            if version is None or found.status != Status.UNDECIDED:
                continue
            for trial in _forms(version, found, settings, backend, methods):
                yield trial
                if may_correct and _just_misses(found):
                    yield from _corrections(problem, found, settings, backend, methods)
                if found.status != Status.UNDECIDED and _has_last_word(trial):
                    break
        if may_correct and (found.refuted or found.status != Status.UNDECIDED):
            yield from _corrections(problem, found, settings, backend, methods)
        if found.status != Status.UNDECIDED:
            return


def _has_last_word(trial: Trial) -> bool:
    """Whether a verdict that is not firm needs no other form of the problem after this trial."""
    if trial.problem.checked.cones:  # a certificate and a ray outrank it, and are sought before
        return trial.strategy is forms.SCALED_BY_ANSWER
    # A projection's point is only feasible, and the original problem's will be firmer.
    return not (trial.embedding and trial.embedding.form == "projection")


def _just_misses(found: Findings) -> bool:
    """Whether the first answer is so close that correcting it beats starting again."""
    attempts = found.attempts
    if len(attempts) > 1 or attempts[0].status != SOLVED or found.status != Status.UNDECIDED:
        return False
    return found.best is not None and max(found.best.residuals) < _NEAR * found.tol


def _backends(
    problem: Prepared, settings: Settings
) -> Iterator[tuple[str | None, tuple[str, ...]]]:
    """On a large LP or a heavy QP an HQP would double the wait, so it is made only if needed."""
    if problem.checked.cones and not settings.pins_the_route:
        yield None, DIRECT_FIRST  # a conic solver has a homogeneous embedding of its own
        return
    if settings.backend is not None:
        yield None, settings.method
        return
    data = problem.data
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
    has_cones = problem.checked.cones is not None
    tried = []
    for method in methods:
        for strategy, for_linear, for_cones in ROUTE[method]:
            is_for_this_kind = for_cones if has_cones else for_linear
            has_hint = method != "hqp" or found.looks_feasible or strategy.is_homogeneous
            if strategy in tried or not (is_for_this_kind and has_hint):
                continue
            if strategy.retry and patience:
                continue
            version = problem
            if has_cones:
                version = StandardCones(problem, strategy.sizes(problem, found))
            form = strategy.make(version, found, settings)
            if form is None:
                continue
            tried.append(strategy)
            label = "hqp" if method == "hqp" or strategy.is_homogeneous else "direct"
            trial = Trial(backend, label, strategy, version, form)
            trial.patience = patience
            trial.corrects = patience is not None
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
