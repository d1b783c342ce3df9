"""Second-order cones and quadratic limits: one as the user gives it, and all as one matrix."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import check
from ..errors import ProblemError
from ..lazy import lazy
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from . import inputs
from .roots import root_of


class Form(NamedTuple):
    """A quadratic row as it was written: Σ values·x[first]·x[second] + Σ slopes·x[columns] ≤ side.

    Its `sign` is −1 if it was written with ≥.
    """

    first: Indices
    second: Indices
    values: Vector
    columns: Indices
    slopes: Vector
    side: float
    sign: int = 1


class Piece(NamedTuple):
    """One cone's entries. With s = sides − rows·x, ‖s[1:]‖ ≤ s[0], or that norm squared is."""

    rows: Indices
    columns: Indices
    values: Vector
    sides: Vector
    is_squared: bool
    name: str
    form: Form | None = None


class Cone:
    """‖Cx + d‖ ≤ e'x + f. One from `quadratic` `is_squared`: it reads ‖Cx + d‖² ≤ e'x + f.

    None stands for zeros in d and e. The arguments are checked and copied.
    """

    is_squared, _form = False, None

    def __init__(self, C: Any, d: Any = None, e: Any = None, f: float = 0.0, name: str = ""):
        self.name = str(name)
        try:
            self.C = _matrix("C", C)
            rows, n = self.C.shape
            self.d = (
                np.zeros(rows) if d is None else inputs.finite_vector("d", d, rows, "rows in C")
            )
            self.e = np.zeros(n) if e is None else inputs.finite_vector("e", e, n, "columns in C")
            self.f = _limit("f", f)
        except ProblemError as error:
            raise ProblemError(f"{_called(name)}: {error}") from error

    @classmethod
    def quadratic(cls, Q: Any, a: Any, limit: float, name: str = "") -> "Cone":
        """x'Qx + a'x ≤ limit, with Q convex. There is no factor ½."""
        try:
            Q = _matrix("Q", Q)
            if Q.shape[0] != (n := Q.shape[1]):
                raise ProblemError(f"Q has shape {Q.shape}, and must be square")
            a = np.zeros(n) if a is None else inputs.finite_vector("a", a, n, "columns in Q")
            limit, Q = _limit("limit", limit), (Q + Q.T) / 2
            if (L := root_of(Q)) is None:
                raise ProblemError("Q is not convex")
        except ProblemError as error:
            raise ProblemError(f"{_called(name)}: {error}") from error
        cone, upper = (
            cls(L, None, 0.0 - a, limit, name),
            sp.triu(sp.coo_matrix(Q), format="csr").tocoo(),
        )
        values, used = upper.data * (1 + (upper.row != upper.col)), np.flatnonzero(a)
        form = Form(upper.row, upper.col, values, used, a[used], limit)
        vars(cone).update(is_squared=True, _form=form)
        return cone

    def __repr__(self) -> str:
        kind = "quadratic limit" if self.is_squared else "Cone"
        name = f" {self.name!r}" if self.name else ""
        return f"<{kind}{name}: {self.C.shape[0]} rows, {self.C.shape[1]} variables>"


@dataclass(frozen=True, eq=False, repr=False)
class Cones:
    """A problem's cones, which never change. `rows` has each one's head, and then its tail."""

    rows: Matrix
    sides: Vector
    starts: Indices
    is_squared: Mask
    names: Sequence[str]
    forms: Sequence[Form | None]

    @classmethod
    def of(cls, given: Any, n: int) -> "Cones":
        if isinstance(given, Cones) and (not given or given.rows.shape[1] == n):
            return given
        if not isinstance(given, Iterable):
            raise ProblemError(f"cones must be a list of Cones, not {type(given).__name__}")
        return cls.of_pieces([_piece(cone, k, n) for k, cone in enumerate(given)], n)

    @classmethod
    def of_pieces(cls, pieces: Sequence[Piece], n: int) -> "Cones":
        if not pieces:
            return NO_CONES
        rows, columns, values, sides, is_squared, names, forms = zip(*pieces, strict=True)
        starts = np.cumsum([0, *map(len, sides)])
        places = np.concatenate([part + start for part, start in zip(rows, starts, strict=False)])
        entries = np.concatenate(values), (places, np.concatenate(columns))
        matrix = sp.csc_matrix(entries, (starts[-1], n))
        return cls(matrix, np.concatenate(sides), starts, np.array(is_squared), names, forms)

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Cone]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, k: int) -> Cone:
        k = range(len(self))[k]
        span = slice(self.starts[k], self.starts[k + 1])
        rows, sides = -self.by_rows[span], self.sides[span]
        cone = Cone(rows[1:], sides[1:], rows[0].toarray() + 0.0, sides[0], self.names[k])
        vars(cone).update(is_squared=bool(self.is_squared[k]), _form=self.forms[k])
        return cone

    def __repr__(self) -> str:
        return f"<{len(self)} cones>"

    @lazy
    def by_rows(self) -> Matrix:
        return self.rows.tocsr()

    @property
    def heads(self) -> Indices:
        return self.starts[:-1]

    @property
    def limits(self) -> Vector:
        """What a mend moves: f, or a quadratic's limit."""
        return self.sides[self.heads]

    def rows_of(self, chosen: Mask) -> Mask:
        return np.repeat(chosen, self.starts[1:] - self.heads)

    def with_limits(self, limits: Vector) -> "Cones":
        """Only a quadratic limit still reads as it was written, once it has moved."""
        sides, forms = self.sides.copy(), list(self.forms)
        sides[self.heads] = limits
        for k in np.flatnonzero(limits != self.limits).tolist():
            form = forms[k] if self.is_squared[k] else None
            forms[k] = form and form._replace(side=form.sign * limits.item(k) + 0.0)
        return replace(self, sides=sides, forms=forms)

    def part(self, chosen: Mask, variables: Mask | None = None) -> "Cones":
        """The chosen cones; on only some `variables`, which must include all that they use."""
        if not (places := np.flatnonzero(chosen).tolist()):
            return NO_CONES
        rows, names = self.rows_of(chosen), [self.names[k] for k in places]
        forms = [self.forms[k] for k in places]
        if variables is None:
            variables = np.ones(self.rows.shape[1], dtype=bool)
        else:
            at = np.cumsum(variables) - 1
            forms = [
                f and f._replace(first=at[f.first], second=at[f.second], columns=at[f.columns])
                for f in forms
            ]
        starts = np.append(0, np.cumsum((self.starts[1:] - self.heads)[chosen]))
        matrix = mx.part(self.rows, rows, variables)
        return Cones(matrix, self.sides[rows], starts, self.is_squared[chosen], names, forms)

    def uses(self, chosen: Mask) -> Mask:
        """The variables of the chosen cones."""
        return mx.transposed(mx.absolute(self.rows)) @ self.rows_of(chosen) > 0

    def after(self, rows: int) -> check.Cones:
        """As the checks know them, below so many other rows."""
        return check.Cones(self.starts + rows, self.is_squared)


NO_CONES = Cones(sp.csc_matrix((0, 0)), np.zeros(0), np.zeros(1, int), np.zeros(0, bool), (), ())


def _piece(cone: Any, k: int, n: int) -> Piece:
    if not isinstance(cone, Cone):
        raise ProblemError(f"cones[{k}] must be a Cone, not {type(cone).__name__}")
    name, checked = cone.name or f"cone[{k}]", Cone(cone.C, cone.d, cone.e, cone.f, cone.name)
    if checked.e.size != n:
        raise ProblemError(f"the cone {name} has {checked.e.size} columns, but q has {n} entries")
    (rows, columns, values), used = mx.triplets(checked.C), np.flatnonzero(checked.e)
    rows, columns = np.append(0 * used, rows + 1), np.append(used, columns)
    values, sides = -np.append(checked.e[used], values), np.append(checked.f, checked.d)
    form: Any = cone._form
    if form is not None and cone.is_squared:
        slopes = -form.sign * checked.e[used]
        form = form._replace(columns=used, slopes=slopes, side=form.sign * checked.f)
    return Piece(
        rows, columns, values, sides, cone.is_squared, name, form if cone.is_squared else None
    )


def _matrix(argument: str, values: Any) -> Matrix:
    try:
        n = np.shape(values)[-1]
    except (IndexError, ValueError) as error:
        raise ProblemError(f"{argument} must be a matrix") from error
    return inputs.matrix(argument, values, n, not inputs.is_sparse(values))


def _limit(argument: str, value: Any) -> float:
    limit = inputs.finite_vector(argument, value, 1, "limits").item()
    if abs(limit) >= check.tolerances.INFINITY:
        raise ProblemError(f"{argument} is {limit:g}; leave out a cone that has no limit")
    return limit


def _called(name: str) -> str:
    return f"the cone {name}" if name else "a cone"
