"""The way back from a problem to the objects of the tool that it was modelled in."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..check.agreement import Sides
from ..linalg.matrices import Indices, Matrix, Vector

NO_PLACE = -1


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


class Expressions(NamedTuple):
    """The tool's own constraints and objective, to be evaluated at a point.

    `places` says what each of their elements is among the rows as they were written, then the
    cones, then the variables; or NO_PLACE. `name` gives an element's name, and `converted`
    converts the model anew. `as_in_0_3` converts it as that version did, if that differs.
    """

    tool: str
    sides_at: Callable[[Vector], Sides]
    places: Indices
    name: Callable[[int], str]
    converted: Callable[[], Any]
    as_in_0_3: Callable[[], Any] | None = None


class Origin(NamedTuple):
    """Rows are counted as they were written, with both sides as one. The cones follow them.

    `locate` gives the rows and the variables behind one of the tool's objects, or None.
    `parameters` gives None for an object that is not a parameter.
    `auxiliary_variables` are those whose bounds are not the user's.
    `text` is how the tool prints a row's object, if that says more than its rows.
    `expressions` is there while the problem is just what a compiler made of the model.
    `migrated_z_cone` takes multipliers for the cones that an earlier release compiled it to.
    """

    row: Callable[[int], Any]
    variable: Callable[[int], Any]
    locate: Callable[[Any], tuple[Any, Any] | None]
    parameters: Callable[[Any], Parameters | None] = lambda _: None
    auxiliary_variables: Sequence[int] = ()
    text: Callable[[Any], str] | None = None
    fixed: Mapping[int, Fixed] = {}
    expressions: Expressions | None = None
    migrated_z_cone: Callable[[Vector], Vector] | None = None
