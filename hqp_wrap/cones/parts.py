"""Some of the constraints of a problem with cones, on only the variables that they use."""

import numpy as np

from ..constraints import Constraints
from ..engine.session import Session
from ..linalg import matrices as mx
from ..linalg.matrices import Mask
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..problem import trusted
from ..result import Certificate, Result
from .session import ConeSession


def solve_part(
    constraints: Constraints, kept: Mask, settings: Settings, deadline: Deadline
) -> Result:
    """With no objective and no integers. Its certificate is for the whole problem."""
    source, cones = constraints.problem, constraints.problem.cones
    in_A, in_rows, lower, upper = constraints.split(kept & constraints.exists)
    in_G, in_cones = in_rows[: source.h.size], in_rows[source.h.size :]
    lb, ub = np.where(lower, source.lb, -np.inf), np.where(upper, source.ub, np.inf)
    used = (lb > ub) | cones.uses(in_cones)
    for rows, M in ((in_A, source.A), (in_G, source.G)):
        used |= mx.transposed(mx.absolute(M)) @ rows > 0
    used[0] |= not used.any()
    G, A, n = mx.part(source.G, in_G, used), mx.part(source.A, in_A, used), int(used.sum())
    flat = mx.diagonal(np.zeros(n), mx.is_dense(G))
    data = Blocks(flat, np.zeros(n), G, source.h[in_G], A, source.b[in_A], lb[used], ub[used])
    part = trusted(data, cones=cones.part(in_cones, used))
    result = (ConeSession if part.cones else Session)(part, settings).solve_here(deadline)
    if (proof := result.certificate) is not None:
        masks = in_A, in_G, used, cones.rows_of(in_cones)
        y, z, z_box, z_cone = (np.zeros(mask.size) for mask in masks)
        y[in_A], z[in_G], z_box[used] = proof.y, proof.z, proof.z_box
        z_cone[masks[3]] = () if proof.z_cone is None else proof.z_cone
        crossed = None if proof.crossed is None else int(np.flatnonzero(used)[proof.crossed])
        result.certificate = Certificate(y, z, z_box, proof.error, crossed, z_cone=z_cone)
    return result
