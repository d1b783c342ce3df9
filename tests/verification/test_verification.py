from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from hqp_wrap import Certificate, Problem, Result, Status, solve, verify
from tests import builders
from tests.samples import feasible, infeasible, seeds


@given(seeds)
def test_honest_answers_hold_and_corrupted_ones_do_not(seed):
    problem = builders.with_solution(seed, strictly_convex=True)[0]
    result = solve(problem)
    assert verify(problem, result)
    for part in ("x", "z_box", "objective"):
        corrupt = deepcopy(result)
        setattr(corrupt, part, getattr(result, part) + 0.1)
        assert not verify(problem, corrupt)

    problem = builders.with_certificate(seed)
    result = solve(problem)
    assert verify(problem, result)
    assert not verify(builders.with_certificate(seed, margin=-1e4), result)
    result.certificate.z_box[0] += 0.1
    assert not verify(problem, result)

    problem = builders.with_ray(seed)
    result = solve(problem)
    assert verify(problem, result)
    result.ray = -result.ray
    assert not verify(problem, result)


@pytest.mark.parametrize("value", [None, np.array([np.nan, 0]), np.zeros(3)])
def test_a_malformed_answer_is_falsy(value):
    result = solve(feasible())
    result.x = value
    assert not verify(feasible(), result)


def test_claims_without_proof_are_falsy():
    assert not verify(feasible(), Result(Status.UNDECIDED))
    assert not verify(infeasible(), Result(Status.INFEASIBLE))
    saddle = Problem(np.diag([1, -1]), [0, 0])
    assert not verify(saddle, Result(Status.OPTIMAL, x=np.zeros(2)))
    wrong_sign = Certificate(np.zeros(0), np.array([-1.0]), None)
    assert not verify(
        Problem(None, [0], [[1]], [1], ub=0), Result("infeasible", certificate=wrong_sign)
    )


def test_distance_from_the_origin_is_no_proof():
    far = Problem(None, [0], [[-1e-12]], [-1])
    guess = Certificate(np.zeros(0), np.ones(1), np.zeros(1))
    assert not verify(far, Result(Status.INFEASIBLE, certificate=guess))


def assert_exact(problem, proof):
    exactly = np.vectorize(Fraction, otypes=[object])
    y, z, z_box = (np.array(part, dtype=object) for part in proof)
    assert (z >= 0).all()
    assert not (exactly(problem.A).T @ y + exactly(problem.G).T @ z + z_box).any()
    bounds = np.where(z_box > 0, problem.ub, np.where(z_box < 0, problem.lb, 0))
    assert exactly(problem.b) @ y + exactly(problem.h) @ z + exactly(bounds) @ z_box == -1


@given(seeds)
def test_a_certificate_becomes_exact(seed):
    rng = np.random.default_rng(seed)
    G, z = rng.standard_normal((9, 6)), rng.uniform(0.1, 1, 9)
    G[0] = -(z[1:] @ G[1:]) / z[0]
    rounded = Problem(None, np.zeros(6), G, -np.ones(9), lb=[0, 0] + [-np.inf] * 4)
    for problem in (rounded, builders.with_certificate(seed)):
        check = verify(problem, solve(problem), exact=True)
        assert check and check.exact
        assert_exact(problem, check.certificate)


def test_feasible_by_a_hair_is_refused():
    problem = Problem(None, [0, 0], [[1, 1], [-1, -(1 + 2.0**-40)]], [0, -1])
    claim = Result("infeasible", certificate=Certificate(np.zeros(0), np.ones(2), np.zeros(2)))
    assert verify(problem, claim)
    check = verify(problem, claim, exact=True)
    assert not check and "by a hair" in check.message


def test_an_optimum_is_never_called_exact():
    check = verify(feasible(), solve(feasible()), exact=True)
    assert check and not check.exact
