"""An HQP for a solver that the package does not call itself, and the way back from its answer."""

from typing import Any

import numpy as np

from . import convexity, tolerances
from .backends.protocol import SOLVED, Answer
from .backends.runner import well_formed
from .constraints import Constraints
from .deadline import Deadline
from .errors import ProblemError
from .inspection import inspect
from .problem import Problem, changed, snapshot
from .progress import Progress
from .recover import recover
from .result import Point, Result, Status
from .settings import Settings
from .workspace import Workspace


class HQP:
    """`problem` is always feasible and has one more variable, τ, which comes last.

    `form` names the embedding, and `theta` is its θ in the units of the user's objective.
    """

    def __init__(self, workspace: Workspace, settings: Settings, shifted: bool) -> None:
        self._workspace = workspace
        has_objective = settings.needs_centre or (not settings.form and workspace.centre())
        self.form: str = settings.form or ("centred" if has_objective else "projection")
        self._embedding = workspace.embed(self.form, settings, shifted=shifted)
        self.problem: Problem = snapshot(changed(self._embedding.problem, **self._names()))
        self.theta: float = workspace.theta_for_user(self._embedding)

    def recover(
        self,
        x: Any,
        y: Any = None,
        z: Any = None,
        z_box: Any = None,
        *,
        tol: float = tolerances.SOLUTION,
    ) -> Result:
        """The checked verdict that an answer to the HQP gives, with the signs of qpsolvers.

        Takes the four vectors, or one object that has them, such as a `qpsolvers.Solution`.
        """
        if hasattr(x, "x"):
            x, y, z, z_box = (getattr(x, part, None) for part in Point._fields)
        try:
            answer = well_formed(Answer(SOLVED, x, y, z, z_box), self.problem)
        except (TypeError, ValueError) as error:
            raise ProblemError(f"this is not an answer to the HQP: {error}") from error
        progress = Progress(self._workspace, Settings(tol=tol), Deadline())
        progress.theta = self.theta
        with np.errstate(all="ignore"):
            inspect(progress)
            if answer.x is not None and not progress.found.decisive:
                self._judge(progress, Point(answer.x, answer.y, answer.z, answer.z_box))
        result = progress.result()
        if result.status == Status.UNDECIDED:
            result.message = self._why_undecided(progress)
            if self.form == "projection" and progress.found.feasible_x is not None:
                result.x = progress.found.feasible_x
        return result

    def _names(self) -> dict[str, list[str]]:
        """The user's names, and new ones for τ and for the bounds that have become rows."""
        workspace, layout = self._workspace, self._embedding.layout
        problem, kept = workspace.problem, workspace.kept
        if not (problem.variable_names or problem.equality_names or problem.inequality_names):
            return {}
        constraints = Constraints(problem)

        def bounds(prefix: str, variables: Any) -> list[str]:
            return [f"{prefix}_{constraints.variable_name(j)}" for j in variables]

        rows_of_G = map(constraints.name, problem.b.size + kept.inequalities)
        return {
            "variable_names": [*map(constraints.variable_name, range(problem.q.size)), "tau"],
            "equality_names": [
                *map(constraints.name, kept.equalities),
                *bounds("fix", layout.fixed),
            ],
            "inequality_names": [
                *rows_of_G,
                *bounds("lb", layout.lower),
                *bounds("ub", layout.upper),
            ],
        }

    def _judge(self, progress: Progress, answer: Point) -> None:
        progress.tau = max(float(answer.x[-1]), 0.0)
        candidates = recover(self._workspace.scaled, self._embedding, answer, converged=False)
        if not progress.judge.check(candidates, progress.found).decisive:
            progress.judge.polish(candidates, progress.found, progress.deadline)

    def _why_undecided(self, progress: Progress) -> str:
        if progress.tau is None:
            return "the solver gave no finite answer to the HQP. Try another solver"
        if self.form == "projection" and progress.found.feasible_x is not None:
            return (
                "the problem is feasible, and x is a feasible point. The projection form has no "
                "objective: solve the original problem for the optimum"
            )
        return f"{progress.reason()}. Solve the HQP to a finer tolerance, and pass its multipliers"


def homogenize(
    problem: Problem,
    *,
    form: str | None = None,
    theta: str | float = "exact",
    alpha: float | None = None,
    scale: bool | None = None,
) -> HQP:
    """The problem's HQP, to hand to any solver.

    `form`, `theta` and `alpha` are those of `solve`. Unless the form is "literal", the HQP is
    convex everywhere and, by default, equilibrated. With scale=False, x is its w over τ.
    """
    settings = Settings(form=form, theta=theta, alpha=alpha)
    problem = snapshot(problem)
    scale = form != "literal" if scale is None else scale
    with np.errstate(all="ignore"):
        convex = convexity.examine(problem.P, problem.A)
        workspace = Workspace(problem, convex, scale=scale, keep_false_rows=True)
        return HQP(workspace, settings, shifted=scale)
