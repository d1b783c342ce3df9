"""linopy's Model. It labels each element with a number, and a masked one with −1."""

from itertools import compress, product
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .assembly import assembled, check_continuous

_NOT_IN_A_QP = {
    "semi_continuous": "the semi-continuous variable",
    "sos_type": "the special ordered set on",
}


class _Elements:
    """The elements of several labelled arrays, one after another."""

    def __init__(self) -> None:
        self.names, self.owners, self.labels = list[str](), list[Any](), [np.zeros(0, int)]

    def add(self, name: str, owner: Any, present: Any) -> None:
        labels = owner.labels
        axes = [list(map(_coordinate, labels.get_index(dim))) for dim in labels.dims]
        places = compress(product(*axes), present.tolist())
        self.names += [f"{name}[{', '.join(place)}]" if place else name for place in places]
        self.labels.append(labels.values.ravel()[present])
        self.owners += [owner] * self.labels[-1].size

    def places(self, labels: Any) -> Any:
        return np.flatnonzero(np.isin(np.concatenate(self.labels), labels))


def convert(model: Any, relax_integers: bool) -> Problem:
    variables, rows, integers = _Elements(), _Elements(), []
    bounds = [np.zeros((2, 0))]
    for name, variable in model.variables.items():
        for what in (what for key, what in _NOT_IN_A_QP.items() if variable.attrs.get(key)):
            raise ProblemError(f"{what} {name} has no place in a QP")
        present, count = variable.labels.values.ravel() != -1, len(variables.names)
        variables.add(name, variable, present)
        bounds.append(
            np.array([_flat(side, variable)[present] for side in (variable.lower, variable.upper)])
        )
        if variable.attrs.get("binary") or variable.attrs.get("integer"):
            integers += variables.names[count:]
    check_continuous(integers, relax_integers)
    labels, n = np.concatenate(variables.labels), len(variables.names)
    column_of = np.full(labels.max(initial=-1) + 2, -1)
    column_of[labels] = np.arange(n)

    def columns(of: Any) -> Any:
        return column_of[np.minimum(of, column_of.size - 1)]

    blocks, sides = [sp.csr_matrix((0, n))], [np.zeros((2, 0))]
    for name, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise ProblemError(f"the indicator constraint {name} has no place in a QP")
        shape = (constraint.labels.size, constraint.vars.sizes["_term"])
        at, values = (
            _flat(part, constraint).reshape(shape) for part in (constraint.vars, constraint.coeffs)
        )
        sign, side, at = (
            _flat(constraint.sign, constraint),
            _flat(constraint.rhs, constraint),
            columns(at),
        )
        # As linopy does, leave out a row that has no variable at all.
        present = (constraint.labels.values.ravel() != -1) & (at >= 0).any(axis=1) & ~np.isnan(side)
        rows.add(name, constraint, present)
        at, values = at[present], values[present]
        real = (at >= 0) & ~np.isnan(values)
        blocks.append(sp.csr_matrix((values[real], (np.nonzero(real)[0], at[real])), (len(at), n)))
        sides.append(
            np.array([np.where(sign == "<=", -np.inf, side), np.where(sign == ">=", np.inf, side)])[
                :, present
            ]
        )

    def locate(item: Any) -> tuple[Any, Any] | None:
        if not type(item).__module__.startswith("linopy") or not hasattr(
            item, "labels" if hasattr(item, "data") else "label"
        ):
            return None
        found = np.ravel(item.labels if hasattr(item, "data") else item.label)
        return (rows.places(found), []) if hasattr(item, "rhs") else ([], variables.places(found))

    (l, u), (lb, ub) = np.hstack(sides), np.hstack(bounds)
    return assembled(
        _objective(model.objective.expression, columns, n),
        model.objective.sense == "max",
        (sp.vstack(blocks), l, u),
        (lb, ub),
        (variables.names, rows.names),
        Origin(rows.owners.__getitem__, variables.owners.__getitem__, locate),
    )


def _objective(expression: Any, columns: Any, n: int) -> tuple[Any, Any, float]:
    values, at = np.nan_to_num(expression.coeffs.values.ravel()), expression.vars
    if "_factor" in at.dims:
        first, second = np.sort(
            columns(at.transpose("_factor", ...).values.reshape(2, -1)), axis=0
        )[::-1]
    else:
        first, second = columns(at.values.ravel()), np.full(values.size, -1)
    linear, curved = (first >= 0) & (second < 0), second >= 0
    half = sp.csc_matrix((values[curved], (first[curved], second[curved])), (n, n))
    return (
        half + half.T,
        np.bincount(first[linear], values[linear], n),
        float(np.nansum(expression.const.values)),
    )


def _flat(array: Any, owner: Any) -> Any:
    dims = owner.labels.dims
    return array.broadcast_like(owner.labels).transpose(*dims, ...).values.ravel()


def _coordinate(value: Any) -> str:
    return f"({', '.join(map(str, value))})" if isinstance(value, tuple) else str(value)
