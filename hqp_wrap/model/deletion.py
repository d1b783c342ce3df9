"""The deletion filter: drop members of a conflict for as long as the rest still has no point."""

from collections.abc import Callable
from math import inf

from .deadline import Deadline


def deletion_filter(
    live: Callable[[bool], list[int]],
    has_point: Callable[[list[int]], bool | None],
    needed: Callable[[], set[int]],
    deadline: Deadline,
    most_doubtful: float = inf,
) -> None:
    """It removes ever larger batches while that keeps working, and adds the rest to needed().

    live(is_slow) gives the conflict's units, the likeliest to go first; it is slow going when they
    are tried one by one. has_point(units) is None if that stays open. If it is false, those units
    are the conflict from then on.
    """
    doubtful, batch = set[int](), 1
    while True:
        units, tried = live(batch == 1), needed() | doubtful
        removed = set([unit for unit in units if unit not in tried][:batch])
        if not removed or deadline.expired or len(doubtful) >= most_doubtful:
            return
        found = has_point([unit for unit in units if unit not in removed])
        if found is False:
            batch = 2 * len(removed)
        elif len(removed) > 1:
            batch = len(removed) // 2
        else:
            (needed() if found else doubtful).update(removed)
            batch = 1
