import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Problem, ProblemError, solve
from tests.builders import assert_proved

I2, ZERO = np.eye(2), [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"P": np.eye(3)}, "P has 3 columns, but q has 2"),
        ({"P": np.ones((3, 2))}, r"P has shape \(3, 2\)"),
        ({"q": [0, np.nan]}, r"q\[1\] is NaN"),
        ({"q": None}, "q is missing"),
        ({"q": [], "P": None}, "no variables"),
        ({"q": I2}, "q must be a vector"),
        ({"q": ["a", "b"]}, "q is not an array of real numbers"),
        ({"q": [1j, 0]}, "q is not an array of real numbers"),
        ({"G": [[1, 1]]}, "G is given without its right-hand side h"),
        ({"b": [1]}, "b is given without its matrix A"),
        ({"G": [[1, 1]], "h": [1, 2]}, "h has 2 entries, but there are 1 rows in G"),
        ({"G": [[1, 1], [1]], "h": [1, 2]}, "G is not an array"),
        ({"G": sp.csr_array([[1, np.inf]]), "h": [1]}, r"G\[0, 1\] is inf"),
        ({"G": [[1, 1]], "h": [-np.inf]}, r"h\[0\] is -inf"),
        ({"A": [[1, 1]], "b": [np.inf]}, r"b\[0\] is inf"),
        ({"lb": [0, np.inf]}, r"lb\[1\] is inf"),
        ({"ub": [np.nan, 0]}, r"ub\[0\] is NaN"),
        ({"P": [[2, 1], [0, 2]]}, r"P\[0, 1\] = 1 but P\[1, 0\] = 0.*upper triangle"),
        ({"P": sp.csc_matrix([[2, 0], [1, 2]])}, "lower triangle"),
        ({"P": [[2, 1], [0.5, 2]]}, r"not symmetric.*0.5$"),
        ({"variable_names": ["x"]}, "variable_names has 1 names"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ProblemError, match=message):
        Problem(**{"P": I2, "q": ZERO} | arguments)


@pytest.mark.parametrize("storage", [list, np.uint8, sp.coo_array, sp.lil_matrix, sp.dia_matrix])
def test_any_storage_gives_the_same_answer(storage):
    P, G = storage([[2, 0], [0, 2]]), storage([[1, 1]])
    result = solve(P, np.array([[-2], [-4]], dtype=np.int16), G, np.uint8([1]))
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-6)


def test_sparse_input_stays_sparse_and_dense_stays_dense():
    assert all(map(sp.issparse, Problem(I2, ZERO, sp.csr_array(I2), ZERO).unpack()[:3:2]))
    assert isinstance(Problem(None, ZERO).P, np.ndarray)


def test_huge_limits_mean_none():
    problem = Problem(I2, ZERO, I2, [1e20, 1], lb=[-1e30, 0])
    assert problem.h[0] == np.inf and problem.lb[0] == -np.inf
    assert_proved(problem, solve(problem), "optimal")


def test_the_callers_arrays_are_untouched():
    # Unsorted and duplicated entries, which scipy would tidy in place.
    P = sp.csc_matrix(([1.0, 2, 1, 1, 3], [1, 0, 0, 0, 1], [0, 3, 5]), shape=(2, 2))
    q, ub = np.array([1.0, -1]), np.array([1e20, 4])
    before = [part.copy() for part in (P.data, P.indices, q, ub)]
    assert solve(P, q, ub=ub).status == "optimal"
    for old, new in zip(before, (P.data, P.indices, q, ub), strict=True):
        np.testing.assert_array_equal(old, new)


def test_a_problem_changed_in_place_is_solved_as_it_now_is():
    problem = Problem(I2, ZERO, [[1, 1]], [1], lb=0)
    assert solve(problem).status == "optimal"
    problem.h[0] = -1
    assert solve(problem).status == "infeasible"


@pytest.mark.parametrize("storage", [np.array, sp.csc_matrix])
def test_osqp_form_gives_multipliers_for_the_users_rows(storage):
    P, q, A = (
        np.array([[4.0, 1], [1, 2]]),
        np.ones(2),
        np.array([[1.0, 1], [1, 0], [0, 1], [1, -1]]),
    )
    l, u = np.array([1, 0.4, 0, -np.inf]), np.array([1, 0.7, 0.7, np.inf])
    result = solve(Problem.from_osqp(storage(np.triu(P)), q, storage(A), l, u))
    np.testing.assert_allclose(result.x, [0.4, 0.6], atol=1e-7)
    np.testing.assert_allclose(result.row_multipliers, [-2.6, -0.6, 0, 0], atol=1e-6)

    l[0] = u[0] = 2
    y = solve(Problem.from_osqp(storage(P), q, storage(A), l, u)).certificate.row_multipliers
    np.testing.assert_allclose(A.T @ y, 0, atol=1e-8)
    assert u[y > 0] @ y[y > 0] + l[y < 0] @ y[y < 0] < -0.99


def test_none_in_a_list_of_limits_is_no_limit():
    problem = Problem(None, [1, -1], [[1, 1]], [None], lb=(0, None), ub=np.array([None, 3]))
    assert [*problem.h, *problem.lb, *problem.ub] == [np.inf, 0, -np.inf, np.inf, 3]
    with pytest.raises(ProblemError, match=r"q\[1\]"):
        Problem(None, [1, None])


def test_cvxopt_matrices():
    import cvxopt

    P, G = cvxopt.spmatrix([1.0, 2.0], [0, 1], [0, 1]), cvxopt.matrix([[1.0], [1.0]])
    problem = Problem(P, cvxopt.matrix([1, -1]), G, cvxopt.matrix([-1.0]))
    assert sp.issparse(problem.P)
    np.testing.assert_allclose(solve(problem).x, [-4 / 3, 1 / 3])
