"""A mend: its changes are all that was changed, and the problem then has a point."""

from typing import Any

import numpy as np

from .data import Data, Vector, need
from .integers import integer_point
from .stated import feasible_point
from .tolerances import firm_tol


def any_point(data: Data, x: Vector, tol: float) -> float:
    """The firm check's error in x, which must be whole where the data say so. Raises Refuted."""
    if data.whole is not None and data.whole.any():
        return integer_point(data, x, tol)
    return feasible_point(data, x, tol)


def mend_point(data: Data, x: Vector, tol: float) -> bool:
    """Whether x is firm, as the only proof of a mend that has no optimum. Raises Refuted.

    It must pass even the firm check at `tol`. Relative to a side of 1e7, a mend could otherwise
    fall short by a whole unit.
    """
    error = any_point(data, x, tol)
    need(error <= tol, f"x misses a constraint with a large side by {error:.1e}")
    return error <= firm_tol(tol)


def stated_changes(sides: Vector, mended: Vector, numbers: Any, old: Vector, new: Vector) -> None:
    """The changes of these limits must lead from the problem's `sides` to the `mended` ones.

    Raises Refuted.
    """
    need(sides.size == mended.size, "the mend is for a problem of another size")
    need(np.unique(numbers).size == len(numbers), "a limit is changed twice")
    need(np.array_equal(sides[numbers], old), "a change does not start from the problem's limit")
    expected = sides.copy()
    expected[numbers] = new
    need(np.array_equal(expected, mended), "the mended problem has a limit that no change gives it")
