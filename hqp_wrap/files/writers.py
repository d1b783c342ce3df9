"""LP and free MPS output. HiGHS's writer keeps 15 digits, and a proof needs all 17."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..constraints import Constraints
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model.cones import Form
from ..problem import Problem, changed, has_integers
from . import names
from .atomic import write_whole
from .cone_rows import with_quadratic_rows

_TERMS_PER_LINE = 4


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps", ".qps"):
        raise ProblemError(f"cannot write {path}: its name must end in .lp, .mps or .qps")


def write_model(
    problem: Problem, path: Path, comments: Sequence[str] = (), used_only: bool = False
) -> None:
    """Write the model in the format that the suffix names.

    `used_only` leaves out the variables that are in no row and have no bound or cost.
    """
    check_suffix(path)
    model = _Model(_without_idle_variables(problem) if used_only else problem)
    mark, lines = ("\\", model.lp()) if path.suffix.lower() == ".lp" else ("*", model.mps())
    version = names.INTEGER_HEADER if has_integers(problem) else names.HEADER
    header = [
        names.CONE_HEADER if problem.cones else version,
        *comments,
        *model.renamed,
    ]
    header = [f"{mark} {' '.join(comment.split())}" for comment in header]
    write_whole(path, "\n".join([*header, *lines, ""]))


def _without_idle_variables(problem: Problem) -> Problem:
    in_use = mx.absolute(mx.stack([problem.P, problem.A, problem.G])).sum(axis=0)
    used = (np.ravel(in_use) > 0) | np.isfinite(problem.lb) | np.isfinite(problem.ub)
    every_cone = np.ones(len(problem.cones), dtype=bool)
    used |= problem.cones.uses(every_cone) if problem.cones else False
    for form in filter(None, problem.cones.forms):
        used[np.concatenate([form.first, form.second, form.columns])] = True
    kept = np.flatnonzero(used | (problem.q != 0)) if used.any() else np.arange(1)
    return changed(
        problem,
        P=problem.P[kept][:, kept],
        G=problem.G[:, kept],
        A=problem.A[:, kept],
        _integers=problem.integers[kept],
        cones=problem.cones.part(every_cone, np.isin(np.arange(used.size), kept)),
        variable_names=tuple(map(Constraints(problem).variable_name, kept)),
        **{block: getattr(problem, block)[kept] for block in ("q", "lb", "ub")},
    )


class _Model:
    def __init__(self, problem: Problem) -> None:
        problem, curved = with_quadratic_rows(problem)
        constraints, m = Constraints(problem), problem.b.size
        kept = np.concatenate([np.arange(m), m + np.flatnonzero(np.isfinite(problem.h))])
        signs = np.array([constraints.written_sign(row) for row in kept], dtype=float)
        if problem.maximize:
            problem = changed(problem, P=-problem.P, q=0.0 - problem.q, constant=-problem.constant)
        self.problem, self.renamed = problem, list[str]()
        self.rows = mx.scale(mx.to_sparse(mx.stack([problem.A, problem.G]))[kept], rows=signs)
        self.sides = constraints.sides[kept] * signs + 0.0
        self.senses = np.where(kept < m, "E", np.where(signs > 0, "L", "G"))
        self.forms = {kept.size + k: form for k, (_, form) in enumerate(curved)}
        if forms := list(self.forms.values()):
            starts = np.cumsum([0, *(form.columns.size for form in forms)])
            parts = (
                np.concatenate([getattr(f, key) for f in forms]) for key in ("slopes", "columns")
            )
            linear = sp.csr_matrix((*parts, starts), (len(forms), problem.q.size))
            self.rows = sp.vstack([self.rows, linear], "csc")
            self.sides = np.append(self.sides, [form.side for form in forms])
            self.senses = np.append(self.senses, ["L" if form.sign > 0 else "G" for form in forms])
        row_names = [*map(constraints.name, kept), *(name for name, _ in curved)]
        self.row_names = names.legal(row_names, "row", self.renamed)
        self.names = names.legal(
            map(constraints.variable_name, range(problem.q.size)), "variable", self.renamed
        )

    def mps(self) -> Iterator[str]:
        problem, rows = self.problem, self.rows
        yield from (
            "NAME model FREE",
            *["OBJSENSE", "    MAX"] * problem.maximize,
            "ROWS",
            " N obj",
        )
        yield from map(" {} {}".format, self.senses, self.row_names)
        yield "COLUMNS"
        for j, name in enumerate(self.names):
            if problem.integers[j]:
                yield " MARKER 'MARKER' 'INTORG'"
            yield f" {name} obj {_number(problem.q[j])}"
            for k in range(rows.indptr[j], rows.indptr[j + 1]):
                if rows.data[k]:
                    yield f" {name} {self.row_names[rows.indices[k]]} {_number(rows.data[k])}"
            if problem.integers[j]:
                yield " MARKER 'MARKER' 'INTEND'"
        yield "RHS"
        if problem.constant:
            yield f" rhs obj {_number(-problem.constant)}"
        for i in np.flatnonzero(self.sides):
            yield f" rhs {self.row_names[i]} {_number(self.sides[i])}"
        yield "BOUNDS"
        for name, low, high, is_whole in zip(
            self.names, problem.lb, problem.ub, problem.integers, strict=True
        ):
            if np.isfinite(low):
                yield f" LO bnd {name} {_number(low)}"
            else:
                yield f" {'MI' if np.isfinite(high) else 'FR'} bnd {name}"
            if np.isfinite(high):
                yield f" UP bnd {name} {_number(high)}"
            elif is_whole and np.isfinite(low):  # some readers would make it binary
                yield f" PL bnd {name}"
        if curvature := self._curvature():
            yield "QUADOBJ"
            yield from (f" {first} {second} {_number(value)}" for first, second, value in curvature)
        for row, form in self.forms.items():
            yield f"QCMATRIX {self.row_names[row]}"
            for a, b, value in self._products(form):
                yield f" {a} {b} {_number(value if a == b else value / 2)}"
                yield from [f" {b} {a} {_number(value / 2)}"] * (a != b)
        yield "ENDATA"

    def lp(self) -> Iterator[str]:
        problem, rows = self.problem, self.rows.tocsr()
        objective = _sum(zip(problem.q, self.names, strict=True))
        if curvature := self._curvature():
            terms = ((v, f"{a}^2") if a == b else (2 * v, f"{a} * {b}") for a, b, v in curvature)
            objective += f"\n  + [ {_sum(terms)} ] / 2"
        if problem.constant:
            objective += (
                f"\n  {'-' if problem.constant < 0 else '+'} {_number(abs(problem.constant))}"
            )
        yield from (
            "Maximize" if problem.maximize else "Minimize",
            f" obj: {objective}",
            "Subject To",
        )
        for i, name in enumerate(self.row_names):
            span = slice(rows.indptr[i], rows.indptr[i + 1])
            entries = zip(rows.data[span], rows.indices[span], strict=True)
            left = _sum((v, self.names[j]) for v, j in entries if v)
            if i in self.forms and (products := self._products(self.forms[i])):
                squares = _sum((v, f"{a}^2" if a == b else f"{a} * {b}") for a, b, v in products)
                left = f"{left}\n  + [ {squares} ]" if left else f"[ {squares} ]"
            left = left or f"0 {self.names[0]}"
            sense = {"E": "=", "L": "<=", "G": ">="}[self.senses[i]]
            yield f" {name}: {left} {sense} {_number(self.sides[i])}"
        if not self.row_names:  # GLPK wants a row, and one with no limit changes nothing
            yield f" no_rows: 0 {self.names[0]} >= -1e30"
        yield "Bounds"
        for name, low, high in zip(self.names, problem.lb, problem.ub, strict=True):
            if np.isfinite(high):
                yield f" {_number(low)} <= {name} <= {_number(high)}"
            else:
                yield f" {name} >= {_number(low)}" if np.isfinite(low) else f" {name} free"
        if has_integers(problem):
            yield "General"
            yield from (f" {self.names[j]}" for j in np.flatnonzero(problem.integers))
        yield "End"

    def _products(self, form: Form) -> list[tuple[str, str, float]]:
        entries = zip(form.first, form.second, form.values, strict=True)
        return [(self.names[i], self.names[j], value) for i, j, value in entries]

    def _curvature(self) -> list[tuple[str, str, float]]:
        entries = zip(
            *mx.triplets(sp.tril(sp.csc_matrix(self.problem.P), format="csc")), strict=True
        )
        return [(self.names[j], self.names[i], value) for i, j, value in entries if value]


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    parts = [f"{'-' if value < 0 else '+'} {_number(abs(value))} {name}" for value, name in terms]
    lines = (parts[k : k + _TERMS_PER_LINE] for k in range(0, len(parts), _TERMS_PER_LINE))
    return "\n  ".join(map(" ".join, lines)).removeprefix("+ ")


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
