"""A problem in the forms that version 0.3 gave it, for which its answers have their vectors.

An answer that holds on one of these holds on the problem.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..adapters.asking import expressions_of
from ..errors import ProblemError
from ..model.cones import Cones
from ..model.roots import MOST_AS_DENSE, is_factored_densely, root_as_in_0_3
from ..problem import Problem, changed
from ..result import Status


def earlier_forms(problem: Problem, status: str) -> Iterator[Problem]:
    expressions = expressions_of(problem)
    # This form is a relaxation. The tool vouches for a point of it, but cannot for a whole ray.
    if expressions and expressions.as_in_0_3 and status != Status.UNBOUNDED:
        try:
            yield expressions.as_in_0_3()
        except ProblemError:
            return
    cones = _with_earlier_factors(problem.cones)
    if cones is not None:
        yield changed(problem, cones=cones)


def _with_earlier_factors(cones: Cones) -> Cones | None:
    """None, if no factor differs. The checks are of Q, whatever its factor is."""
    parts = []
    end = 0  # of the rows that are among the parts
    for k in np.flatnonzero(cones.is_squared).tolist():
        form = cones.forms[k]
        if form is None or np.array_equal(form.first, form.second):
            continue
        used = np.union1d(form.first, form.second)
        if used.size <= MOST_AS_DENSE:
            continue
        n = cones.rows.shape[1]
        half = sp.csc_matrix((form.sign * form.values / 2, (form.first, form.second)), (n, n))
        Q = half + half.T
        factor = None if is_factored_densely(Q[used][:, used]) else root_as_in_0_3(Q)
        tail = cones.starts[k] + 1
        if factor is not None and tail + factor.shape[0] == cones.starts[k + 1]:
            parts += [cones.by_rows[end:tail], -factor]
            end = cones.starts[k + 1]
    if not parts:
        return None
    return replace(cones, rows=sp.vstack([*parts, cones.by_rows[end:]], "csc"))
