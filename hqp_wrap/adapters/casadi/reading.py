"""CasADi's Opti, with its parameters' values; or its linearisation at a point."""

from functools import partial
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ... import check
from ...check.agreement import Sides
from ...errors import ProblemError
from ...lazy import lazy
from ...linalg import matrices as mx
from ...linalg.matrices import Mask, Vector
from ...model import inputs
from ...model.origin import Expressions, Parameters
from ...problem import Problem, rewritten
from ..assembly import Columns, Objective, Rows, assembled, by_identity
from .degrees import within_degree
from .names import constraint_names, symbol_names

_LINEARISE = "as_problem(opti, at=opti.debug) linearises it at IPOPT's last point"


def convert(model: Any, linear_part: bool = False, at: Any = None) -> Problem:
    opti = _Baked(model)
    point = np.zeros(opti.x.numel()) if at is None else _point(opti, at)
    sources = list(opti.copy.constraints())
    notes = list(map(opti.copy.get_meta_con, sources))
    names, kept, set_aside = constraint_names(notes), [], []
    is_linear = np.ones(opti.g.numel(), dtype=bool) if at is not None else opti.linear_rows(notes)
    for k, note in enumerate(notes):
        if note.type != ca.OPTI_PSD and is_linear[note.start : note.stop].all():
            kept.append(k)
        elif linear_part:
            set_aside.append(names[k][0].partition("[")[0])
        elif note.type == ca.OPTI_PSD:
            raise ProblemError(f"the semidefinite constraint {names[k][0]} has no place in a QP")
        else:
            name = names[k][is_linear[note.start : note.stop].argmin()]
            raise ProblemError(f"{name} is not linear, so the model is not a QP; {_LINEARISE}")
    if set_aside:
        opti.keep([notes[k] for k in kept])
    owners, row_names = list[Any](), list[str]()
    for k in kept:
        owners += [sources[k]] * (size := notes[k].stop - notes[k].start)
        row_names += names[k][:size]
    try:
        slopes = ca.jacobian(opti.g, opti.x)
        C, value, low, high = opti.at(point, slopes, opti.g, opti.low, opti.high)
    except EvaluationError:
        failing = (names[k][0] for k in kept if opti.fails_on(point, notes[k]))
        name = next(failing, "a constraint").partition("[")[0]
        raise EvaluationError(name) from None
    value, low, high = (part.toarray().ravel() for part in (value, low, high))
    for i in np.flatnonzero(~np.isfinite(value))[:1]:
        where = "with these values of its parameters" if at is None else "at this point"
        raise ProblemError(f"{row_names[i]} has no finite value {where}")
    shift, (variables, columns) = value - C @ point, opti.columns()
    origin = by_identity(owners, variables, key=_node)
    if at is None:
        expressions = Expressions(
            "CasADi",
            _Values(opti, not linear_part).sides_at,
            np.tile(np.arange(len(row_names)), 2),
            (row_names * 2).__getitem__,
            partial(convert, model, linear_part),
        )
        origin = origin._replace(expressions=expressions)
    problem = assembled(
        Objective() if linear_part else _objective(opti, point, at is not None),
        Rows(row_names, C, low - shift, high - shift),
        columns,
        origin._replace(parameters=partial(_parameters, opti)),
        list(dict.fromkeys(set_aside)),
    )
    return problem if at is None else rewritten(problem, linearised_at=point)


class EvaluationError(ProblemError):
    def __init__(self, what: str = "the objective") -> None:
        super().__init__(f"CasADi fails to evaluate {what} with these values of its parameters")


class _Values:
    """The model's own expressions at a point: each row's lower side, and then each upper side."""

    def __init__(self, opti: "_Baked", with_objective: bool) -> None:
        self._opti = opti
        self._with_objective = with_objective and bool(opti.f.numel())

    @lazy
    def _function(self) -> Any:
        opti = self._opti
        goal = opti.f if self._with_objective else ca.MX(0.0)
        return opti.function_of(opti.g, opti.low, opti.high, goal)

    def sides_at(self, x: Vector) -> Sides:
        opti = self._opti
        try:
            g, low, high, goal = opti.evaluated(self._function, x[: opti.x.numel()])
        except EvaluationError:
            g = low = high = np.full(opti.g.numel(), np.nan)
            goal = np.full(1, np.nan)
        objective = goal.item() if self._with_objective else None
        return Sides(np.append(low, g), np.append(g, high), False, objective)


class _Baked:
    """A copy of the model, since its rows are known only once it is baked."""

    def __init__(self, model: Any) -> None:
        copy = self.copy = model.advanced
        try:
            if copy.problem_dirty():
                copy.bake()
        except RuntimeError as error:
            raise ProblemError(f"CasADi refuses the model: {_last_line(error)}") from error
        self.x, self.p, self.f = ca.MX(copy.x), ca.MX(copy.p), ca.densify(copy.f)
        self.g, self.low, self.high = (ca.densify(ca.vec(v)) for v in (copy.g, copy.lbg, copy.ubg))
        self.parameters = copy.active_symvar(ca.OPTI_PAR)
        self.values = [np.array(value.nonzeros()) for value in copy.active_values(ca.OPTI_PAR)]

    def keep(self, notes: list[Any]) -> None:
        """From the constraints themselves, since a NaN in another would spread to their slopes."""
        parts = ([getattr(note, part) for note in notes] for part in ("canon", "lb", "ub"))
        self.g, self.low, self.high = (ca.densify(ca.veccat(ca.MX(0, 1), *p)) for p in parts)

    def linear_rows(self, notes: list[Any]) -> Mask:
        try:
            return within_degree(1, self.g, self.x, self.p)
        except RuntimeError:  # it cannot be taken apart as a whole
            parts = (self.g[n.start : n.stop] for n in notes if n.stop > n.start)
            return np.concatenate([_within(1, part, self.x, self.p) for part in parts])

    def at(self, point: Vector, *expressions: Any) -> list[Any]:
        """Their values, as sparse matrices."""
        outputs = self.evaluated(self.function_of(*expressions), point)
        return list(map(_in_its_pattern, outputs, expressions))

    def fails_on(self, point: Vector, note: Any) -> bool:
        """Whether this constraint, or its slope, cannot be evaluated."""
        slopes = ca.jacobian(note.canon, self.x)
        try:
            self.evaluated(self.function_of(note.canon, note.lb, note.ub, slopes), point)
        except EvaluationError:
            return True
        return False

    def function_of(self, *expressions: Any) -> Any:
        for symbol, values in zip(self.parameters, self.values, strict=True):
            if np.isnan(values).any() and any(ca.depends_on(e, symbol) for e in expressions):
                name = self.names_of(symbol)[0].partition("[")[0]
                raise ProblemError(f"the parameter {name} has no value; give it by set_value")
        return ca.Function("at", [self.x, self.p], list(expressions))

    def evaluated(self, function: Any, point: Vector) -> list[Vector]:
        """The nonzeros of each output."""
        given = [np.array(point), np.concatenate([np.zeros(0), *self.values])]
        outputs = [np.full(function.nnz_out(k), np.nan) for k in range(function.n_out())]
        buffers, evaluate = function.buffer()  # its other ways out go through Python's lists
        for assign, arrays in ((buffers.set_arg, given), (buffers.set_res, outputs)):
            for k, array in enumerate(arrays):
                assign(k, array.data)
        try:
            evaluate()
        except RuntimeError as error:
            raise EvaluationError from error
        if buffers.ret():  # as a singular linear solve does; the outputs are then not written
            raise EvaluationError
        return outputs

    def names_of(self, parameter: Any) -> list[str]:
        symbols = [s for s in self.copy.symvar() if self.copy.get_meta(s).type == ca.OPTI_PAR]
        names = symbol_names(symbols, list(map(self.copy.get_meta, symbols)))
        return names[list(map(hash, symbols)).index(hash(parameter))]

    def columns(self) -> tuple[list[Any], Columns]:
        """Opti has no bounds. A variable that nothing uses is no part of it."""
        symbols = [s for s in self.copy.symvar() if "_x_" in s.name()]
        notes, used = list(map(self.copy.get_meta, symbols)), set(map(hash, ca.symvar(self.x)))
        owners, names, integers = list[Any](), list[str](), list[bool]()
        for symbol, note, own in zip(symbols, notes, symbol_names(symbols, notes), strict=True):
            if hash(symbol) in used:
                owners += [symbol] * len(own)
                names += own
                integers += [note.domain == ca.OPTI_DOMAIN_INTEGER] * len(own)
        free = np.full(len(names), np.inf)
        return owners, Columns(names, -free, free, integers)


def _in_its_pattern(values: Vector, expression: Any) -> Any:
    pattern = expression.sparsity()
    if pattern.is_dense() and pattern.is_column():
        rows, starts = np.arange(values.size), np.array([0, values.size])
    else:
        rows, starts = np.fromiter(pattern.row(), np.int32), np.fromiter(pattern.colind(), np.int32)
    return sp.csc_matrix((values, rows, starts), expression.shape)


def _within(degree: int, rows: Any, unknowns: Any, others: Any) -> Mask:
    try:
        return within_degree(degree, rows, unknowns, others)
    except RuntimeError:
        return np.full(rows.numel(), not ca.depends_on(rows, unknowns))


def _point(opti: _Baked, at: Any) -> Vector:
    if hasattr(at, "value"):
        try:
            at = at.value(opti.x)
        except RuntimeError as error:
            raise ProblemError(f"at has no point of this model: {_last_line(error)}") from error
    return inputs.finite_vector("at", at, opti.x.numel(), "variables in opti.x")


def _objective(opti: _Baked, point: Vector, is_local: bool) -> Objective:
    """Its second-order model at the point."""
    if not (opti.f.numel() and point.size):
        return Objective(constant=opti.at(point, opti.f)[0].sum() if opti.f.numel() else 0.0)
    if not (is_local or _within(2, opti.f, opti.x, opti.p).all()):
        raise ProblemError(f"the objective is not quadratic; {_LINEARISE}")
    P, slopes, value = opti.at(point, *ca.hessian(opti.f, opti.x), opti.f)
    slopes = slopes.toarray().ravel()
    if is_local and mx.is_finite(P.data):
        try:
            check.convexity(P, P[:0])
        except check.Refuted:
            P = P + sp.diags(np.maximum(mx.row_sums(P) - np.abs(P.diagonal()) - P.diagonal(), 0))
    bend = P @ point
    return Objective(P, slopes - bend, value.sum() - float(point @ (slopes - bend / 2)))


def _parameters(opti: _Baked, item: Any) -> Parameters | None:
    if not (isinstance(item, ca.MX) and item.is_symbolic() and "_p_" in item.name()):
        return None
    keys = list(map(hash, opti.parameters))
    if hash(item) not in keys:
        raise ProblemError(f"the parameter {item.name()} enters no constraint of this model")
    names, place = opti.names_of(item), keys.index(hash(item))
    name = names[0].partition("[")[0]
    if opti.f.numel() and ca.depends_on(opti.f, item):
        raise ProblemError(f"{name} enters the objective, not only limits")
    sides = ca.vertcat(opti.low - opti.g, opti.high - opti.g)
    others = ca.veccat(opti.x, *(p for k, p in enumerate(opti.parameters) if k != place))
    slopes = ca.jacobian(sides, item)
    if ca.depends_on(slopes, opti.x) or not _within(1, sides, ca.vec(item), others).all():
        raise ProblemError(
            f"{name} multiplies a variable, or is not linear where it enters. "
            "Only a parameter that is added to the sides of constraints can be mended"
        )
    on_rows = opti.at(np.zeros(opti.x.numel()), slopes)[0]
    effects = sp.vstack([on_rows, sp.csc_matrix((2 * opti.x.numel(), len(names)))], "csc")
    free = np.full(len(names), np.inf)
    return Parameters(item, names, opti.values[place], -free, free, effects)


def _node(item: Any) -> int | None:
    """The same for all of Python's objects that stand for one expression."""
    return hash(item) if isinstance(item, ca.MX) else None


def _last_line(error: Exception) -> str:
    return str(error).strip().rpartition("\n")[2]
