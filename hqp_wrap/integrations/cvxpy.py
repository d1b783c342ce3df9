"""hqp-wrap as a cvxpy solver: `problem.solve(solver=HQP())`."""

from dataclasses import fields
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..api import Solver
from ..constraints import Constraints
from ..deadline import Deadline
from ..errors import optional_import
from ..iis.finding import Finder
from ..problem import BLOCKS, Problem
from ..result import Result, Status
from ..selection import selection_mask
from ..settings import METHODS, Settings

optional_import("cvxpy", "cvxpy")

import cvxpy  # noqa: E402
from cvxpy import settings as keys  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402

from ..adapters.cvxpy.compiling import Compiler, blocks_of, integers_of  # noqa: E402
from ..adapters.cvxpy.cones import Conic  # noqa: E402
from ..adapters.cvxpy.reading import convert  # noqa: E402

__all__ = ["HQP", "conflict"]

_OUR_KEYWORDS = {field.name for field in fields(Settings) if field.init}
_CVXPY_KEYWORDS = {"use_quad_obj"}
_METHOD = "hqp_method"


class HQP(Compiler):
    """Takes the keywords of `hqp_wrap.solve`. `problem.solver_stats.extra_stats` is the Result.

    On an infeasible problem, each constraint's `dual_value` is its part of the certificate,
    from cvxpy 1.9 on. An undecided one raises cvxpy's SolverError. An integer point that is not
    proved the best is "optimal_inaccurate".
    """

    def __init__(self, backend: Any = None, **settings: Any) -> None:
        super().__init__()
        self._settings = {"backend": backend, **settings}
        Settings(**self._settings)

    # cvxpy keeps its compiled problem and our Solver only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, HQP) and other._settings == self._settings

    def __hash__(self) -> int:
        return hash(self.name())

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        given = {k: v for k, v in (solver_opts or {}).items() if k not in _CVXPY_KEYWORDS}
        given |= {"method": given.pop(_METHOD)} if _METHOD in given else {}
        settings = self._settings | {k: given.pop(k) for k in _OUR_KEYWORDS & given.keys()}
        settings["options"] = (settings.get("options") or {}) | given
        cache, blocks = {} if solver_cache is None else solver_cache, blocks_of(data)
        integers = integers_of(data, blocks)
        conic = Conic(data)
        old_settings, old_blocks, solver = cache.get(self.name(), (None, None, None))
        is_kept = warm_start and not conic.cones and old_settings == (settings, integers)
        if is_kept and _same_shapes(old_blocks, blocks):
            solver.update(**{k: new for k, new in blocks.items() if _differs(old_blocks[k], new)})
        else:
            solver = Solver(Problem(**blocks, integers=integers, cones=conic.cones), **settings)
        cache[self.name()] = ((settings, integers), blocks, solver)
        result = solver.solve()
        for answer in (result, result.certificate) if conic.cones else ():
            if answer is not None:
                answer.z_cone = conic.duals(answer.z_cone)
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
        if result.status == Status.INFEASIBLE:
            duals = self.duals(result.certificate, inverse_data) if result.certificate else {}
            return Solution(keys.INFEASIBLE, np.inf, {}, duals, stats)
        solution = super().invert(result, inverse_data)
        solution.attr = stats
        if result.status == Status.FEASIBLE:
            solution.status = keys.OPTIMAL_INACCURATE
        return solution


def conflict(problem: Any, *, given: Any = (), groups: Any = None, **settings: Any) -> list[Any]:
    """An irreducible set of the problem's own constraints that cannot hold together.

    Each constraint is kept or removed whole, as is each of `groups`, {name: constraints}. Those
    `given`, variable attributes such as `nonneg`, and the domain of the objective always hold. If
    they conflict by themselves, the list has those constraints or variables, or the objective.
    It is empty only if the problem is feasible.
    The other keywords are those of `hqp_wrap.conflict`.
    """
    if not problem.variables():
        return [constraint for constraint in problem.constraints if not constraint.value()][:1]
    model = convert(problem, linear_part=True)
    constraints, units = Constraints(model), dict(groups or {})
    given = list(given) if isinstance(given, list | set | tuple) else [given]
    taken = selection_mask(
        constraints,
        [
            *units.values(),
            *(item for item in given if not (isinstance(item, str) and item in units)),
        ],
        "given or groups",
    )
    grouped = {id(member.source) for member in constraints.members(np.flatnonzero(taken))}
    rows = np.arange(constraints.first_bound)
    loose = {id(member.source) for member in constraints.members(rows)} - grouped
    units |= {f"constraint {c.id}": c for c in problem.constraints if id(c) in loose}
    domain = [m for m in constraints.members(rows) if m.source is problem.objective]
    checked = Settings(**settings)
    finder = Finder(model, units, ["lb", "ub", *domain, *given], checked)
    found = finder.first(Deadline(checked.time_limit))
    if found.status == "undecided":
        raise cvxpy.SolverError(f"hqp-wrap could not decide the problem: {found.message}")
    blamed = {id(member.source) for member in found.members or found.given}
    items = (*problem.constraints, *problem.variables(), problem.objective)
    return [item for item in items if id(item) in blamed]


def _solve_by(method: Any, problem: Any, *arguments: Any, **keywords: Any) -> Any:
    return problem.solve(*arguments, **keywords, **{_METHOD: method})


# cvxpy takes `method=` for itself, and looks it up among its registered ways to solve.
for _method in (*METHODS, *permutations(METHODS), *zip(METHODS)):
    cvxpy.Problem.REGISTERED_SOLVE_METHODS.setdefault(_method, partial(_solve_by, _method))


def _same_shapes(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return all(old[block].shape == new[block].shape for block in BLOCKS)


def _differs(old: Any, new: Any) -> bool:
    return bool((old != new).nnz if sp.issparse(new) else (old != new).any())
