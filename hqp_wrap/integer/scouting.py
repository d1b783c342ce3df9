"""HiGHS's integer solver. What it says is a hint about what to prove."""

from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..backends.conversions import sparse_rows, two_sided
from ..backends.highs_thread import new_highs, with_highs
from ..backends.protocol import FAILED, INFEASIBLE, LIMIT, SOLVED
from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..problem import Problem
from ..result import Attempt, Status

SEARCH = "integer search"  # the strategy's name
_STATUSES = {
    "kOptimal": SOLVED,
    "kInfeasible": INFEASIBLE,
    "kTimeLimit": LIMIT,
    "kSolutionLimit": LIMIT,
}
_CLAIMS = {SOLVED: Status.OPTIMAL, INFEASIBLE: Status.INFEASIBLE}
_LEAST_NODES, _MOST_NODES, _WORK = 200, 200_000, 1e9  # the last is nodes times nonzeros


class Report(NamedTuple):
    attempt: Attempt
    x: Vector | None

    @property
    def says_infeasible(self) -> bool:
        return self.attempt.status == INFEASIBLE


def scout(
    problem: Problem,
    deadline: Deadline,
    gap: float | None = None,
    on_point: Callable[[Vector], object] | None = None,
    presolve: bool = True,
    is_brief: bool = False,
) -> Report:
    """For a point within the relative `gap` of the best by q'x; or, with none, for any point."""
    start, n = perf_counter(), problem.q.size
    q = np.zeros(n) if gap is None else problem.q / min(mx.largest(problem.q) or 1.0, 1.0)
    highs = _with_integers(problem, q, deadline)
    most = np.clip(
        _WORK / (1 + highs.getNumNz()), _LEAST_NODES, _LEAST_NODES if is_brief else _MOST_NODES
    )
    options = {"mip_rel_gap": gap or 0.0, "mip_abs_gap": gap or 0.0, "mip_max_nodes": int(most)}
    for key, value in (options | {"presolve": "choose" if presolve else "off"}).items():
        highs.setOptionValue(key, value)
    if on_point is not None:
        highs.cbMipImprovingSolution.subscribe(
            lambda e: on_point(np.array(e.data_out.mip_solution))
        )
    with_highs(highs.run)
    claim, found, counts = highs.getModelStatus(), highs.getSolution(), highs.getInfo()
    status = _STATUSES.get(claim.name, FAILED)
    iterations, seconds = max(counts.simplex_iteration_count, 0), perf_counter() - start
    attempt = Attempt("highs", "direct", SEARCH, status, iterations, seconds)
    attempt.claim = _CLAIMS.get(status, Status.UNDECIDED)
    attempt.message = highs.modelStatusToString(claim)
    if claim.name == "kSolutionLimit":  # HiGHS has no status of its own for the limit that we set
        attempt.message = "Node limit reached"
    x = np.array(found.col_value) if found.value_valid else None
    return Report(attempt, x)


def fails_in_presolve(problem: Problem, deadline: Deadline) -> bool:
    """It takes a fraction of the time that finding a point does."""
    highs = _with_integers(problem, np.zeros(problem.q.size), deadline)
    with_highs(highs.presolve)
    return bool(highs.getModelPresolveStatus().name == "kInfeasible")


def loaded(data: Blocks, deadline: Deadline, options: dict[str, Any]) -> Any:
    from ..backends.highs import highs_model

    highs, usual = new_highs(), {"time_limit": deadline.time_limit or inf}
    for key, value in (usual | options).items():
        highs.setOptionValue(key, value)
    highs.passModel(highs_model(data, sparse_rows(data), *two_sided(data)))
    return highs


def _with_integers(problem: Problem, q: Vector, deadline: Deadline) -> Any:
    n = q.size
    highs = loaded(Blocks.of(problem)._replace(P=mx.zeros((n, n), dense=False), q=q), deadline, {})
    highs.changeColsIntegrality(n, np.arange(n, dtype=np.int32), problem.integers.astype(np.uint8))
    return highs
