"""The oracle for rows and for cones: a solve of the subsystem, by the engine's one route."""

import numpy as np

from ..candidate import Candidate
from ..constraints import CONE, Constraints
from ..deadline import Deadline
from ..engine.findings import Findings
from ..engine.prepared import Prepared
from ..engine.restating import as_given, judged
from ..engine.session import Session
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..polish.propagation import contradictions
from ..problem import changed, has_integers, with_point, with_row_multipliers
from ..result import Status, reason_of
from ..settings import TOL, Settings
from .protocol import Core, Decision, Witness
from .subsystem import Subsystem, spread

_LEAST_ROUNDS = 30  # of bound propagation
_MOST_ROUNDS = 300
_PROPAGATION_WORK = 3e7  # rounds times nonzeros


class ConvexOracle:
    """Every core that it gives is proved. Of an integer model it decides the relaxation.

    `column_scale` has the natural size of each variable, once `decide_first` has found a core.
    """

    def __init__(self, constraints: Constraints, settings: Settings, deadline: Deadline) -> None:
        self.constraints = constraints
        self.settings = settings
        self.deadline = deadline
        self.column_scale = np.ones(constraints.problem.q.size)

    def decide(self, kept: Mask) -> Decision:
        return self._solved(Subsystem(self.constraints, kept))

    def decide_first(self, kept: Mask) -> Decision:
        """`decide`, for all that a search starts from. Most of that is often beside the point."""
        part = Subsystem(self.constraints, kept)
        if part.problem.cones:
            return self._solved(part)
        prepared = Prepared.of(part.problem)
        core = None if self.settings.pins_the_route else propagated(part, prepared)
        if core is not None:
            decision = Decision(core=core)
        else:
            decision = self._as_solve_does(kept) or self._solved(part)
        if decision.core is not None:
            self.column_scale[part.variables] = prepared.checked.units.x
        return decision

    def importance(self, core: Core) -> Vector:
        """The size of each constraint's term in the certificate's sum."""
        constraints = self.constraints
        sizes = (constraints.pattern @ self.column_scale)[core.numbers]
        if has_cones(constraints, core):  # a cone's limit is often all that its row has
            sizes += np.abs(constraints.sides[core.numbers])
        importance: Vector = np.abs(core.weights) * sizes
        return importance

    def proved_by(self, weights: Vector) -> Core | None:
        """The core of these weights on rows and bounds, if they pass the check once polished."""
        part = Subsystem(self.constraints, weights != 0)
        y, z = np.split(weights[part.rows], [part.problem.b.size])
        found = judged(Prepared.of(part.problem), Candidate(farkas=(y, z)), TOL, self.deadline)
        if found.certificate is None:
            return None
        return Core.of(self.constraints, part.full_certificate(found.certificate))

    def _solved(self, part: Subsystem) -> Decision:
        session = Session(part.problem, self.settings)
        result = session.solve_here(self.deadline)
        if result.certificate is not None:
            certificate = part.full_certificate(result.certificate)
            return Decision(core=Core.of(self.constraints, certificate))
        if result.status == Status.UNDECIDED:
            return Decision(reason=reason_of(result))
        assert result.x is not None
        return Decision(_witness(session, result.x, part.full_point(result.x)))

    def _as_solve_does(self, kept: Mask) -> Decision | None:
        """The objective sharpens the checks, but is not needed, and may not even be convex."""
        problem = self.constraints.problem
        if not np.array_equal(kept, self.constraints.exists):
            return None
        try:
            session = Session(problem, self.settings)
            result = session.solve_here(self.deadline)
        except ProblemError:
            return None
        if result.certificate is not None:
            return Decision(core=Core.of(self.constraints, result.certificate))
        if result.status == Status.UNDECIDED:
            return None
        assert result.x is not None
        return Decision(_witness(session, result.x, result.x))


def _witness(session: Session, x: Vector, full_x: Vector) -> Witness:
    """On the data that the session has just checked it on, unless those ask for whole values."""
    prepared = session.prepared
    if prepared is None or has_integers(session.frame):
        return Witness(*with_point(changed(session.problem, _integers=None), x), full_x)
    if prepared.restated is not None:
        x = prepared.restated.variables(x)
    return Witness(prepared.checked, x, full_x)


def has_cones(constraints: Constraints, core: Core) -> bool:
    numbers = core.numbers
    return bool(((numbers >= constraints.first_cone) & (numbers < constraints.first_bound)).any())


def propagated(part: Subsystem, prepared: Prepared, together: bool = False) -> Core | None:
    """The shortest proof that bound propagation finds, given more rounds than `solve` has.

    With `together`, it is one that covers as many separate conflicts as it can.
    """
    data = prepared.given
    nonzeros = np.count_nonzero(mx.stored(data.A)) + np.count_nonzero(mx.stored(data.G))
    rounds = int(np.clip(_PROPAGATION_WORK / (1 + nonzeros), _LEAST_ROUNDS, _MOST_ROUNDS))
    cores = []
    for multipliers in contradictions(data, rounds, together):
        found = Findings(TOL)
        found.check_certificate(prepared.checked, *np.split(multipliers, [data.b.size]))
        if found.certificate is not None:
            cores.append(Core.of(part.constraints, part.full_certificate(found.certificate)))
            if together:
                break
    return min(cores, key=lambda core: core.numbers.size, default=None)


@mx.without_float_warnings
def on_the_model(constraints: Constraints, core: Core) -> Findings:
    """What the core's multipliers prove on all the model's rows, with no bounds but its own."""
    weights = core.all_weights(constraints)
    kept = constraints.mask(core.numbers)
    model = constraints.problem
    in_cones = kept[constraints.of_kind(CONE)]
    cone_rows = model.cones.rows_of(in_cones)
    problem = changed(constraints.with_bounds_of(kept), cones=model.cones.part(in_cones))
    y = weights[constraints.of_kind("A")]
    z = weights[constraints.of_kind("G")]
    if problem.cones and core.z_cone is not None:
        z = np.append(z, core.z_cone[cone_rows])
    prepared = Prepared.of(problem)
    found = as_given(judged(prepared, Candidate(farkas=(y, z)), TOL, Deadline()), prepared)
    if found.certificate is not None:
        proof = with_row_multipliers(problem, found.certificate)
        if model.cones:
            proof.z_cone = spread(proof.z_cone, cone_rows)
    return found
