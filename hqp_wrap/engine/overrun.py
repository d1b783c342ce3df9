"""Whether a call can run well past its deadline, in native code that does not look at the clock."""

import numpy as np

from ..backends import registry
from ..linalg import fill
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.settings import Settings

_SECONDS_PER_FLOP = 1e-9
_SECONDS_PER_NONZERO = 2e-7  # an iteration's work beside its factorisation
_TOO_SMALL_TO_STALL = 60  # variables
# Seconds for one iteration. At the first, a whole solve is over within a second. At the second,
# one iteration is, and a limit that allows for so many is reached only by a solver with a clock.
_QUICK, _SLOW, _ITERATIONS = 0.004, 0.25, 600

_BRIEF, _MOST_FOR_BRIEF = 0.5, 100_000  # seconds, about a worker's start; and nonzeros


def may_overrun(data: Blocks, settings: Settings, deadline: Deadline) -> bool:
    """A user's own backend may keep state, so it always runs in the user's process."""
    backend = settings.backend
    if not (deadline.limited or deadline.interruptible) or not isinstance(backend, str | None):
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


def head_start(data: Blocks, settings: Settings, deadline: Deadline) -> Deadline | None:
    """The time that an LP gets here, while a worker starts. Many need no more.

    Its first steps are bound propagation and HiGHS, which keeps its clock on an LP of this size.
    """
    is_modest = mx.stored(data.A).size + mx.stored(data.G).size < _MOST_FOR_BRIEF
    is_lp = settings.backend is None and not np.count_nonzero(mx.stored(data.P))
    has_time = not deadline.interruptible and deadline.remaining > 10 * _BRIEF
    return Deadline(_BRIEF) if is_modest and is_lp and has_time else None
