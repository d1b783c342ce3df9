"""Call first, check, return: the problem as given, with nothing built for what may follow."""

from time import perf_counter

from .. import check
from ..backends import registry
from ..backends.protocol import SOLVED, Answer, Request
from ..backends.runner import Runner
from ..linalg import matrices as mx
from ..result import Attempt, Status
from ..settings import Settings
from .findings import may_be_blunt
from .prepared import Prepared


def suits(problem: Prepared, settings: Settings, is_warm: bool) -> bool:
    """Whether the route would start the same way, and no shortcut is likely to be quicker."""
    data = problem.checked
    if settings.method[0] != "direct" or data.open.size or data.bounds.crossed is not None:
        return False
    if settings.backend in registry.ACTIVE_SET:  # empty rows and far limits do them no harm
        return is_warm or (problem.is_first and data.q.size <= mx.SMALL)
    is_plain = problem.is_first and data.q.size <= mx.SMALL and not data.matrices.empty.size
    return settings.backend == "piqp" and is_plain and problem.far_limits() is None


def call_and_check(
    problem: Prepared, runner: Runner, request: Request, tol: float
) -> tuple[Answer, Attempt, check.Measured | None]:
    """The backend's answer, and its point if that is firm as it stands."""
    data, checked, start = problem.data, problem.checked, perf_counter()
    if checked.matrices.empty.size:  # without the rounding in their sides
        data = data._replace(b=checked.sides[: data.b.size], h=checked.sides[data.b.size :])
    answer = runner.slot("original").call(data, request)
    seconds, status = perf_counter() - start, answer.status
    made = Attempt(runner.name, "direct", "original", status, answer.iterations, seconds)
    made.message = answer.message
    if status != SOLVED:
        return answer, made, None
    made.claim, point = Status.OPTIMAL, check.Point(answer.x, answer.y, answer.z, answer.z_box)
    found = check.solution(checked, problem.convexity, point, tol)
    is_sharp = runner.name in registry.ACTIVE_SET or not may_be_blunt(problem, found.point, tol)
    return answer, made, found if found.is_firm and is_sharp else None
