"""An HQP for a solver that the package does not call itself, and the way back from its answer."""

from typing import Any

import numpy as np

from ..backends.protocol import SOLVED, Answer
from ..backends.runner import well_formed
from ..errors import ProblemError
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.constraints import Constraints
from ..model.deadline import Deadline
from ..model.settings import TOL, Settings
from ..problem import Problem, snapshot, trusted
from ..proof import convexity, inspection
from ..result import Point, Result, Status
from . import forms, proving, verdict
from .prepared import Step
from .record import NOTHING, Record


class HQP:
    """`problem` is always feasible and has one more variable, τ, which comes last.

    `form` names the embedding, and `theta` is its θ in the units of the user's objective.
    """

    def __init__(self, source: Problem, step: Step, settings: Settings, shifted: bool) -> None:
        self._source, self._step = source, step
        form = forms.form_with_objective(step, settings)
        self.form: str = form or "projection"
        self._transform, embedding = forms.embed(step, self.form, settings, shifted=shifted)
        self.problem: Problem = snapshot(
            trusted(self._transform.forward(step.data), **self._names())
        )
        self.theta: float = step.theta_for_user(embedding)

    def recover(
        self,
        x: Any,
        y: Any = None,
        z: Any = None,
        z_box: Any = None,
        *,
        tol: float = TOL,
    ) -> Result:
        """The checked verdict that an answer to the HQP gives, with the signs of qpsolvers.

        Takes the four vectors, or one object that has them, such as a `qpsolvers.Solution`.
        """
        if hasattr(x, "x"):
            x, y, z, z_box = (getattr(x, part, None) for part in Point._fields)
        try:
            answer = well_formed(Answer(SOLVED, x, y, z, z_box), Blocks.of(self.problem))
        except (TypeError, ValueError) as error:
            raise ProblemError(f"this is not an answer to the HQP: {error}") from error
        step, settings, deadline = self._step, Settings(tol=tol), Deadline()
        with np.errstate(all="ignore"):
            proof = inspection.at_a_glance(step.checks, step.matrices.structure.removed)
            found = proving.infeasible(proof) if proof else NOTHING
            if answer.x is not None and not proof:
                point = Point(answer.x, answer.y, answer.z, answer.z_box)
                candidate = self._transform.back(Candidate(point, (point.y, point.z)))
                if not (found := proving.check(step, candidate, found, settings.tol)).firm:
                    found = proving.polish(step, candidate, found, settings.tol, deadline)
        result = verdict.result_of(Record(found), step, self._source, settings)
        result.theta, result.tau = (
            self.theta,
            None if answer.x is None else max(answer.x.item(-1), 0.0),
        )
        if result.status != Status.UNDECIDED:
            return result
        if answer.x is None:
            result.message = "the solver gave no finite answer to the HQP. Try another solver"
        elif self.form == "projection" and found.feasible:
            result.x = found.feasible.point.x
            result.message = (
                "the problem is feasible, and x is a feasible point. The projection form has no "
                "objective: solve the original problem for the optimum"
            )
        else:
            reason = verdict.reason(Record(found), step, settings)
            result.message = (
                f"{reason}. Solve the HQP to a finer tolerance, and pass its multipliers"
            )
        return result

    def _names(self) -> dict[str, list[str]]:
        """The user's names, and new ones for τ and for the bounds that have become rows."""
        problem, layout = self._source, self._step.embedder.layout
        kept = self._step.matrices.structure.kept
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


def hqp_of(problem: Problem, settings: Settings, scale: bool | None) -> HQP:
    form = settings.form
    scale = form != "literal" if scale is None else scale
    with np.errstate(all="ignore"):
        convex = convexity.examine(
            problem.P, problem.A, problem._written.precision, problem.variable_names
        )
        step = Step.fresh(Blocks.of(problem), convex, scale, keep_false_rows=True)
        return HQP(problem, step, settings, shifted=scale)
