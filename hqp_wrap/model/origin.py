"""The way back from a problem to the objects of the tool that it was modelled in."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Origin(NamedTuple):
    """Rows are counted as they were written, with both sides as one.

    `locate` gives the rows and the variables behind one of the tool's objects, or None.
    `auxiliary` rows are those that the tool added, which have no limit of the user's to change.
    """

    row: Callable[[int], Any]
    variable: Callable[[int], Any]
    locate: Callable[[Any], tuple[Any, Any] | None]
    auxiliary: Sequence[int] = ()
