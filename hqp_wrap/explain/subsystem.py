"""Some of a problem's constraints, on only the variables that they use."""

from dataclasses import replace

import numpy as np

from ..engine.prepared import Step
from ..engine.proving import check, polish
from ..engine.record import NOTHING
from ..engine.session import Session
from ..lazy import lazy
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.constraints import Constraints
from ..model.deadline import Deadline
from ..model.settings import TOL, Settings
from ..problem import trusted
from ..proof.checks import Checks
from ..proof.convexity import Convexity
from ..proof.inspection import by_propagation
from ..result import Certificate, Result

_LEAST_ROUNDS, _MOST_ROUNDS, _PROPAGATION_WORK = 30, 300, 3e7  # the last is rounds times nonzeros


class Subsystem:
    """Weights are multipliers, one for each constraint of the whole problem."""

    def __init__(self, constraints: Constraints, kept: Mask) -> None:
        self._constraints, problem = constraints, constraints.problem
        in_A, in_G, lower, upper = constraints.split(kept & constraints.exists)
        A, G = mx.to_sparse(problem.A), mx.to_sparse(problem.G)
        used = (mx.absolute(A).T @ in_A + mx.absolute(G).T @ in_G > 0) | (lower & upper)
        used[0] |= not used.any()
        self._masks, n = (in_A, in_G, used), int(used.sum())
        self.variables = np.flatnonzero(used)
        lb, ub = np.where(lower, problem.lb, -np.inf), np.where(upper, problem.ub, np.inf)
        G, A, flat = mx.part(G, in_G, used), mx.part(A, in_A, used), mx.zeros((n, n), dense=False)
        self.data = Blocks(
            flat, np.zeros(n), G, problem.h[in_G], A, problem.b[in_A], lb[used], ub[used]
        )

    @lazy
    def step(self) -> Step:
        return Step.fresh(self.data, Convexity())

    def solve(self, settings: Settings, deadline: Deadline) -> tuple[Result, Vector | None]:
        result = Session(trusted(self.data), settings).solve_here(deadline)
        return result, self._weights(result.certificate) if result.certificate else None

    def propagated(self, together: bool = False) -> Vector | None:
        """The shortest proof that bound propagation finds, given more rounds than `solve` has.

        With `together`, one that covers as many separate conflicts as it can.
        """
        rounds = _PROPAGATION_WORK / (1 + self.data.A.nnz + self.data.G.nnz)
        rounds = int(np.clip(rounds, _LEAST_ROUNDS, _MOST_ROUNDS))
        with np.errstate(all="ignore"):
            proofs = map(self._weights, by_propagation(self.step.checks, rounds, together))
            return (
                next(proofs, None) if together else min(proofs, key=np.count_nonzero, default=None)
            )

    def proved(self, weights: Vector, deadline: Deadline) -> Vector | None:
        """These weights, polished if need be, if they prove the subsystem infeasible."""
        (y, z, _, _), (in_A, in_G, _) = self._constraints.split(weights), self._masks
        candidate = Candidate(farkas=(y[in_A], z[in_G]))
        if not (found := check(self.step, candidate, NOTHING, TOL)).firm:
            found = polish(self.step, candidate, found, TOL, deadline)
        return None if found.certificate is None else self._weights(found.certificate)

    def _weights(self, proof: Certificate) -> Vector:
        y, z, z_box = (np.zeros(mask.size) for mask in self._masks)
        y[self._masks[0]], z[self._masks[1]], z_box[self._masks[2]] = proof.y, proof.z, proof.z_box
        crossed = None if proof.crossed is None else int(self.variables[proof.crossed])
        return self._constraints.weights(replace(proof, y=y, z=z, z_box=z_box, crossed=crossed))


def certificate_of(constraints: Constraints, weights: Vector) -> Certificate:
    """The whole problem's certificate, from weights that have been shown to be one."""
    (y, z, lower, upper), data = constraints.split(weights), Blocks.of(constraints.problem)
    if not (y.any() or z.any()):
        return Certificate(y.copy(), z.copy(), 0 * lower, crossed=int(lower.argmax()))
    lb, ub = np.where(lower != 0, data.lb, -np.inf), np.where(upper != 0, data.ub, np.inf)
    with np.errstate(all="ignore"):
        proofs = (Checks.of(on).certificate(y, z) for on in (data._replace(lb=lb, ub=ub), data))
        return next(filter(None, proofs), Certificate(y.copy(), z.copy(), upper - lower))


def neighbourhood(constraints: Constraints, start: Mask, allowed: Mask, most: int) -> Mask:
    """`start`, and the allowed constraints nearest to it, until there are about `most`."""
    if np.count_nonzero(allowed) <= most:
        return allowed | start
    rows, columns = constraints.matrix, constraints.columns
    region, front = start.copy(), np.flatnonzero(start)
    while front.size and np.count_nonzero(region) < most:
        reached = np.unique(columns[:, np.unique(rows[front].indices)].indices)
        front = reached[allowed[reached] & ~region[reached]][:most]
        region[front] = True
    _, _, lower, upper = constraints.split(region)
    variables = np.unique(rows[np.flatnonzero(region)].indices)
    lower[variables] = upper[variables] = True
    return region & (allowed | start)
