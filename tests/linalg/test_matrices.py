"""Matrices made without SciPy's constructors must pass its checks, and act like its own."""

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap.linalg import matrices as mx


@pytest.mark.parametrize("seed", range(20))
def test_parts_and_transposes_are_those_of_the_dense_matrix(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 7, 2)
    dense = random.standard_normal((m, n)) * (random.random((m, n)) < 0.5)
    rows, columns = random.random(m) < 0.7, random.random(n) < 0.7
    part, expected = mx.part(sp.csc_matrix(dense), rows, columns), dense[rows][:, columns]
    for made, truth in ((part, expected), (mx.transposed(part), expected.T)):
        assert made.indices.dtype == made.indptr.dtype == np.int32
        made.check_format(full_check=True)
        assert np.array_equal(made.toarray(), truth)
        vector = random.standard_normal(truth.shape[1])
        assert np.allclose(made @ vector, truth @ vector)
        assert np.allclose((made.T @ made).toarray(), truth.T @ truth)


def test_one_matrix_tells_nothing_of_the_next():
    assert mx.diagonal(np.ones(2), dense=False).has_sorted_indices
    unsorted = mx.compressed(np.array([1.0, 2.0]), np.array([1, 0]), np.array([0, 2]), 2)
    assert not unsorted.has_sorted_indices
