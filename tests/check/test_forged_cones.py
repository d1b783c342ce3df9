"""For each condition on cones, a forged answer that this condition alone rejects."""

import numpy as np
import pytest

from hqp_wrap import Certificate, Cone, Problem, Result, check, verify


def within(cone, q=None, **rest):
    return Problem(None, np.zeros(cone.e.size) if q is None else q, cones=[cone], **rest)


def optimal(x, z_cone=None, **more):
    return Result("optimal", x=np.array(x, float), z_cone=z_cone, **more)


def infeasible(z_cone, y=()):
    return Result("infeasible", certificate=Certificate(y, (), None, z_cone=z_cone))


def unbounded(x, ray):
    return Result("unbounded", x=np.array(x, float), ray=np.array(ray, float))


DISC, BOWL = Cone(np.eye(2), f=1), Cone.quadratic(np.eye(2), None, 1)
WEDGE = Cone([[1, 0]], None, [0, 1])  # |x| ≤ y
PARABOLA = Cone(np.eye(2), None, [1, 0], 1)  # y² ≤ 2x + 1
NEVER_QUITE = Cone([[1], [0]], [0, 1], [1])  # √(x² + 1) ≤ x

FORGED = {
    "a point outside": (within(DISC), optimal([0.8, 0.8]), "primal"),
    "a point outside a quadratic limit": (
        within(Cone.quadratic([[1]], None, 4)),
        optimal([3]),
        "primal",
    ),
    "the other half of a cone": (within(WEDGE), optimal([0, -1]), "primal"),
    "a cone in tiny units": (within(Cone(1e-9 * np.eye(2), f=1e-9)), optimal([0.8, 0.8]), "primal"),
    "a tiny limit": (within(Cone.quadratic([[1]], None, 1e-14)), optimal([2e-7]), "primal"),
    "a row that holds by rounding": (
        within(Cone.quadratic(np.diag([0, 1, 0]), None, 9), G=[[1, 1, -1]], h=[0]),
        optimal([1e17, 1, 1e17]),
        "primal",
    ),
    "a saddle that a cone does not hold": (
        Problem([[1, 1 + 1e-6], [1 + 1e-6, 1]], [0, 0], cones=[Cone([[1, -1]], f=1)]),
        optimal([0, 0], [1e-12, 1e-12]),
        "saddle",
    ),
    "a point that has run off": (within(NEVER_QUITE), optimal([1e6]), "primal"),
    "multipliers outside the cone": (within(DISC, [0, 1]), optimal([0, 0], [0, 0, 1]), "sign"),
    "a gap that the bend makes": (within(BOWL, [0, 1]), optimal([0, -0.5], [0.5, 0, 1]), "gap"),
    "a gap behind a constant": (
        within(Cone([[1]], [-1e9], f=1), [1], constant=-1e9),
        optimal([1e9], [1, 1]),
        "gap",
    ),
    "a certificate outside the cone": (
        within(DISC, lb=[0.5, 0]),
        infeasible([0.1, -1, 0]),
        "outside its cone",
    ),
    "a certificate without its bend": (
        within(BOWL, lb=[0.5, 0]),
        infeasible([0.1, -1, 0]),
        "add up",
    ),
    "a tail with no head": (within(BOWL, lb=[0.5, 0]), infeasible([0, -1, 0]), "outside its cone"),
    "a certificate that slips": (
        within(Cone([[1], [0]], [0, 1], [1], 1e-7)),
        infeasible([np.hypot(1, 1e-5), -1, -1e-5]),
        "nothing at all",
    ),
    "a ray that leaves a cone": (within(WEDGE, [-1, 0]), unbounded([0, 0], [2, 1]), "row"),
    "a ray that a square outgrows": (
        within(Cone.quadratic(np.diag([1, 0]), [0, -1], 0), [-1, 0.1]),
        unbounded([0, 0], [1, 1]),
        "quadratic limit",
    ),
    "a ray that grazes": (within(PARABOLA, [1e-6, -1]), unbounded([0, 0], [1, 1e-5]), "grazes"),
}


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_answer_is_rejected_for_its_own_fault(name):
    problem, answer, fault = FORGED[name]
    outcome = verify(problem, answer)
    assert not outcome and fault in outcome.message


def test_the_honest_answers_that_they_were_made_from_hold():
    assert verify(within(DISC, [0, 1]), optimal([0, -1], [1, 0, 1]))
    assert verify(within(BOWL, [0, 1], constant=1), optimal([0, -1], [0.5, 0, 1]))
    assert verify(within(Cone([[1]], [-1e9], f=1), [1], constant=-1e9), optimal([1e9 - 1], [1, 1]))
    assert verify(within(BOWL, lb=[2, 0]), infeasible([0.25, -1, 0]))
    assert verify(within(Cone(np.eye(2), None, [1, 0], -1)), infeasible([1, -1, 0]))
    assert verify(within(PARABOLA, [-1, 0]), unbounded([0, 0], [1, 0]))


def test_a_factor_must_be_that_of_its_matrix():
    with pytest.raises(check.Refuted):
        check.square_root(np.array([[1e-12, 0], [0, 1]]), np.array([[0.0, 1]]))
