"""hqp-wrap as a cvxpy solver: `problem.solve(solver=HQP())`."""

from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import explain
from ..api import Solver
from ..errors import optional_import
from ..model.settings import Settings
from ..problem import BLOCKS, Problem
from ..result import Result, Status

optional_import("cvxpy", "cvxpy")

import cvxpy  # noqa: E402
from cvxpy import settings as keys  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers import utilities  # noqa: E402
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver  # noqa: E402

__all__ = ["HQP", "conflict"]

_OUR_KEYWORDS = {field.name for field in fields(Settings)}
_CVXPY_KEYWORDS = {"use_quad_obj"}


class HQP(QpSolver):
    """Takes the keywords of `hqp_wrap.solve`. `problem.solver_stats.extra_stats` is the Result.

    On an infeasible problem, each constraint's `dual_value` is its part of the certificate.
    An undecided one raises cvxpy's SolverError.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True

    def __init__(self, backend: Any = None, **settings: Any) -> None:
        super().__init__()
        self._settings = {"backend": backend, **settings}
        Settings(**self._settings)

    # cvxpy keeps its compiled problem and our Solver only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, HQP) and other._settings == self._settings

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "HQP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return (
            "@inproceedings{raghunathan2021homogeneous, author={Raghunathan, Arvind U.}, "
            "title={Homogeneous Formulation of Convex Quadratic Programs for Infeasibility "
            "Detection}, booktitle={CDC}, year={2021}, doi={10.1109/CDC45484.2021.9682847}}"
        )

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        given = {k: v for k, v in (solver_opts or {}).items() if k not in _CVXPY_KEYWORDS}
        settings = self._settings | {k: given.pop(k) for k in _OUR_KEYWORDS & given.keys()}
        settings["options"] = (settings.get("options") or {}) | given
        cache, blocks = {} if solver_cache is None else solver_cache, _blocks(data)
        old_settings, old_blocks, solver = cache.get(self.name(), (None, None, None))
        if warm_start and old_settings == settings and _same_shapes(old_blocks, blocks):
            solver.update(**{k: new for k, new in blocks.items() if _differs(old_blocks[k], new)})
        else:
            solver = Solver(Problem(**blocks), **settings)
        cache[self.name()] = (settings, blocks, solver)
        result = solver.solve()
        if verbose:
            print(result)
        return result

    def invert(self, result: Result, inverse_data: Any) -> Any:
        if result.status == Status.UNDECIDED:
            raise cvxpy.SolverError(f"hqp-wrap could not decide the problem: {result.message}")
        stats = {
            keys.SOLVE_TIME: sum(attempt.seconds for attempt in result.attempts),
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        if result.status == Status.UNBOUNDED:
            return failure_solution(keys.UNBOUNDED, stats)
        source, duals = result.certificate or result, dict[int, Any]()
        for values, kind in ((source.y, self.EQ_CONSTR), (source.z, self.NEQ_CONSTR)):
            extract = utilities.extract_dual_value
            duals |= utilities.get_dual_values(values, extract, inverse_data[kind])
        if result.status == Status.INFEASIBLE:
            return failure_solution(keys.INFEASIBLE, stats, duals)
        value = result.objective + inverse_data[keys.OFFSET]
        return Solution(keys.OPTIMAL, value, {inverse_data[self.VAR_ID]: result.x}, duals, stats)


def conflict(problem: Any, **settings: Any) -> list[Any]:
    """An irreducible set of the problem's own constraints that cannot hold together.

    Each constraint is kept or removed whole, and variable attributes such as `nonneg` are given.
    The list is empty if the problem is feasible. The keywords are those of `hqp_wrap.conflict`.
    """
    if not problem.constraints:
        return []
    feasibility = cvxpy.Problem(cvxpy.Minimize(0), problem.constraints)
    data, _, inverse_data = feasibility.get_problem_data(solver=HQP())
    rows = _rows_by_id(inverse_data[-1])
    owners = {}
    for constraint in problem.constraints:
        identity = constraint.id
        for step in inverse_data[:-1]:  # each reduction may give the constraint a new id
            identity = getattr(step, "cons_id_map", {}).get(identity, identity)
        if identity in rows:
            owners[str(identity)] = (constraint, rows.pop(identity))
    # The rows left over only define auxiliary variables, such as those of abs().
    found = explain.conflict(
        Problem(**_blocks(data)),
        groups={name: selection for name, (_, selection) in owners.items()},
        given=["lb", "ub", *rows.values()],
        **settings,
    )
    if found.status == "undecided":
        raise cvxpy.SolverError(f"hqp-wrap could not decide the problem: {found.message}")
    return [owners[name][0] for name in found.groups]


def _rows_by_id(inverse_data: Any) -> dict[int, tuple[str, range]]:
    rows = {}
    for kind, key in (("A", HQP.EQ_CONSTR), ("G", HQP.NEQ_CONSTR)):
        start = 0
        for constraint in inverse_data[key]:
            rows[constraint.id] = (kind, range(start, start := start + constraint.size))
    return rows


def _blocks(data: Any) -> dict[str, Any]:
    n, P = data[keys.Q].size, data[keys.P]
    lb, ub = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
    values = (
        *((P + P.T) / 2, data[keys.Q], data[keys.F], data[keys.G], data[keys.A], data[keys.B]),
        *(np.full(n, -np.inf) if lb is None else lb, np.full(n, np.inf) if ub is None else ub),
    )
    return {block: value.copy() for block, value in zip(BLOCKS, values, strict=True)}


def _same_shapes(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return all(old[block].shape == new[block].shape for block in BLOCKS)


def _differs(old: Any, new: Any) -> bool:
    return bool((old != new).nnz if sp.issparse(new) else (old != new).any())
