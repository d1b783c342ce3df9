"""The part that all adapters share: from two-sided rows and names to a Problem."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError, ReadWarning
from ..model.cones import NO_CONES, Cones
from ..model.inputs import INFINITY, USUAL_INFINITIES
from ..model.origin import Origin
from ..problem import Problem, changed, from_two_sided, rewritten

_SHOWN = 3


class Objective(NamedTuple):
    """½x'Px + q'x + constant, in the model's own sense."""

    P: Any = None
    q: Any = None
    constant: float = 0.0
    maximize: bool = False


class Rows(NamedTuple):
    names: Sequence[str]
    matrix: Any
    lower: Any
    upper: Any


class Columns(NamedTuple):
    names: Sequence[str]
    lower: Any
    upper: Any
    integers: Any


def assembled(
    objective: Objective,
    rows: Rows,
    columns: Columns,
    origin: Origin,
    set_aside: Sequence[str] = (),
    cones: Cones = NO_CONES,
) -> Problem:
    P, q, constant, maximize = objective
    sign, C = -1.0 if maximize else 1.0, sp.csc_matrix(rows.matrix)
    for k in C.indices[~np.isfinite(C.data)][:1]:
        raise ProblemError(f"{rows.names[k]} has a coefficient that is not finite")
    problem = from_two_sided(
        None if P is None or not P.nnz else sign * P,
        np.zeros(C.shape[1]) if q is None else sign * np.asarray(q) + 0.0,
        C,
        _limits(rows.names, rows.lower, -np.inf),
        _limits(rows.names, rows.upper, np.inf),
        list(rows.names),
        lb=_limits(columns.names, columns.lower, -np.inf),
        ub=_limits(columns.names, columns.upper, np.inf),
        integers=np.asarray(columns.integers, dtype=bool),
        cones=cones,
        constant=sign * constant + 0.0,
        variable_names=columns.names,
    )
    if not C.shape[1]:
        origin = origin._replace(variable=lambda _: None, auxiliary_variables=[0])
    problem = changed(problem, maximize=maximize)
    return rewritten(problem, origin=origin, set_aside=tuple(set_aside))


class Unread:
    """What a Problem cannot hold. It is refused by name, or for a conflict its `names` are kept."""

    def __init__(self, may_set_aside: bool) -> None:
        self._may_set_aside, self.names = may_set_aside, list[str]()

    def add(self, what: str, name: str, advice: str = "") -> None:
        if not self._may_set_aside:
            raise ProblemError(f"the {what} {name} has no place in a QP{advice}")
        self.names.append(f"the {what} {name}")


def warn(names: Sequence[str], what: str) -> None:
    if len(names):
        warnings.warn(f"{listed(names)}: {what}", ReadWarning, stacklevel=2)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def _limits(names: Sequence[str], given: Any, absent: float) -> Any:
    values = np.array(given, dtype=float)
    for k in np.flatnonzero(~(values * np.sign(absent) > -INFINITY))[:1].tolist():
        raise ProblemError(f"no finite value can meet the limit {values[k]:g} of {names[k]}")
    is_odd = (np.abs(values) >= INFINITY) & ~np.isin(np.abs(values), USUAL_INFINITIES)
    warn(
        [names[k] for k in np.flatnonzero(is_odd).tolist()],
        "a limit this large is read as infinite",
    )
    return np.where(is_odd, absent, values)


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


def element_names(label: str, shape: tuple[int, ...]) -> list[str]:
    """By columns, as cvxpy and CasADi flatten."""
    if len(shape) < 2:
        return [f"{label}[{k}]" for k in range(shape[0])] if shape else [label]
    names = [f"{label}[{k}" for k in range(shape[0])]
    for axis, size in enumerate(shape[1:], 2):
        ends = [f", {k}{']' * (axis == len(shape))}" for k in range(size)]
        names = [name + end for end in ends for name in names]
    return names
