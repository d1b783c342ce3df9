import numpy as np
import pytest
from hypothesis import given

from hqp_wrap import Problem, check, solve
from hqp_wrap.deadline import Deadline
from hqp_wrap.linalg import kkt
from hqp_wrap.model.blocks import Blocks
from hqp_wrap.polish.multipliers import polished_certificates
from hqp_wrap.polish.solutions import polished_solutions
from hqp_wrap.problem import to_check
from hqp_wrap.result import Point
from tests.builders import as_sparse, assert_certificate, with_solution
from tests.samples import seeds

STORAGES = pytest.mark.parametrize("stored", [lambda problem: problem, as_sparse])


def test_a_barely_active_constraint_is_met_exactly():
    result = solve(np.eye(2), [-1, -2], [[1, 1]], [1], lb=0)
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-12)


@STORAGES
@given(seed=seeds)
def test_noise_is_removed_from_a_certificate(stored, seed):
    rng = np.random.default_rng(seed)
    G, z = rng.standard_normal((12, 5)), np.append(rng.uniform(0.5, 2, 6), np.zeros(6))
    G[0] = -(z[1:] @ G[1:]) / z[0]
    problem = stored(Problem(None, np.zeros(5), G, np.where(z > 0, -1, 5)))
    noisy, data = z + rng.uniform(0, 1e-5, 12), to_check(problem)
    with pytest.raises(check.Refuted):
        check.certificate(data, np.zeros(0), noisy)
    polished = next(polished_certificates(problem, np.zeros(0), noisy, Deadline()))
    assert_certificate(problem, check.certificate(data, *polished))


@STORAGES
@given(seed=seeds)
def test_noise_is_removed_from_a_solution(stored, seed):
    problem = stored(with_solution(seed, strictly_convex=True)[0])
    exact, rng, data = solve(problem), np.random.default_rng(seed), to_check(problem)
    parts = (exact.x, exact.y, exact.z, exact.z_box)
    noisy = Point(*(part + rng.uniform(-1e-4, 1e-4, part.size) for part in parts))
    errors = [
        max(check.solution(data, check.EVERYWHERE, point, 1e-6).residuals)
        for point in (noisy, *polished_solutions(problem, noisy, Deadline()))
    ]
    assert errors[0] > 1e-7 > min(errors)


def test_an_overflow_never_reaches_lapack(capfd):
    with pytest.raises(kkt.FactorizationError):
        kkt.least_norm(np.array([[np.nan, 1.0], [1.0, np.inf]]), np.ones(2))
    assert capfd.readouterr() == ("", "")


def test_a_certificate_is_kept_that_the_data_stops_short_of_exact():
    """Three columns must cancel with two multipliers, and the second row has ten digits."""
    row = np.array([1.0, 2.0, 3.0])
    problem = Problem(None, np.zeros(3), [row, -row * [1, 1 + 1e-10, 1 - 1e-10]], [1, -2])
    data = Blocks.of(as_sparse(problem))
    found = polished_certificates(data, np.zeros(0), np.array([1, 1.001]), Deadline())
    assert_certificate(problem, check.certificate(check.Data(data), *next(found)))
