"""The caller's arguments as checked float arrays. Everything returned is a copy."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import matrices as mx
from . import tolerances
from .errors import ProblemError
from .matrices import Matrix, Vector


def vector(name: str, values: Any, size: int | None = None, of: str = "") -> Vector:
    """A row, a column or a flat array, with `size` entries, one for each of `of`."""
    array = _floats(name, values)
    if array.ndim != 1:
        if sum(extent > 1 for extent in array.shape) > 1:
            raise ProblemError(f"{name} must be a vector, but has shape {array.shape}")
        array = array.ravel()
    if size is not None and array.size != size:
        raise ProblemError(f"{name} has {array.size} entries, but there are {size} {of}")
    return array


def finite_vector(name: str, values: Any, size: int | None = None, of: str = "") -> Vector:
    array = vector(name, values, size, of)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        index = np.flatnonzero(~np.isfinite(array))[0]
        raise ProblemError(f"{name}[{index}] is {_spelt(array[index])}; it must be finite")
    return array


def limit_vector(name: str, values: Any, size: int, of: str, absent: float) -> Vector:
    """One side of inequalities, where the infinity `absent` stands for no limit."""
    if values is None:
        return np.full(size, absent)
    array = vector(name, values, None)
    if array.size != size:
        if np.ndim(values) > 0:
            raise ProblemError(f"{name} has {array.size} entries, but there are {size} {of}")
        array = np.full(size, array[0])
    if not mx.largest(array) < tolerances.INFINITY:
        array[np.sign(absent) * array >= tolerances.INFINITY] = absent
        wrong = np.flatnonzero(~(np.abs(array) < tolerances.INFINITY) & (array != absent))
        if wrong.size:
            raise ProblemError(
                f"{name}[{wrong[0]}] is {_spelt(array[wrong[0]])}; it must be a number below "
                f"{tolerances.INFINITY:g} in size, or {absent} for no limit"
            )
    return array


def matrix(name: str, values: Any, n: int, dense: bool) -> Matrix:
    """A matrix with n columns; a flat array is one row."""
    if values is None:
        return mx.zeros((0, n), dense)
    if sp.issparse(values):
        result = _sparse_floats(name, values)
    else:
        result = _floats(name, values)
        if result.ndim > 2:
            raise ProblemError(f"{name} must be a matrix, but has shape {result.shape}")
        result = np.atleast_2d(result) if result.size else np.zeros((0, n))
    if result.shape[1] != n:
        raise ProblemError(f"{name} has {result.shape[1]} columns, but q has {n} entries")
    if not np.isfinite(mx.stored(result)).all():
        rows, columns, entries = mx.triplets(result)
        at = np.flatnonzero(~np.isfinite(entries))[0]
        raise ProblemError(
            f"{name}[{rows[at]}, {columns[at]}] is {_spelt(entries[at])}; it must be finite"
        )
    return mx.to_dense(result) if dense else mx.to_sparse(result)


def hessian(values: Any, n: int, dense: bool) -> Matrix:
    """P, made exactly symmetric if it is so up to rounding."""
    if values is None:
        return mx.zeros((n, n), dense)
    P = matrix("P", values, n, dense)
    if P.shape[0] != n:
        raise ProblemError(f"P has shape {P.shape}, but q has {n} entries")
    mirrored = P.T if dense else P.T.tocsc()
    if mx.same_pattern(P, mirrored) and np.array_equal(mx.stored(P), mx.stored(mirrored)):
        return P
    _refuse_asymmetry(P, P - mirrored)
    return (P + mirrored) / 2


def names(argument: str, values: Iterable[Any] | None, size: int) -> tuple[str, ...] | None:
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ProblemError(f"{argument} must be a list of names")
    result = tuple(map(str, values))
    if len(result) != size:
        raise ProblemError(f"{argument} has {len(result)} names, but {size} are needed")
    return result


def _refuse_asymmetry(P: Matrix, difference: Matrix) -> None:
    rows, columns, gaps = mx.triplets(difference)
    root = np.sqrt(np.abs(P.diagonal()))
    entries = np.abs(np.asarray(P[rows, columns]).ravel()) if rows.size else gaps
    allowed = tolerances.SYMMETRY * np.maximum(root[rows] * root[columns], entries)
    noise = 8 * tolerances.EPSILON * mx.largest(mx.stored(P))
    wrong = np.flatnonzero(np.abs(gaps) > allowed + noise)
    if not wrong.size:
        return
    i, j = sorted((rows[wrong[0]], columns[wrong[0]]))
    message = f"P is not symmetric: P[{i}, {j}] = {P[i, j]:.9g} but P[{j}, {i}] = {P[j, i]:.9g}"
    rows, columns, values = mx.triplets(P)
    for triangle, other_side in (("upper", rows > columns), ("lower", rows < columns)):
        if not values[other_side].any():
            message += f". It looks like the {triangle} triangle alone: pass the full matrix"
    raise ProblemError(message)


def _floats(name: str, values: Any) -> Vector:
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values.copy()
    try:
        array = np.asarray(values.toarray() if sp.issparse(values) else values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ProblemError(f"{name} is not an array of real numbers: {error}") from error


def _sparse_floats(name: str, values: Any) -> Matrix:
    if values.dtype.kind not in "biuf":
        raise ProblemError(f"{name} is not an array of real numbers: its type is {values.dtype}")
    if values.ndim == 1:
        values = values.reshape((1, -1))
    if values.dtype != np.float64:
        values = values.astype(float)  # before duplicates are summed, which could overflow
    result = sp.csc_matrix(values, copy=True)
    result.sum_duplicates()
    return result


def _spelt(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}"
