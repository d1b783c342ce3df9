"""An HQP for a solver that the package does not call itself, and the way back from its answer."""

from typing import Any

import numpy as np

from .. import check
from ..backends.protocol import SOLVED, Answer
from ..backends.runner import well_formed
from ..candidate import Candidate
from ..constraints import Constraints
from ..deadline import Deadline
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..problem import Problem, as_written, snapshot, trusted
from ..result import Point, Result, Status
from ..settings import TOL, Settings
from ..transform.rows import Reduced, meaningful_rows
from . import forms, shortcuts, verdict
from .equilibrated import Equilibrated
from .findings import Findings
from .nonconvexity import examined
from .prepared import Prepared


class HQP:
    """`problem` is always feasible and has one more variable, τ, which comes last.

    `form` names the embedding, and `theta` is its θ in the units of the user's objective.
    """

    @mx.without_float_warnings
    def __init__(self, source: Problem, settings: Settings, scale: bool | None) -> None:
        scale = settings.form != "literal" if scale is None else scale
        convex = examined(source.P, source.A, as_written(source).precision, source.variable_names)
        self._source = source
        self._prepared = prepared = Prepared(Blocks.of(source), convex, source.constant)
        data, units = prepared.data, prepared.checked.units
        rows = Reduced(meaningful_rows(prepared.checked, keep_false=True), data)
        self._scaled = scaled = Equilibrated(data, rows, convex, units)
        if not scale:
            ones = check.Units(np.ones(units.x.size), np.ones(units.rows.size), 1.0)
            self._scaled = Equilibrated(data, rows, convex, ones)
            self._scaled.take_centre_of(scaled)
        self.form: str = forms.form_with_objective(self._scaled, settings) or "projection"
        self._transform, embedding = forms.embed(
            data, self._scaled, self.form, settings, None, scale
        )
        self.problem: Problem = snapshot(trusted(self._transform.forward(data), **self._names()))
        self.theta: float = self._scaled.theta_for_user(embedding)

    @mx.without_float_warnings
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
        prepared, settings = self._prepared, Settings(tol=tol)
        found = Findings(settings.tol)
        if not shortcuts.at_a_glance(prepared.checked, found) and answer.x is not None:
            point = Point(answer.x, answer.y, answer.z, answer.z_box)
            candidate = self._transform.back(Candidate(point, (point.y, point.z)))
            found.prove(prepared, candidate, Deadline())
        result = verdict.result_of(found, prepared, self._source, settings)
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
            reason = verdict.reason(found, prepared, settings).account
            result.message = (
                f"{reason}. Solve the HQP to a finer tolerance, and pass its multipliers"
            )
        return result

    def _names(self) -> dict[str, list[str]]:
        """The user's names, and new ones for τ and for the bounds that have become rows."""
        problem, layout = self._source, self._scaled.embedder.layout
        kept = self._scaled.reduced.kept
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
