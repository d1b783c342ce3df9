"""Whether a call can run well past its deadline, in native code that does not look at the clock."""

from ..backends import registry
from ..deadline import Deadline
from ..linalg import fill
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..settings import Settings

_SECONDS_PER_FLOP = 1e-9
_SECONDS_PER_NONZERO = 2e-7  # an iteration's work beside its factorisation
_TOO_SMALL_TO_STALL = 60  # variables
# Seconds for one iteration. At the first, a whole solve is over within a second. At the second,
# one iteration is, and a limit that allows for so many is reached only by a solver with a clock.
_QUICK, _SLOW, _ITERATIONS = 0.004, 0.25, 600


def may_overrun(data: Blocks, settings: Settings, deadline: Deadline) -> bool:
    """A user's own backend may keep state, so it always runs in the user's process."""
    backend = settings.backend
    if not deadline.is_watched or not isinstance(backend, str | None):
        return False
    P, A, G = data.P, data.A, data.G
    if backend not in (None, *registry.PREDICTABLE) and data.q.size > _TOO_SMALL_TO_STALL:
        return True
    allowed = _QUICK
    if not deadline.interruptible:
        allowed = min(max(deadline.remaining / _ITERATIONS, _QUICK), _SLOW)
    allowed -= _SECONDS_PER_NONZERO * (mx.stored(P).size + mx.stored(A).size + mx.stored(G).size)
    if backend == "daqp" or mx.is_dense(P):
        return _SECONDS_PER_FLOP * fill.as_dense(P, A, G) > allowed
    if _SECONDS_PER_FLOP * fill.by_size(P, A, G) <= allowed:
        return False
    return allowed < 0 or _SECONDS_PER_FLOP * fill.by_envelope(P, A, G) > allowed
