"""Choosing a mender, and keeping it to its deadline."""

from collections.abc import Callable
from functools import partial

from ...engine.session import Session, stopped
from ...integer.session import IntegerSession
from ...linalg import matrices as mx
from ...model.deadline import Deadline
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from .curved_mending import CurvedMender
from .freedom import Freedom
from .integer_mending import IntegerMender
from .mending import Mend, Mender


def mender_for(session: Session) -> Mender:
    if session.frame.cones:
        return CurvedMender(session)
    return (IntegerMender if isinstance(session, IntegerSession) else Mender)(session)


def run(mender: Mender, freedom: Freedom, deadline: Deadline) -> Mend:
    if deadline.expired:
        return Mend(Result(Status.UNDECIDED, OUT_OF_TIME))
    if not mender.session.may_overrun(deadline):
        return mender.mend(freedom, deadline, lambda _: None)
    mend, cause = mender.session.apart(partial(_mend_there, freedom), deadline)
    mend = mend or Mend(Result(Status.UNDECIDED, OUT_OF_TIME))
    return mend._replace(result=stopped(mend.result, cause))


@mx.without_float_warnings
def _mend_there(
    freedom: Freedom, session: Session, deadline: Deadline, keep: Callable[[Mend], None]
) -> Mend:
    return mender_for(session).mend(freedom, deadline, keep)
