"""A cvxpy model through its own reductions, with each row traced back to its constraint."""

from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.constraints import SOC, NonNeg, Zero
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.reductions.eval_params import EvalParams
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ...errors import ProblemError
from ...linalg.matrices import Vector
from ...model.blocks import Blocks
from ...problem import BLOCKS
from ..assembly import element_names
from .cones import Conic


class Compiler(ConicSolver):
    """The least that cvxpy needs to compile a model for us."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC]  # noqa: RUF012

    def supports_quad_obj(self) -> bool:
        return True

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

    def apply(self, problem: Any) -> Any:
        """With the counts that cvxpy gives a QP solver."""
        data, inverse = super().apply(problem)
        dims = data[keys.DIMS]
        return data | {"n_var": problem.x.size, "n_eq": dims.zero, "n_ineq": dims.nonneg}, inverse

    def solve_via_data(self, *arguments: Any, **keywords: Any) -> Any:
        raise cvxpy.SolverError("this only compiles; hqp_wrap.integrations.cvxpy.HQP solves")

    def invert(self, found: Any, inverse_data: Any) -> Any:
        """From an optimum of the compiled problem, with `objective`, `x` and its multipliers."""
        value = found.objective + inverse_data[keys.OFFSET]
        duals = None if found.y is None else self.duals(found, inverse_data)
        return Solution(keys.OPTIMAL, value, {inverse_data[self.VAR_ID]: found.x}, duals, {})

    def duals(self, source: Any, inverse_data: Any) -> dict[int, Any]:
        duals, extract = dict[int, Any](), utilities.extract_dual_value
        z = source.z if source.z_cone is None else np.append(source.z, source.z_cone)
        for values, kind in ((source.y, self.EQ_CONSTR), (z, self.NEQ_CONSTR)):
            duals |= utilities.get_dual_values(values, extract, inverse_data[kind])
        return duals


class Expanding(Dcp2Cone):
    """Each constraint gets its own rows for an atom that others have too, so it can go alone."""

    def canonicalize_tree(self, expr: Any, affine_above: bool, *shared: Any) -> Any:
        kept = () if isinstance(expr, cvxpy.Constraint) else shared
        return super().canonicalize_tree(expr, affine_above, *kept)


def with_numbers(model: Any) -> Any:
    """With values in the place of parameters, which is cvxpy's own first step.

    Otherwise an atom of parameters, such as |p|, would be expanded into a free variable t ≥ |p|.
    """
    return EvalParams().apply(model)[0] if model.parameters() else model


def blocks_of(data: Any) -> dict[str, Any]:
    n, m, rows = data[keys.C].size, data[keys.DIMS].zero, sp.csr_matrix(data[keys.A])
    end, sides = m + data[keys.DIMS].nonneg, data[keys.B]
    P = sp.csc_matrix(data.get(keys.P, (n, n)))
    lb, ub = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
    values = (
        *(
            (P + P.T) / 2,
            data[keys.C],
            rows[m:end].tocsc(),
            sides[m:end],
            rows[:m].tocsc(),
            sides[:m],
        ),
        *(np.full(n, -np.inf) if lb is None else lb, np.full(n, np.inf) if ub is None else ub),
    )
    return {block: value.copy() for block, value in zip(BLOCKS, values, strict=True)}


def integers_of(data: Any, blocks: dict[str, Any]) -> list[int]:
    """The booleans among them get their bounds in `blocks`."""
    x = data[keys.PARAM_PROB].x
    binary, whole = ([int(np.ravel(j)[0]) for j in at] for at in (x.boolean_idx, x.integer_idx))
    blocks["lb"][binary] = np.maximum(blocks["lb"][binary], 0)
    blocks["ub"][binary] = np.minimum(blocks["ub"][binary], 1)
    return binary + whole


class Compiled:
    """The minimisation of `cost`. Its rows are those of A, then those of G, then the cones.

    `pieces` has, for each run of rows: the place of its constraint, or None for the objective;
    whether it is that constraint itself, and not an atom's definition; and its length.

    `as_in_0_3` leaves atoms of parameters as free variables, which only relaxes the model.
    """

    def __init__(self, cost: Any, constraints: list[Any], as_in_0_3: bool = False) -> None:
        model = cvxpy.Problem(cvxpy.Minimize(cost), constraints)
        self._model = model if as_in_0_3 else with_numbers(model)
        try:
            plain, self._inverse = Expanding(quad_obj=True).apply(self._model)
            if cost.has_quadratic_term() and cost.variables():  # cvxpy no longer sees that it has
                idle = 0 * cvxpy.sum_squares(plain.objective.variables()[0])
                plain = cvxpy.Problem(plain.objective + cvxpy.Minimize(idle), plain.constraints)
            with np.errstate(invalid="ignore"):  # it multiplies infinite bounds by zeros
                compiled = plain.get_problem_data(solver=Compiler(), ignore_dpp=True)
        except (cvxpy.SolverError, ValueError, NotImplementedError) as error:
            raise ProblemError(
                f"cvxpy cannot compile the model to a QP with cones: {error}"
            ) from error
        self._data, self._chain, self._steps = compiled
        blocks = blocks_of(self._data)
        self.integers = integers_of(self._data, blocks)
        self.blocks = Blocks(**blocks)
        self.matrix = sp.vstack([self.blocks.A, self.blocks.G], "csc")
        self.constant = float(self._steps[-1][keys.OFFSET])
        owners, last = self._owners(plain), self._steps[-1]
        self.pieces = [
            (*owners.get(piece.id, (None, False)), piece.args[0].size)
            for piece in (*last[Compiler.EQ_CONSTR], *last[Compiler.NEQ_CONSTR])
        ]
        is_own = [own for _, own, size in self.pieces for _ in range(size)]
        self.conic = Conic(self._data, ~np.array(is_own[self.matrix.shape[0] :], dtype=bool))

    def columns(self) -> tuple[list[Any], list[str]]:
        """Each one's variable and name. Those that cvxpy added have no variable."""
        own = {variable.id: variable for variable in self._model.variables()}
        for step in self._steps:  # a variable with attributes may have been replaced
            if isinstance(step, tuple) and step and isinstance(step[0], dict):
                own |= {new.id: own[old] for old, new in step[0].items() if old in own}
        n, program = self.blocks.q.size, self._data[keys.PARAM_PROB]
        sources, names = list[Any]([None] * n), [""] * n
        for variable in program.variables:
            start, source = program.var_id_to_col[variable.id], own.get(variable.id)
            span = slice(start, start + variable.size)
            sources[span] = [source] * variable.size
            if source is not None and (places := stored_places(source)).size == variable.size:
                every = element_names(source.name(), source.shape)
                names[span] = [every[k] for k in places.tolist()]
            else:
                label = f"auxiliary{start}" if source is None else source.name()
                names[span] = element_names(label, variable.shape)
        return sources, names

    def solution(self, found: Any) -> Any:
        """What `unpack` takes, from what `Compiler.invert` takes."""
        found.z_cone = self.conic.duals(found.z_cone)
        return Expanding(quad_obj=True).invert(
            self._chain.invert(found, self._steps), self._inverse
        )

    def _owners(self, plain: Any) -> dict[int, tuple[int | None, bool]]:
        """The rows of a constraint's atoms come just before it, and the objective's first."""
        goal, constraints = cvxpy.Problem(self._model.objective), self._model.constraints
        of_objective = len(Expanding(quad_obj=True).apply(goal)[0].constraints)
        owners, k = dict[int, tuple[int | None, bool]](), 0
        for place, constraint in enumerate(plain.constraints):
            identity, is_later = constraint.id, place >= of_objective
            is_own = is_later and identity == self._inverse.cons_id_map[constraints[k].id]
            for step in self._steps[:-1]:  # each reduction may give it a new id
                identity = getattr(step, "cons_id_map", {}).get(identity, identity)
            owners.setdefault(identity, (k if is_later else None, is_own))
            k += is_own
        return owners


def stored_places(variable: Any) -> Any:
    """The elements that become columns: all, or a triangle, the diagonal or a sparse pattern."""
    places = np.arange(variable.size).reshape(variable.shape, order="F")
    if variable.attributes["symmetric"] and variable.ndim == 2:
        return places[np.triu_indices(len(places))]
    if variable.attributes["diag"]:
        return places.diagonal()
    is_sparse = getattr(variable, "sparse_idx", None) is not None
    return places[variable.sparse_idx] if is_sparse else places.ravel("F")


def reads_at_least(constraint: Any) -> bool:
    """cvxpy turns `x >= 1` into `1 <= x`."""
    kind = type(constraint).__name__
    return kind == "NonNeg" or (kind == "Inequality" and constraint.args[0].is_constant())


def limits_of(leaf: Any) -> tuple[Vector, Vector]:
    """What the attributes of a parameter or a variable allow, by columns."""
    low, high = (
        np.broadcast_to(getattr(side, "value", side), leaf.shape).ravel("F").astype(float)
        for side in leaf.bounds or (-np.inf, np.inf)
    )
    if leaf.attributes["nonneg"] or leaf.attributes["pos"]:
        low = np.maximum(low, 0.0)
    if leaf.attributes["nonpos"] or leaf.attributes["neg"]:
        high = np.minimum(high, 0.0)
    return low, high


def elements_shape(constraint: Any) -> tuple[int, ...]:
    """An SOC constraint has an element for each cone."""
    shape: tuple[int, ...] = (
        constraint.args[0] if isinstance(constraint, SOC) else constraint
    ).shape
    return shape
