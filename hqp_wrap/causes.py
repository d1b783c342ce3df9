"""Why a call ended with no proof. Causes travel as values, and become text only at the end."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    """The causes that we know by name. Others, such as a crash, are plain strings."""

    TIME_LIMIT = "the time limit was reached"
    INTERRUPTED = "the search was interrupted"
    NO_PROOF = "no answer was proved"
    EFFORT = "no tree closed within the bound on its effort"
    TOO_DEEP = "the tree grew ever deeper, as it does where integer variables have no bounds"
    TOO_LARGE = "an integer variable took a value that is too large to split on"
    OPEN_LEAF = "a leaf of the tree has neither a checked point nor a sufficient proof"
    NODE_LIMIT = "the bound on the search's effort was reached"
    UNDECIDED_PART = "some solves stayed undecided"
    NOT_FIRM = "a point passed the check at tol, but not at tol/1000"
    CONES_WITH_INTEGERS = "integer variables cannot be searched together with cones"


class Reason(NamedTuple):
    """The parts of the message of a result that is not a verdict.

    `details` say what is known so far, and `ideas` what the user may try; None offers nothing.
    `note` is what every answer about this problem must add.
    """

    cause: str
    details: tuple[str, ...] = ()
    ideas: tuple[str, ...] | None = None
    note: str = ""

    @property
    def account(self) -> str:
        """What happened, with no advice."""
        return "; ".join([self.cause, *self.details])

    @property
    def message(self) -> str:
        if self.ideas is None:
            return self.account + self.note
        ideas = list(self.ideas)
        if self.cause == Cause.TIME_LIMIT:
            ideas.insert(0, "a longer time_limit")
        advice = " or ".join(ideas) or "rescaling the model"
        return f"{self.account}. Try {advice}{self.note}"
