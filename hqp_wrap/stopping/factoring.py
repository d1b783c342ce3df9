"""Factoring the Q of a quadratic row within a time limit."""

from functools import partial

import numpy as np

from ..causes import Cause
from ..deadline import Deadline
from ..errors import ProblemError
from ..linalg import fill
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix
from ..model.roots import Factoriser, is_factored_densely, root_of
from .supervisor import supervised
from .worker import Send

_QUICK = 2e8  # flops, which take less time than a worker needs to start
_EIGENVALUE_FLOPS = 2  # times n³, at the speed of a sparse factorisation


def factoriser(deadline: Deadline | None) -> Factoriser:
    """It gives way to the deadline. The caller must keep to the same one from then on."""
    if deadline is None or not deadline.limited:
        return root_of
    return partial(_root_by, deadline)


def _root_by(deadline: Deadline, Q: Matrix) -> Matrix | None:
    if deadline.expired:
        return _stand_in(Q)
    if _flops(Q) < _QUICK:
        return root_of(Q)
    root, cause = supervised(partial(_job, Q), deadline, {})
    if cause == Cause.TIME_LIMIT:
        return _stand_in(Q)
    if cause:
        raise ProblemError(f"a quadratic row could not be factored: {cause}")
    return root


def _job(Q: Matrix, deadline: Deadline, keep: Send) -> Matrix | None:
    return root_of(Q)


def _flops(Q: Matrix) -> float:
    n = Q.shape[0]
    if np.count_nonzero(mx.stored(Q)) <= n:
        return n
    if is_factored_densely(Q):
        return _EIGENVALUE_FLOPS * n**3
    no_rows = mx.zeros((0, n), dense=False)
    return fill.by_envelope(Q.tocsc(), no_rows, no_rows)


def _stand_in(Q: Matrix) -> Matrix | None:
    """The root of the diagonal. No time is left to solve with it, and no proof rests on it."""
    return root_of(mx.diagonal(Q.diagonal(), mx.is_dense(Q)))
