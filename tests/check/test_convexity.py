import re

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

from hqp_wrap import Problem, ProblemError, solve, verify
from tests.builders import assert_proved
from tests.samples import seeds

STORAGES = pytest.mark.parametrize("storage", [np.array, sp.csc_matrix])


@STORAGES
@pytest.mark.parametrize(
    "P", [[[1, 0], [0, -1e-8]], [[1, 2], [2, 1]], [[0, 1], [1, 0]], [[1e8, 1.01], [1.01, 1e-8]]]
)
def test_nonconvex_is_refused(P, storage):
    with pytest.raises(ProblemError, match="not convex"):
        solve(storage(P), [0, 0], lb=-1, ub=1)


@STORAGES
@given(seeds)
def test_convexity_is_judged_on_the_null_space(storage, seed):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((5, 5)))[0]
    P = basis @ np.diag([-3, -1, 1, 2, 3]) @ basis.T
    problem = Problem(storage(P), np.ones(5), A=basis[:, :2].T, b=[0.1, 0.2], lb=-1, ub=1)
    assert_proved(problem, solve(problem, method="hqp"), "optimal")
    with pytest.raises(ProblemError, match="null space of A"):
        solve(storage(P), np.ones(5), A=basis[:, :1].T, b=[0.1], lb=-1, ub=1)


def test_a_saddle_of_a_barely_nonconvex_objective_is_not_optimal():
    P = np.array([[1, 1 + 1e-6], [1 + 1e-6, 1]])
    result = solve(P, [0, 0], lb=-1e3, ub=1e3, backend="piqp")
    assert result.status == "undecided" and "slightly nonconvex" in result.message
    assert solve(P, [1, 1], lb=0, ub=1e3).status == "optimal"


@pytest.mark.parametrize("backend", ["piqp", "osqp", "clarabel"])
@given(seed=seeds)
def test_single_precision_is_judged_as_such(backend, seed):
    rng = np.random.default_rng(seed)
    J, W = rng.normal(size=(4, 15)).astype("f4"), np.diag(rng.random(4).astype("f4"))
    target = J @ rng.uniform(-0.5, 0.5, 15).astype("f4")
    problem = Problem(J.T @ W @ J, -J.T @ W @ target, lb=-1, ub=1)
    result = solve(problem, backend=backend)
    assert result.objective == pytest.approx(-target @ W @ target / 2, abs=1e-4)
    assert verify(problem, result)


@pytest.mark.parametrize("n", [9, 700])
def test_the_message_gives_the_size_the_variables_and_a_remedy_that_works(n):
    P = sp.block_diag([sp.identity(n - 2), [[1, 1.001], [1.001, 1]]])
    with pytest.raises(
        ProblemError, match=r"-0\.001, beside a largest of 2, along v.*, v\d+\."
    ) as info:
        solve(Problem(P, np.ones(n), variable_names=[f"v{j}" for j in range(n)]))
    assert f"v{n - 1}" in str(info.value) and f"v{n - 2}" in str(info.value)
    shift = float(re.search(r"add (\S+) to", str(info.value))[1])
    assert shift < 0.002 and solve(P + shift * sp.identity(n), np.ones(n)).status == "optimal"


@pytest.mark.parametrize("stored_as", ["f4", "f8"])
def test_a_covariance_that_is_singular_in_single_precision(stored_as):
    days = (np.random.default_rng(1).normal(size=(8, 40)) * 0.01).astype("f4")
    result = solve((days.T @ days).astype(stored_as), np.zeros(40), A=np.ones(40), b=[1], lb=0)
    assert result.status == "optimal" and abs(result.objective) < 1e-8
