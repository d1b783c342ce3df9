"""What one call to `solve` has learnt so far, and the Result that it amounts to."""

from collections.abc import Callable
from typing import TypeVar

from . import isolation
from .backends.protocol import LIMIT
from .deadline import Deadline
from .judge import Findings, Judge
from .problem import with_row_multipliers
from .result import Attempt, Certificate, Result, Status
from .settings import Settings
from .workspace import Workspace

T = TypeVar("T")

# A solve takes ten factorisations or more, so one that needs more of the time is of no use.
_CENTRE_SHARE = 0.08


class Progress:
    def __init__(self, workspace: Workspace, settings: Settings, deadline: Deadline) -> None:
        self.workspace, self.settings, self.deadline = workspace, settings, deadline
        self.isolate = False  # whether long native steps run in a process that can be killed
        self.judge = Judge(workspace, settings.tol)
        self.found = Findings()
        self.attempts: list[Attempt] = []
        self.method = settings.method[0]
        self.looks_feasible = False
        self.last_hqp: dict[str, tuple[float, float]] = {}  # scaled θ and τ, by form
        self.tau: float | None = None
        self.theta: float | None = None
        self.source = ""  # of a certificate that needed no backend

    @property
    def may_solve_original(self) -> bool:
        return self.method == "direct" or self.looks_feasible

    def within(self, deadline: Deadline, function: Callable[[], T], otherwise: T) -> T:
        """Run a step that cannot look at the clock, and give it up if it overruns."""
        if not self.isolate:
            return function()
        try:
            return isolation.run_until(deadline, function)
        except (TimeoutError, ChildProcessError):
            return otherwise

    def has_centre(self) -> bool:
        share = self.deadline.share(_CENTRE_SHARE)
        return self.workspace.centre(lambda solve: self.within(share, solve, None)) is not None

    def result(self) -> Result:
        found, problem = self.found, self.workspace.problem
        result = Result(Status.UNDECIDED, tau=self.tau, theta=self.theta, attempts=self.attempts)
        if (certificate := found.certificate) is not None:
            result.status, result.certificate = Status.INFEASIBLE, certificate
            result.message = self._describe(certificate)
            with_row_multipliers(problem, certificate)
        elif found.decisive and not found.optimal:
            result.status, result.x, result.ray = Status.UNBOUNDED, found.feasible_x, found.ray
            result.message = "the objective improves without end along the ray, from the point x"
        else:
            if found.best is not None:
                result.x, result.y, result.z, result.z_box = found.best
                result.objective, result.residuals = problem.objective(result.x), found.residuals
                with_row_multipliers(problem, result)
            if found.optimal and found.residuals:
                result.status = Status.OPTIMAL
                result.message = f"KKT error {max(found.residuals):.1e} on the original data"
            else:
                result.message = f"{self.reason()}. {self._advice()}"
        return result

    def _describe(self, certificate: Certificate) -> str:
        if (j := certificate.crossed) is not None:
            problem = self.workspace.problem
            return f"lb[{j}] = {problem.lb[j]:g} is above ub[{j}] = {problem.ub[j]:g}"
        kind = self.source or "certificate"
        return f"{kind} with backward error {certificate.error:.1e} on the original data"

    @property
    def _ran_out_of_time(self) -> bool:
        stopped = self.deadline.limited and any(a.status == LIMIT for a in self.attempts)
        used = self.deadline.remaining < 0.5 * (self.settings.time_limit or 0.0)
        return self.deadline.expired or (stopped and used)

    def reason(self) -> str:
        found = self.found
        parts = ["the time limit was reached" if self._ran_out_of_time else "no answer was proved"]
        if self.attempts:
            last = self.attempts[-1]
            parts.append(f"{last.backend} last said {last.message or last.status!r}")
        if found.feasible_x is not None:
            parts.append("a feasible point was found")
        elif found.ray is not None:
            parts.append("there is a ray, so the problem is infeasible or unbounded")
        elif any(attempt.claim == Status.INFEASIBLE for attempt in self.attempts):
            parts.append("it looks infeasible, but no certificate passed the check")
        if found.residuals is not None:
            primal, dual, gap = found.residuals
            parts.append(
                f"the best residuals are primal {primal:.1e}, dual {dual:.1e} and gap {gap:.1e}, "
                f"against tol {self.settings.tol:g}"
            )
        if self.workspace.convexity.only_nearly:
            parts.append("P is slightly nonconvex, so a stationary point may not be a minimum")
        return "; ".join(parts)

    def _advice(self) -> str:
        settings, residuals = self.settings, self.found.residuals
        ideas = ["a longer time_limit"] if self._ran_out_of_time else []
        if settings.backend is not None:
            ideas.append("another backend (with none named, several are tried)")
        if len(settings.method) == 1:
            ideas.append("both methods, hqp and direct")
        if residuals is not None and settings.tol < max(residuals) < 1e3 * settings.tol:
            ideas.append(f"tol={2 * max(residuals):.0e}")
        return f"Try {' or '.join(ideas or ['rescaling the model, or removing huge bounds'])}"
