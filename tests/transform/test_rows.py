import numpy as np
from hypothesis import given

from hqp_wrap import Problem
from hqp_wrap.transform.rows import independent_rows
from tests.samples import seeds


@given(seeds)
def test_dependent_rows_go_and_a_contradiction_stays(seed):
    rng = np.random.default_rng(seed)
    A = np.vstack([np.eye(4), rng.integers(-2, 3, (3, 4))]) @ rng.standard_normal((4, 9))
    b = A @ rng.standard_normal(9)
    kept = independent_rows(Problem(None, np.zeros(9), A=A, b=b), False).equalities
    assert kept.size == np.linalg.matrix_rank(A[kept]) == 4
    b[-1] += 1
    kept = independent_rows(Problem(None, np.zeros(9), A=A, b=b), False).equalities
    assert kept.size == np.linalg.matrix_rank(np.column_stack([A, b])[kept]) == 5


def test_the_tightest_of_parallel_rows_stays_and_multipliers_map_back():
    problem = Problem(None, [0, 0], [[1, 2], [2, 4], [-1, -2], [1, 2]], [3, 4, 0, 5])
    kept = independent_rows(problem, False)
    assert kept.inequalities.tolist() == [1, 2]
    assert kept.expand(np.zeros(0), np.array([7.0, 8]))[1].tolist() == [0, 7, 8, 0]
