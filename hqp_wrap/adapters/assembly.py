"""The part that all adapters share: from two-sided rows and names to a Problem."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import IntegerError, ProblemError
from ..model.origin import Origin
from ..problem import Problem, changed, from_two_sided, rewritten

_SHOWN = 3


def assembled(
    objective: tuple[Any, Any, float],
    maximize: bool,
    rows: tuple[Any, Any, Any],
    bounds: tuple[Any, Any],
    names: tuple[Sequence[str], Sequence[str]],
    origin: Origin,
) -> Problem:
    """`objective` is (P, q, constant) in the model's sense; `names` are variables', then rows'."""
    (P, q, constant), sign = objective, -1.0 if maximize else 1.0
    if not len(q):
        raise ProblemError("the model has no variables")
    C, l, u = sp.csc_matrix(rows[0]), *rows[1:]
    for k in C.indices[~np.isfinite(C.data)][:1]:
        raise ProblemError(f"{names[1][k]} has a coefficient that is not finite")
    P = None if P is None or not P.nnz else sign * P
    labels = {"constant": sign * constant + 0.0, "variable_names": names[0]}
    problem = from_two_sided(
        P, sign * np.asarray(q) + 0.0, C, l, u, list(names[1]), lb=bounds[0], ub=bounds[1], **labels
    )
    return rewritten(changed(problem, maximize=maximize), origin=origin)


def check_continuous(integers: Sequence[str], relax_integers: bool) -> None:
    if len(integers) and not relax_integers:
        shown = ", ".join(integers[:_SHOWN]) + ", ..." * (len(integers) > _SHOWN)
        raise IntegerError(
            f"the model has {len(integers)} integer variables ({shown}); "
            "as_problem(model, relax_integers=True) gives its continuous relaxation"
        )


def by_identity(
    rows: Sequence[Any],
    variables: Sequence[Any],
    parts: Callable[[Any], Any] = lambda _: None,
    key: Callable[[Any], Hashable] = id,
) -> Origin:
    """For a tool with an object for each element. `parts` gives the elements of a container."""
    places: dict[Hashable, tuple[list[int], list[int]]] = {}

    def locate(item: Any) -> tuple[list[int], list[int]] | None:
        if not places:
            for kind, objects in enumerate((rows, variables)):
                for k, element in enumerate(objects):
                    places.setdefault(key(element), ([], []))[kind].append(k)
        if key(item) in places or (elements := parts(item)) is None:
            return places.get(key(item))
        found = [places[key(element)] for element in elements if key(element) in places]
        return [k for part in found for k in part[0]], [k for part in found for k in part[1]]

    return Origin(rows.__getitem__, variables.__getitem__, locate)


def bounds_of(values: Sequence[Any], absent: float) -> list[float]:
    return [absent if value is None else value for value in values]
