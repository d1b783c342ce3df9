"""The order of the steps: scale → homogenize → backend → recover → polish → verify."""

from collections.abc import Iterator, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from . import convexity, isolation, strategies, theta, tolerances
from . import matrices as mx
from .attempt import attempt
from .backends import Backend, registry
from .backends.runner import Runner
from .convexity import Convexity
from .deadline import Deadline
from .errors import MissingPackageError, ProblemError
from .inspection import SavedCertificates, inspect
from .problem import Problem, changed, checked_block, snapshot
from .progress import Progress
from .result import Result, Status
from .settings import METHODS, Settings
from .workspace import Workspace

# Shares of the time left. They leave "direct" over a third of the whole limit.
_DEFAULT_BACKEND_SHARE = 0.75
_FALLBACK_SHARE = 0.7
_METHOD_SHARE = 0.42
_KNOWN_TO_BE_QUICK = 0.25  # of the time limit; a Solver that has been this quick stops forking


def solve(
    P: Any,
    q: Any = None,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    *,
    backend: str | Backend | None = None,
    method: str | Sequence[str] = METHODS,
    tol: float = tolerances.SOLUTION,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    form: str | None = None,
    theta: str | float = "exact",
    alpha: float | None = None,
    polish: bool = True,
) -> Result:
    """Solve  min ½x'Px + q'x  subject to  Gx ≤ h, Ax = b, lb ≤ x ≤ ub,  or one Problem.

    backend: a name or a Backend object. None means PIQP, then other installed ones.
    method: "hqp", "direct", or several to try in order.
    tol: the relative KKT error that a solution must meet on this data.
    time_limit: seconds for the whole call.
    options: passed to the backend under its own names.
    form: force the "literal", "centred" or "projection" HQP.
    theta: "exact", "lemma1" (10), "remark1" (13), "remark2" (14) with `alpha`, or a number.
    polish: whether answers that just miss the checks are repaired.
    """
    settings = Settings(backend, method, tol, time_limit, options, form, theta, alpha, polish)
    deadline = Deadline(settings.time_limit)
    if hasattr(P, "q") or isinstance(P, str):
        if any(block is not None for block in (q, G, h, A, b, lb, ub)):
            raise ProblemError("pass either one Problem or its blocks, and settings by keyword")
        problem = snapshot(P)
    else:
        problem = Problem(P, q, G, h, A, b, lb, ub)
    return Pipeline(settings).run(problem, None, deadline)


class Solver:
    """Solves a sequence of related problems, keeping what carries over from one to the next.

    It takes the keywords of `solve`. Use one Solver in one thread at a time.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._pipeline = Pipeline(Settings(**settings))
        self._problem = snapshot(problem)
        self._convexity = convexity.examine(self._problem.P, self._problem.A)

    @property
    def problem(self) -> Problem:
        """A copy of the problem as it now stands."""
        return snapshot(self._problem)

    def update(
        self,
        *,
        P: Any = None,
        q: Any = None,
        G: Any = None,
        h: Any = None,
        A: Any = None,
        b: Any = None,
        lb: Any = None,
        ub: Any = None,
    ) -> None:
        """Replace the given blocks with others of the same shape. If one is refused, none is."""
        given = {"P": P, "q": q, "G": G, "h": h, "A": A, "b": b, "lb": lb, "ub": ub}
        blocks = {
            block: checked_block(self._problem, block, values)
            for block, values in given.items()
            if values is not None
        }
        problem = changed(self._problem, **blocks)
        if P is not None or A is not None:
            self._convexity = convexity.examine(problem.P, problem.A)
        self._problem = problem

    def solve(self) -> Result:
        deadline = Deadline(self._pipeline.settings.time_limit)
        return self._pipeline.run(self._problem, self._convexity, deadline)


class Pipeline:
    """The steps of a solve, and what they keep for the next one."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        first = registry.DEFAULT if settings.backend is None else settings.backend
        self._runner = Runner(first, settings.options)
        self._workspace: Workspace | None = None
        self._saved = SavedCertificates()
        self._warm = False
        self._last_seconds = np.inf

    def run(self, problem: Problem, convex: Convexity | None, deadline: Deadline) -> Result:
        start = perf_counter()
        isolate = isolation.may_overrun(problem, deadline)
        isolate &= self._last_seconds > _KNOWN_TO_BE_QUICK * deadline.remaining
        with np.errstate(all="ignore"):  # wild iterates overflow, and then fail the checks
            try:
                convex = convex or _convexity_in_time(problem, deadline, isolate)
            except (TimeoutError, ChildProcessError) as error:
                message = f"the convexity test did not finish ({error}). Try a longer time_limit"
                return Result(Status.UNDECIDED, message)
            workspace = Workspace(problem, convex, earlier=self._workspace)
            progress = self._search(workspace, deadline, isolate)
            if workspace.is_inherited and not progress.found.decisive and not deadline.expired:
                # Nothing kept from earlier steps may cost an answer.
                self._runner.forget()
                spent = progress.attempts
                progress = self._search(Workspace(problem, convex), deadline, isolate)
                progress.attempts[:0] = spent
        self._remember(progress)
        self._last_seconds = (
            perf_counter() - start if progress.found.optimal else self._last_seconds
        )
        return progress.result()

    def _search(self, workspace: Workspace, deadline: Deadline, isolate: bool) -> Progress:
        progress = Progress(workspace, self.settings, deadline, isolate)
        inspect(progress)
        if not progress.found.decisive:
            self._saved.try_on(progress)
        if not progress.found.decisive:
            for runner, share in self._backends(workspace.problem):
                self._try_backend(progress, runner, deadline.share(share))
                if progress.found.decisive or deadline.expired:
                    break
        return progress

    def _backends(self, problem: Problem) -> Iterator[tuple[Runner, float]]:
        if self.settings.backend is not None:
            yield self._runner, 1.0
            return
        yield self._runner, _DEFAULT_BACKEND_SHARE
        is_lp = not mx.stored(problem.P).any()
        for name in registry.FALLBACKS_FOR_LP if is_lp else registry.FALLBACKS_FOR_QP:
            try:
                yield Runner(name, {}), _FALLBACK_SHARE
            except MissingPackageError:
                continue

    def _try_backend(self, progress: Progress, runner: Runner, deadline: Deadline) -> None:
        methods = self.settings.method
        tried: set[str] = set()
        for method in methods:
            progress.method = method
            allowed = deadline if method == methods[-1] else deadline.share(_METHOD_SHARE)
            for strategy in strategies.BY_METHOD[method]:
                is_direct = strategy is strategies.ORIGINAL and "direct" in methods[1:]
                window = deadline if is_direct else allowed
                if strategy.name in tried or window.expired:
                    continue
                if (trial := strategy.trial(progress)) is None:
                    continue
                tried.add(strategy.name)
                warm = self._warm and not progress.attempts
                attempt(progress, runner, strategy, trial, window.share(strategy.share), warm)
                if progress.found.decisive:
                    return

    def _remember(self, progress: Progress) -> None:
        found, workspace = progress.found, progress.workspace
        self._workspace = workspace
        if progress.attempts:
            self._warm = found.optimal
            if found.certificate is not None:
                self._saved.add(found.certificate)
        if found.optimal and "centred" in progress.last_hqp:
            workspace.theta_hint = theta.corrected(*progress.last_hqp["centred"])


def _convexity_in_time(problem: Problem, deadline: Deadline, isolate: bool) -> Convexity:
    if isolate and not convexity.is_diagonally_dominant(problem.P):
        return isolation.run_until(deadline, lambda: convexity.examine(problem.P, problem.A))
    return convexity.examine(problem.P, problem.A)
