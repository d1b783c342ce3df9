"""Every transformation, forward and back: what holds for the new problem holds for the old."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

from hqp_wrap import Problem, Result, Status, solve, verify
from hqp_wrap.candidate import Candidate
from hqp_wrap.engine import forms
from hqp_wrap.engine.prepared import Prepared
from hqp_wrap.model.blocks import Blocks
from hqp_wrap.result import Point
from hqp_wrap.settings import Settings
from hqp_wrap.transform import Chain
from hqp_wrap.transform.convexified import Convexified
from hqp_wrap.transform.correction import Correction
from hqp_wrap.transform.far_limits import FarLimits
from hqp_wrap.transform.rows import Reduced, independent_rows, meaningful_rows
from hqp_wrap.transform.running_sums import RunningSums
from hqp_wrap.transform.shift import Shift
from hqp_wrap.transform.unboundedness import FeasiblePoint, Recession
from tests import builders
from tests.samples import seeds

ALL = ("optimal", "infeasible", "unbounded")


def hqp(form):
    def make(step):
        assume(form == "projection" or step.equilibrated.centre())
        return forms.embed(step.data, step.equilibrated, form, Settings(form=form))[0]

    return make


def idle_limits(step):
    return FarLimits(*(np.isinf(side) for side in (step.data.h, step.data.lb, step.data.ub)))


def running_sums(step):
    P, G, A = (sp.csc_matrix(M) for M in (step.data.P, step.data.G, step.data.A))
    k = G.shape[0]
    return RunningSums(P, G, A, np.arange(k)[::-1], (sp.identity(k) - sp.eye(k, k=-1)).tocsr())


def somewhere(data):
    return Point(np.ones(data.q.size), np.ones(data.b.size), 0 * data.h, 0 * data.q)


# What makes each one, and the verdicts that it carries back.
TRANSFORMS = {
    "rows": (lambda step: step.reduced, ALL),
    "independent rows": (lambda step: Reduced(independent_rows(step.data, False), step.data), ALL),
    "scaling": (lambda step: step.equilibrated, ALL),
    "convexified": (lambda step: Convexified(step.data.P, step.data.A, 1 + 0 * step.data.b), ALL),
    "far limits": (idle_limits, ALL),
    "running sums": (running_sums, ALL),
    "correction": (lambda step: Correction(somewhere(step.data)), ALL),
    "shift": (lambda step: Shift(somewhere(step.data).x), ALL),
    "literal": (hqp("literal"), ("optimal", "infeasible")),
    "centred": (hqp("centred"), ("optimal", "infeasible")),
    "projection": (hqp("projection"), ("infeasible",)),
    "feasible point": (lambda step: Chain(step.equilibrated, FeasiblePoint()), ("infeasible",)),
    "recession": (lambda step: Chain(step.equilibrated, Recession()), ("unbounded",)),
}


@pytest.mark.parametrize(
    ("name", "truth"), [(k, truth) for k, v in TRANSFORMS.items() for truth in v[1]]
)
@given(seed=seeds, sparse=st.booleans())
def test_forward_and_back(name, truth, seed, sparse):
    base, x = builders.with_solution(seed, strictly_convex=name in ("literal", "centred"))
    problem = {
        "optimal": base,
        "infeasible": builders.with_certificate(seed),
        "unbounded": builders.with_ray(seed),
    }[truth]
    problem = builders.as_sparse(problem) if sparse else problem
    step = Prepared(Blocks.of(problem))
    step._reduced = Reduced(meaningful_rows(step.checked, keep_false=True), step.data)
    transform = TRANSFORMS[name][0](step)

    there = solve(Problem(*transform.forward(step.data)), tol=1e-9)
    farkas = there.certificate and (there.certificate.y, there.certificate.z)
    point = None if there.y is None else Point(there.x, there.y, there.z, there.z_box)
    back = transform.back(Candidate(point, farkas, there.ray))

    if truth == "optimal":
        assert verify(problem, Result(Status.OPTIMAL, "", *back.point), tol=1e-5)
        assert problem.objective(back.point.x) == pytest.approx(base.objective(x), abs=1e-4)
    elif truth == "infeasible":
        y, z = (
            part * (abs(part) > 1e-9 * abs(np.concatenate(back.farkas)).max())
            for part in back.farkas
        )
        assert contradiction(problem, y, z) < 0
    else:
        d = back.ray / abs(back.ray).max()
        leftover = np.concatenate([abs(problem.P @ d), abs(problem.A @ d), problem.G @ d])
        assert problem.q @ d < -1e-6 and leftover.max() < 1e-6


def contradiction(p, y, z):
    """Farkas's sum. A column that no bound can absorb must cancel."""
    column = p.A.T @ y + p.G.T @ z
    bound = np.where(column > 0, p.lb, p.ub)
    is_open = np.isinf(bound)
    assert (z >= -1e-9 * abs(np.append(y, z)).max()).all() and abs(
        column[is_open]
    ).sum() <= 1e-5 * abs(np.append(y, z)).max()
    return p.b @ y + p.h @ z - column[~is_open] @ bound[~is_open]
