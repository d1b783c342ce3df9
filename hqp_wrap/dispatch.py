"""Which session and which oracle a problem gets. Rows and cones go alike, and integers apart."""

from .constraints import Constraints
from .deadline import Deadline
from .engine.session import Session
from .errors import IntegerError
from .integer.oracle import IntegerOracle
from .integer.proving import first_decision, proved
from .integer.refuting import EFFORT
from .integer.session import IntegerSession
from .linalg.matrices import Mask
from .oracle.convex import ConvexOracle
from .oracle.grouping import Grouping
from .oracle.protocol import Decision
from .problem import Problem, has_integers
from .settings import Settings


def session_for(problem: Problem, settings: Settings, effort: float = EFFORT) -> Session:
    """`effort` bounds an integer search for a bound on the optimum."""
    if not has_integers(problem):
        return Session(problem, settings)
    if problem.cones:
        raise IntegerError(
            f"a tree takes no cones or quadratic limits, and {problem.cones.names[0]} is one; "
            "--relax-integers (relax_integers=True) gives the continuous relaxation"
        )
    return IntegerSession(problem, settings, effort)


def decided(
    constraints: Constraints, kept: Mask, settings: Settings, deadline: Deadline
) -> Decision:
    """By the oracle that suits the problem. A core is proved."""
    if not has_integers(constraints.problem):
        return ConvexOracle(constraints, settings, deadline).decide(kept)
    oracle = IntegerOracle(constraints, settings, deadline)
    decision = first_decision(oracle, kept)
    if decision.core is None:
        return decision
    return proved(oracle, Grouping.of(constraints).only(kept), decision.core).decision
