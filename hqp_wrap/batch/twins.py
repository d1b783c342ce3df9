"""An infeasible and a feasible twin of a solved problem, a known margin apart.

With g = Px* + q, every feasible x has g'x ≥ g'x*. So the row g'x ≤ g'x* − margin·scale cannot be
met, and with the other sign it leaves the optimum where it is. The scale is Σ|g_j x*_j|, which
has the units of the objective whatever those of the rows and variables are.
"""

from math import frexp, ldexp
from typing import Any, NamedTuple

import numpy as np

from ..api import solve
from ..candidate import Candidate
from ..check import Units
from ..deadline import Deadline
from ..engine.findings import Findings
from ..engine.prepared import Prepared
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..problem import Problem, as_written, changed, rewritten
from ..result import Certificate, Point, Result, Status
from ..verification.verifying import verify

ROW_NAME = "cut"
_CANCELLED = 1e-9  # a sum this small beside its terms is taken for zero
_ROUNDING = 1e-15  # of a variable's unit; an x* this small is the origin
_EXACT = 1e-10  # as a tol: only rounding error is firm at this
_POLISH_SHARE = 0.2
_DUST = 1e-11  # of the gradient, in equilibrated units
_OVER_ERROR = 10.0  # how far a quantity must exceed its own error to count


class NoTwins(Exception):
    """The message is the reason."""


class Cut(NamedTuple):
    """The row g'x ≤ level ± margin·scale. `error` bounds how far g'x can fall below `level`."""

    g: Vector
    level: float
    scale: float
    error: float

    def twin(self, problem: Problem, margin: float, feasible: bool) -> Problem:
        side = self.level + (margin if feasible else -margin) * self.scale
        row = self.g[None] if mx.is_dense(problem.G) else mx.to_sparse(self.g[None])
        names = problem.inequality_names if problem.h.size else ()
        G, h = mx.stack([problem.G, row]), np.append(problem.h, side)
        twin = Problem(
            *(problem.P, problem.q, G, h, problem.A, problem.b, problem.lb, problem.ub),
            constant=problem.constant,
            name=problem.name,
            variable_names=problem.variable_names,
            inequality_names=None if names is None else (*names, ROW_NAME),
            equality_names=problem.equality_names,
        )
        return rewritten(
            changed(twin, maximize=problem.maximize), precision=as_written(problem).precision
        )


class Twin(NamedTuple):
    """`original` names the problem, and `objective` is its optimal value."""

    original: str
    objective: float
    cut: Cut
    margin: float
    feasible: bool

    def of(self, problem: Problem) -> Problem:
        return self.cut.twin(problem, self.margin, self.feasible)


def optimum_of(problem: Problem, **solving: Any) -> Point:
    """As exact as polish can make it."""
    if (result := solve(problem, **solving)).status != Status.OPTIMAL:
        raise NoTwins(f"it is {result.status}")
    point = Point(*(np.asarray(v) for v in (result.x, result.y, result.z, result.z_box)))
    deadline = Deadline(_POLISH_SHARE * solving["time_limit"])
    with np.errstate(all="ignore"):
        found = Findings(_EXACT).prove(Prepared(Blocks.of(problem)), Candidate(point), deadline)
    return found.best.point if found.best and found.status == Status.OPTIMAL else point


def cut_at(problem: Problem, optimum: Point) -> Cut:
    units, curvature = _units(problem), mx.absolute(problem.P)
    (x, y, z, z_box), g = _without_dust(problem, optimum, units)
    gradient, terms = problem.P @ x + problem.q, curvature @ np.abs(x) + np.abs(problem.q)
    # On a variable with no bound, the least noise in g would let the row be met far away.
    noise = np.maximum(_CANCELLED * terms, _OVER_ERROR * np.abs(gradient - g))
    g[np.abs(gradient) <= noise] = 0.0
    if (np.abs(g) <= _ROUNDING * (curvature @ units.x)).all():
        raise NoTwins("g is zero: no constraint holds the optimum back")
    scale, nearby = float(np.abs(g) @ np.abs(x)), float(np.abs(g) @ units.x)
    if scale <= _CANCELLED * nearby:
        scale = nearby
    limits = np.concatenate([problem.b, problem.h, np.where(z_box > 0, problem.ub, problem.lb)])
    at_x, multipliers = np.concatenate([problem.A @ x, problem.G @ x, x]), np.r_[y, z, z_box]
    used = multipliers != 0
    error = np.abs(multipliers[used]) @ np.abs(at_x - limits)[used] + np.abs(gradient - g) @ np.abs(
        x
    )
    unit = ldexp(1.0, frexp(mx.largest(g))[1])  # so that the row forgets the objective's units
    # With no scale at all the feasible set is a cone, and every margin gives the same problem.
    return Cut(g / unit, float(g @ x) / unit, scale / unit or 1.0, float(error) / unit)


def confirm(problem: Problem, optimum: Point, cut: Cut, margin: float, **solving: Any) -> None:
    """Raise NoTwins unless each twin has a proof of what it is meant to be."""
    if _OVER_ERROR * cut.error > margin * cut.scale:
        raise NoTwins(
            f"x* is not accurate enough: its error is {cut.error / cut.scale:.0e} of the scale"
        )
    x, y, z, z_box = optimum
    same = Result(Status.OPTIMAL, "", x, y, np.append(z, 0.0), z_box)
    if not (check := verify(cut.twin(problem, margin, True), same, tol=solving["tol"])):
        raise NoTwins(f"x* is not accurate enough: in the feasible twin, {check.message}")
    if _certificate(cut.twin(problem, margin, False), problem, optimum, cut, solving) is None:
        raise NoTwins("x* is not accurate enough: the infeasible twin has no certificate")


def _certificate(
    twin: Problem, problem: Problem, optimum: Point, cut: Cut, solving: dict[str, Any]
) -> Certificate | None:
    """The optimum's multipliers with a weight on the new row, or else what a solve finds."""
    optimum, g = _without_dust(problem, optimum, _units(problem))
    z = np.append(optimum.z, g @ cut.g / (cut.g @ cut.g))
    with np.errstate(all="ignore"):
        candidate, deadline = Candidate(farkas=(optimum.y, z)), Deadline(solving["time_limit"])
        found = Findings(solving["tol"]).prove(Prepared(Blocks.of(twin)), candidate, deadline)
    return found.certificate or solve(twin, **solving).certificate


def _without_dust(problem: Problem, optimum: Point, units: Units) -> tuple[Point, Vector]:
    """An interior-point solver leaves dust on the multipliers of idle constraints.

    Also Px* + q, written so that it has the rest of them as a certificate to the last digit.
    """
    x, y, z, z_box = optimum
    dust = _DUST * mx.largest((problem.P @ x + problem.q) * units.x)
    sizes = units.rows[: y.size], units.rows[y.size :], units.x
    y, z, z_box = (
        v * (np.abs(v) * size >= dust) for v, size in zip((y, z, z_box), sizes, strict=True)
    )
    return Point(x, y, z, z_box), -(problem.A.T @ y + problem.G.T @ z + z_box)


def _units(problem: Problem) -> Units:
    return Prepared(Blocks.of(problem)).checked.units
