"""The order of the steps: scale → homogenize → backend → recover → polish → verify."""

from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

import numpy as np

from . import convexity, isolation, strategies, theta
from . import matrices as mx
from .attempt import attempt
from .backends import registry
from .backends.protocol import LIMIT
from .backends.runner import Runner
from .convexity import Convexity
from .deadline import Deadline
from .errors import MissingPackageError
from .inspection import SavedCertificates, inspect
from .problem import Problem
from .progress import Progress
from .result import Result, Status
from .settings import Settings
from .workspace import Workspace

# Shares of the time left. They leave the original problem over a third of the whole limit.
_DEFAULT_BACKEND_SHARE = 0.7
_FALLBACK_SHARE = 0.9
_EARLIER_METHOD_SHARE = {"hqp": 0.42, "direct": 0.8}
_SLOW_FACTORISATION = 0.045  # of the time limit; a solve takes a dozen or more
_KNOWN_TO_BE_QUICK = 0.25  # of the time limit; a Solver that has been this quick stops forking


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
        with np.errstate(all="ignore"):  # wild iterates overflow, and then fail the checks
            try:
                convex = convex or _convexity_in_time(problem, deadline)
            except (TimeoutError, ChildProcessError) as error:
                message = f"the convexity test did not finish ({error}). Try a longer time_limit"
                return Result(Status.UNDECIDED, message)
            workspace = Workspace(problem, convex, earlier=self._workspace)
            progress = self._search(workspace, deadline)
            if workspace.is_inherited and not progress.found.decisive and not deadline.expired:
                # Nothing kept from earlier steps may cost an answer.
                self._runner.forget()
                spent = progress.attempts
                progress = self._search(Workspace(problem, convex), deadline)
                progress.attempts[:0] = spent
        self._remember(progress, perf_counter() - start)
        return progress.result()

    def _search(self, workspace: Workspace, deadline: Deadline) -> Progress:
        progress = Progress(workspace, self.settings, deadline)
        inspect(progress)
        if not progress.found.decisive:
            self._saved.try_on(progress)
        if not progress.found.decisive:
            for runner, methods, share in self._backends(progress):
                self._try_backend(progress, runner, methods, deadline.share(share))
                if progress.found.decisive or deadline.expired:
                    break
        # Worth a factorisation where it is cheap, but not at every step of a control loop.
        is_cheap = workspace.problem.q.size <= mx.SMALL and self._workspace is None
        if progress.found.optimal and self.settings.polish and is_cheap:
            progress.found = progress.judge.sharpen(progress.found)
        return progress

    def _backends(self, progress: Progress) -> Iterator[tuple[Runner, tuple[str, ...], float]]:
        """Each backend to try, with its methods and its share of the time left."""
        methods = self.settings.method
        if self.settings.backend is not None:
            yield self._runner, methods, 1.0
            return
        default_goes_last = not self.settings.options and self._factorises_slowly(progress)
        if not default_goes_last:
            yield self._runner, methods, _DEFAULT_BACKEND_SHARE
        # Time is short by now, and the original problem is the cheapest to try.
        direct_first = tuple(sorted(methods, key="direct".__ne__))
        is_lp = not mx.stored(progress.workspace.problem.P).any()
        for name in registry.FALLBACKS_FOR_LP if is_lp else registry.FALLBACKS_FOR_QP:
            if registry.is_installed(name):
                with suppress(MissingPackageError):  # installed, but broken
                    yield Runner(name, {}), direct_first, _FALLBACK_SHARE
        if default_goes_last:
            yield self._runner, methods, 1.0

    def _factorises_slowly(self, progress: Progress) -> bool:
        """Whether (6) shows that PIQP, which factorises alike, would run out of time.

        Clarabel's factorisation is several times quicker where there is much fill.
        """
        progress.isolate = self._should_isolate(progress, self._runner)
        if not (progress.isolate and self.settings.method[0] == "hqp"):
            return False
        before = progress.deadline.remaining
        progress.has_centre()
        is_slow = before - progress.deadline.remaining > _SLOW_FACTORISATION * before
        return is_slow and registry.is_installed("clarabel")

    def _should_isolate(self, progress: Progress, runner: Runner) -> bool:
        deadline, problem = progress.deadline, progress.workspace.problem
        return isolation.may_overrun(problem, deadline, runner.may_stall) and (
            self._last_seconds > _KNOWN_TO_BE_QUICK * deadline.remaining
        )

    def _try_backend(
        self, progress: Progress, runner: Runner, methods: tuple[str, ...], deadline: Deadline
    ) -> None:
        progress.isolate = self._should_isolate(progress, runner)
        tried: set[str] = set()
        too_short = 0.0  # seconds in which this backend has failed to give any iterate
        for method in methods:
            progress.method = method
            allowed = deadline.share(
                1.0 if method == methods[-1] else _EARLIER_METHOD_SHARE[method]
            )
            for strategy in strategies.BY_METHOD[method]:
                # A later "direct" would make this very attempt, so it lends its time.
                lends = strategy is strategies.ORIGINAL and methods[-1] == "direct"
                window = deadline if lends else allowed
                if strategy.name in tried or strategy.share * window.remaining <= too_short:
                    continue
                if (trial := strategy.trial(progress)) is None:
                    continue
                tried.add(strategy.name)
                warm = self._warm and not progress.attempts
                record = attempt(
                    progress, runner, strategy, trial, window.share(strategy.share), warm
                )
                if progress.found.decisive:
                    return
                if record.status == LIMIT and record.iterations is None and progress.isolate:
                    too_short = record.seconds

    def _remember(self, progress: Progress, seconds: float) -> None:
        found, workspace = progress.found, progress.workspace
        self._workspace = workspace
        if progress.attempts:
            self._warm = found.optimal
            self._last_seconds = seconds if found.decisive else np.inf
            if found.certificate is not None:
                self._saved.add(found.certificate)
        if found.optimal and "centred" in progress.last_hqp:
            workspace.theta_hint = theta.corrected(*progress.last_hqp["centred"])


def _convexity_in_time(problem: Problem, deadline: Deadline) -> Convexity:
    P, A = problem.P, problem.A
    if isolation.may_overrun(problem, deadline) and not convexity.is_diagonally_dominant(P):
        return isolation.run_until(deadline, lambda: convexity.examine(P, A))
    return convexity.examine(P, A)
