"""The least change of right-hand sides and bounds that makes a problem feasible."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..api import solve
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..model.constraints import KINDS, Constraints, Index
from ..model.deadline import Deadline
from ..model.settings import Settings, positive
from ..problem import Problem, changed, snapshot, with_row_multipliers
from ..result import Result, Status

_NOISE = 1e-6  # relative to the largest change
_ROUNDING = 1e-8  # relative to its own right-hand side
_CUT_OFFS = {1: (_NOISE, 1e-3), 2: (_NOISE,)}  # by norm; smaller changes are tried without
_TIE_BREAK = 1e-2
_SAME_DISTANCE = 1e-6
# The least change leaves no room at all, so rounding can leave the problem infeasible. It is
# then widened by these fractions, in turn.
_WIDENINGS = (0.0, 1e-9, 1e-7, 1e-5)


class Change(NamedTuple):
    """An entry of b, h, lb or ub, by its constraint's kind, index and name."""

    kind: str
    index: int  # type: ignore[assignment]
    name: str
    old: float
    new: float


@dataclass(eq=False)
class Relaxation:
    """The nearest feasible `problem`, its `result`, and the weighted norm of the `changes`.

    If the hard constraints conflict, `problem` is None, `distance` is infinite, and `result`
    holds their certificate. If the search stays undecided, `distance` is NaN.
    """

    message: str
    problem: Problem | None
    result: Result
    distance: float
    changes: list[Change] = field(default_factory=list)


def relax(
    problem: Problem,
    *,
    soft: Any = None,
    weights: Mapping[Any, float] | None = None,
    norm: int = 1,
    time_limit: float | None = None,
    **settings: Any,
) -> Relaxation:
    """Change the soft right-hand sides and bounds as little as possible, then optimise.

    soft: a selection of constraints; None means all.
    weights: {selection: weight}. Each change is multiplied by its weight, 1 by default.
    norm: 1 changes few constraints, and 2 spreads the change.
    Other keywords go to `solve`.
    """
    deadline = Deadline(Settings(time_limit=time_limit, **settings).time_limit)
    if norm not in (1, 2):
        raise ProblemError(f"norm must be 1 or 2, not {norm!r}")
    problem = snapshot(problem)
    constraints = Constraints(problem)
    is_soft = constraints.select(KINDS if soft is None else soft, "soft")
    prices = _prices(constraints, weights)

    def attempt(target: Problem, share: float) -> Result:
        return solve(target, time_limit=deadline.share(share).time_limit, **settings)

    result = attempt(problem, 0.3)
    if result.status in (Status.OPTIMAL, Status.UNBOUNDED):
        return Relaxation("the problem is feasible as it is", problem, result, 0.0)
    elastic = _Elastic(constraints, is_soft, prices, norm)
    result = attempt(elastic.problem, 0.6)
    if result.status == Status.INFEASIBLE:
        message = "the hard constraints conflict by themselves"
        return Relaxation(message, None, elastic.as_certificate(result, message), np.inf)
    if result.status != Status.OPTIMAL:
        failure = Result(Status.UNDECIDED, result.message, attempts=result.attempts)
        return Relaxation("the least change was not found", None, failure, np.nan)
    moves = elastic.moves(result)

    # An interior-point answer shares the change among ties, and leaves noise on the rest.
    distance = float(np.linalg.norm(prices * moves, norm))
    for cut_off in _CUT_OFFS[norm] if distance > 0 else ():
        few = np.abs(prices * moves) > cut_off * mx.largest(prices * moves)
        # Ties go to bounds and inequalities, which come last and are likelier to be negotiable.
        tie_break = _TIE_BREAK * (norm == 1) * np.sqrt(1 - np.cumsum(few) / np.count_nonzero(few))
        elastic = _Elastic(constraints, few, prices * (1 + tie_break) / distance, norm)
        if (result := attempt(elastic.problem, 0.3)).status == Status.OPTIMAL:
            fewer = elastic.moves(result)
            if np.linalg.norm(prices * fewer, norm) <= distance * (1 + _SAME_DISTANCE):
                moves = fewer

    for widening in _WIDENINGS:
        sides = constraints.sides + moves * (1 + widening)
        b, h, negated_lb, ub = constraints.split(sides)
        relaxed = snapshot(changed(problem, b=b, h=h, lb=0.0 - negated_lb, ub=ub))
        result = attempt(relaxed, 0.6)
        if result.status in (Status.OPTIMAL, Status.UNBOUNDED):
            break
    changes = [_change(constraints, k, sides[k]) for k in np.flatnonzero(moves)]
    distance = float(np.linalg.norm(prices * moves, norm)) * (1 + widening)
    message = f"{len(changes)} change{'s' * (len(changes) != 1)} of {norm}-norm {distance:.6g}"
    return Relaxation(message, relaxed, result, distance, changes)


def _prices(constraints: Constraints, weights: Mapping[Any, float] | None) -> Vector:
    if not isinstance(weights, Mapping | None):
        raise ProblemError('weights must be a dict of selections, such as {"G": 1, "ub": 10}')
    prices = np.ones(constraints.sides.size)
    for selection, weight in (weights or {}).items():
        prices[constraints.select(selection, "weights")] = positive(
            f"weights[{selection!r}]", weight
        )
    return prices


def _change(constraints: Constraints, number: Index, side: float) -> Change:
    member = constraints.member(number)
    sign = -1.0 if member.kind == "lb" else 1.0
    old = float(sign * constraints.sides[number]) + 0.0
    return Change(*member, old, float(sign * side) + 0.0)


class _Elastic:
    """min ‖prices·s‖ with each soft constraint's side moved by its s. Soft bounds become rows."""

    def __init__(self, constraints: Constraints, soft: Mask, prices: Vector, norm: int) -> None:
        self._constraints, self._soft, self._prices = constraints, soft, prices
        source = constraints.problem
        m, n, rows = source.b.size, source.q.size, source.b.size + source.h.size
        numbers = np.flatnonzero(soft)
        signs = np.ones(numbers.size)
        if norm == 1:  # an equality can move either way
            down = numbers[numbers < m]
            numbers, signs = np.append(numbers, down), np.append(signs, -np.ones(down.size))
        self._slack = mx.from_triplets(
            numbers, np.arange(numbers.size), signs, (soft.size, numbers.size)
        )
        matrix = sp.hstack([constraints.matrix, -self._slack], format="csr")
        inequalities = np.append(np.arange(m, rows), rows + np.flatnonzero(soft[rows:]))
        _, _, soft_lower, soft_upper = constraints.split(soft)
        costs, unlimited = np.append(np.zeros(n), prices[numbers]), np.full(numbers.size, np.inf)
        self.problem = Problem(
            mx.diagonal(costs**2, dense=False) if norm == 2 else None,
            costs * (norm == 1),
            matrix[inequalities],
            constraints.sides[inequalities],
            matrix[:m],
            source.b,
            np.append(
                np.where(soft_lower, -np.inf, source.lb),
                -unlimited if norm == 2 else np.zeros(numbers.size),
            ),
            np.append(np.where(soft_upper, np.inf, source.ub), unlimited),
        )

    def moves(self, result: Result) -> Vector:
        """How far each side must move for the answer's x to meet it."""
        constraints, source = self._constraints, self._constraints.problem
        assert result.x is not None
        excess = constraints.matrix @ result.x[: source.q.size] - constraints.sides
        excess[source.b.size :] = np.maximum(excess[source.b.size :], 0.0)
        excess = np.where(self._soft, excess, 0.0)
        is_real = np.abs(excess) > _NOISE * mx.largest(excess)
        return excess * (is_real | (np.abs(excess) > _ROUNDING * (1 + np.abs(constraints.sides))))

    def as_certificate(self, result: Result, message: str) -> Result:
        """The certificate for the user's problem. Soft constraints have no part in it."""
        source, proof = self._constraints.problem, result.certificate
        assert proof is not None
        proof = replace(proof, z=proof.z[: source.h.size], z_box=proof.z_box[: source.q.size])
        return replace(result, message=message, certificate=with_row_multipliers(source, proof))
