"""The way back from a problem to the objects of the tool that it was modelled in."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..linalg.matrices import Matrix, Vector


class Parameters(NamedTuple):
    """The elements of one of the tool's parameters, which may go from `least` to `most`.

    `effects` has a column for each, and a row for each limit that it moves by that much a unit:
    the rows' lower sides, their upper sides, the lower bounds, the upper bounds.
    `on_cones` is the same for the cones' limits, if it moves any.
    """

    source: Any
    names: list[str]
    values: Vector
    least: Vector
    most: Vector
    effects: Matrix
    is_whole: bool = False
    on_cones: Matrix | None = None


class Fixed(NamedTuple):
    """A variable that the tool fixes at a value. A mend gives it another value, not a range."""

    is_whole: bool
    is_binary: bool


class Origin(NamedTuple):
    """Rows are counted as they were written, with both sides as one. The cones follow them.

    `locate` gives the rows and the variables behind one of the tool's objects, or None.
    `parameters` gives None for an object that is not a parameter.
    `auxiliary` rows and variables are those that the tool added: their limits are not the user's.
    `text` is how the tool prints a row's object, if that says more than its rows.
    """

    row: Callable[[int], Any]
    variable: Callable[[int], Any]
    locate: Callable[[Any], tuple[Any, Any] | None]
    parameters: Callable[[Any], Parameters | None] = lambda _: None
    auxiliary_rows: Sequence[int] = ()
    auxiliary_variables: Sequence[int] = ()
    text: Callable[[Any], str] | None = None
    fixed: Mapping[int, Fixed] = {}
