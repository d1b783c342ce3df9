"""Some of a problem's constraints, on only the variables that they use."""

import numpy as np

from ..constraints import Constraints
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..model.blocks import Blocks
from ..problem import Problem, trusted
from ..result import Certificate


class Subsystem:
    """`problem` has the `kept` constraints with the user's own numbers, and no objective.

    `rows` are the numbers of its linear rows, and `variables` its places among the model's.
    With `integers`, it is for an integer search: just those variables must be whole, it is sparse,
    and it keeps the linear objective as a guide.
    """

    def __init__(self, constraints: Constraints, kept: Mask, integers: Mask | None = None) -> None:
        self.constraints = constraints
        model = constraints.problem
        in_A, in_rows, lower, upper = constraints.split(kept & constraints.exists)
        in_G = in_rows[: model.h.size]
        in_cones = in_rows[model.h.size :]
        lb = np.where(lower, model.lb, -np.inf)
        ub = np.where(upper, model.ub, np.inf)

        is_used = has_no_value(lb, ub, integers)
        is_used |= constraints.variables_of(np.append(in_A, in_rows))
        is_used[0] |= not is_used.any()  # a problem needs a variable

        self.rows = np.flatnonzero(np.append(in_A, in_G))
        self.variables = np.flatnonzero(is_used)
        self._masks = in_A, in_G, in_cones, is_used
        n = self.variables.size
        A = mx.part(model.A, in_A, is_used)
        G = mx.part(model.G, in_G, is_used)
        q: Vector = np.zeros(n)
        if integers is None:
            integers = model.integers
        else:
            A = mx.to_sparse(A)
            G = mx.to_sparse(G)
            q = model.q[is_used]
        P = mx.zeros((n, n), mx.is_dense(G))
        data = Blocks(P, q, G, model.h[in_G], A, model.b[in_A], lb[is_used], ub[is_used])
        cones = model.cones.part(in_cones, is_used)
        self.problem = trusted(data, _integers=integers[is_used], cones=cones)

    def full_point(self, x: Vector) -> Vector:
        full = nearest_to_origin(self.constraints.problem)
        full[self.variables] = x
        return full

    def full_certificate(self, proof: Certificate) -> Certificate:
        """The subsystem's certificate as one for the model, with zeros for all the rest."""
        in_A, in_G, in_cones, is_used = self._masks
        full = Certificate(
            spread(proof.y, in_A), spread(proof.z, in_G), spread(proof.z_box, is_used), proof.error
        )
        if proof.crossed is not None:
            full.crossed = int(self.variables[proof.crossed])
        cones = self.constraints.problem.cones
        if cones:
            full.z_cone = spread(proof.z_cone, cones.rows_of(in_cones))
        return full


def has_no_value(lb: Vector, ub: Vector, integers: Mask | None) -> Mask:
    """The variables whose bounds alone leave them none."""
    if integers is None:
        return lb > ub
    return np.where(integers, np.ceil(lb) > np.floor(ub), lb > ub)


def nearest_to_origin(problem: Problem) -> Vector:
    """A value within its bounds for each variable, which will do for those that no row uses."""
    lb = np.where(problem.integers, np.ceil(problem.lb), problem.lb)
    ub = np.where(problem.integers, np.floor(problem.ub), problem.ub)
    return np.clip(0.0, lb, ub)


def spread(values: Vector | None, places: Mask) -> Vector:
    """The values in those places, and zero elsewhere."""
    full = np.zeros(places.size)
    if values is not None:
        full[places] = values
    return full


def neighbourhood(constraints: Constraints, start: Mask, allowed: Mask, most: int) -> Mask:
    """`start`, and the allowed constraints nearest to it, until there are about `most`."""
    if np.count_nonzero(allowed) <= most:
        return allowed | start
    rows = constraints.matrix
    region = start.copy()
    front = np.flatnonzero(start)
    while front.size and np.count_nonzero(region) < most:
        variables = np.unique(rows[front].indices)
        reached = np.unique(constraints.columns[:, variables].indices)
        front = reached[allowed[reached] & ~region[reached]][:most]
        region[front] = True
    variables = np.unique(rows[np.flatnonzero(region)].indices)
    region[constraints.bounds_of(variables)] = True
    return region & (allowed | start)
