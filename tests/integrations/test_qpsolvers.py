import inspect
from importlib import import_module

import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp
from qpsolvers import problems

import hqp_wrap
from hqp_wrap.integrations import qpsolvers as ours
from tests.samples import feasible, infeasible


@pytest.mark.parametrize("solver", [None, "osqp", "clarabel"])
@pytest.mark.parametrize("name", [name for name in vars(problems) if name.startswith("get_qp")])
def test_the_problems_of_qpsolvers(name, solver):
    problem, known = getattr(problems, name)()
    solution = ours.solve_problem(problem, solver)
    assert isinstance(solution, qpsolvers.Solution) and solution.found
    assert solution.primal_residual() < 1e-5 and hqp_wrap.verify(problem, solution.extras["result"])
    x = known.x if known.x is not None else qpsolvers.solve_problem(problem, "daqp").x
    assert solution.obj == pytest.approx(
        x @ (problem.P @ x) / 2 + problem.q @ x, rel=1e-4, abs=1e-5
    )


def test_the_least_squares_problem_of_qpsolvers():
    R, s, *constraints = problems.get_sparse_least_squares(100)
    blocks = ((R.T @ R).tocsc(), -R.T @ s, *constraints)
    theirs = qpsolvers.solve_qp(*blocks, solver="clarabel")
    misfit = [np.sum((R @ x - s) ** 2) for x in (ours.solve_qp(*blocks), theirs)]
    assert misfit[0] == pytest.approx(misfit[1], rel=1e-6)


def test_the_signatures_are_the_same():
    for name in ("solve_qp", "solve_problem", "solve_ls"):
        parameters = [inspect.signature(getattr(m, name)).parameters for m in (ours, qpsolvers)]
        assert list(parameters[0]) == list(parameters[1])


def test_none_has_a_reason():
    x = ours.solve_qp(*feasible().unpack(), solver="osqp", eps_abs=1e-3, max_iter=5000)
    np.testing.assert_allclose(x, [0.25, 0.75], atol=1e-6)
    assert ours.solve_qp(*infeasible().unpack(), solver="quadprog") is None
    assert ours.last_result().certificate is not None
    assert not ours.solve_problem(qpsolvers.Problem(*infeasible().unpack()), "piqp").found


P, Q, ROW = (
    np.array([[4.0, 1, 0.5], [1, 3, 1], [0.5, 1, 2]]),
    np.ones(3),
    (-np.ones((1, 3)), -np.ones(1)),
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("solver", "matrix", "keywords"),
    [
        (
            "osqp",
            sp.csc_matrix(np.triu(P)),
            {"raise_error": True, "eps_abs": 1e-9, "eps_rel": 1e-9},
        ),
        ("clarabel", np.triu(P), {}),
        ("highs", np.tril(P), {}),
        ("proxqp", np.tril(P), {}),
        ("quadprog", np.linalg.inv(np.linalg.cholesky(P).T), {"factorized": True}),
    ],
)
def test_what_a_solver_accepts_is_accepted(solver, matrix, keywords):
    found = ours.solve_qp(matrix, Q, *ROW, solver=solver, **keywords)
    of_any_version = {key: value for key, value in keywords.items() if key != "raise_error"}
    expected = qpsolvers.solve_qp(matrix, Q, *ROW, solver=solver, **of_any_version)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("error", "matrix", "keywords"),
    [
        (qpsolvers.SolverNotFound, P, {"solver": "nothing"}),
        (qpsolvers.ProblemError, -P, {"solver": "quadprog"}),
        (qpsolvers.ParamError, P, {"solver": "piqp", "max_itre": 1}),
    ],
)
def test_errors_belong_to_both_packages(error, matrix, keywords):
    with pytest.raises(error) as caught:
        ours.solve_qp(matrix, Q, **keywords)
    assert isinstance(caught.value, hqp_wrap.ProblemError)


def test_initvals_and_info():
    problem = qpsolvers.Problem(
        np.diag([1.0, 1e-4, 1e-4]), np.array([0, -1e-4, 1e-4]), lb=np.full(3, -9.0)
    )
    cold = ours.solve_problem(problem, "osqp", method="direct", scaling=0, adaptive_rho=0, rho=1e-3)
    warm = ours.solve_problem(problem, "osqp", cold.x, scaling=0, adaptive_rho=0, rho=1e-3)
    assert (
        warm.extras["info"].status == "solved"
        and warm.extras["info"].iter < cold.extras["info"].iter
    )


@pytest.mark.parametrize("storage", [np.array, sp.csc_matrix])
def test_least_squares(storage):
    R, s, W = np.arange(12.0).reshape(4, 3) ** 2, np.array([3.0, 1, -2, 5]), np.diag([1.0, 2, 3, 4])
    expected = qpsolvers.solve_ls(R, s, *ROW, lb=np.zeros(3), W=W, solver="daqp")
    found = ours.solve_ls(storage(R), s, *ROW, lb=np.zeros(3), W=storage(W))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_calls_that_returned_in_the_first_release_do_not_raise():
    np.testing.assert_allclose(ours.solve_qp(np.eye(2), -np.ones(2), solver=None), 1)
    flat, q = np.diag([1.0, 0.0]), np.ones(2)
    assert ours.solve_qp(flat, q, solver="quadprog") is None and ours.last_result().ray is not None
    assert ours.solve_qp(flat, q, solver="osqp") is None and ours.last_result().ray is not None


def test_registered_names_and_the_last_problem(monkeypatch):
    for name in ("available_solvers", "dense_solvers", "sparse_solvers"):
        monkeypatch.setattr(qpsolvers, name, list(getattr(qpsolvers, name)))
    theirs = dict(table := import_module("qpsolvers.solve_problem").solve_function)
    try:
        assert (
            ours.register() == ours.register()
            and qpsolvers.available_solvers.count("hqp_osqp") == 1
        )
        assert all(table[name] is function for name, function in theirs.items())
        P, q, G = np.eye(2), np.zeros(2), np.array([[1.0, 0], [0, 1], [-1, -1]])
        for name in ("hqp_osqp", "hqp_cvxopt"):
            assert qpsolvers.solve_qp(
                P, q, G, np.array([2.0, 2, -3]), solver=name
            ) == pytest.approx([1.5, 1.5])
            assert qpsolvers.solve_qp(P, q, G, np.array([1.0, 1, -3]), solver=name) is None
    finally:
        for name in table.keys() - theirs.keys():
            del table[name]
    found = hqp_wrap.conflict(ours.last_problem(inequality_names={"speed": 2, "reach": 1}))
    assert [member.name for member in found.members] == ["speed[0]", "speed[1]", "reach[0]"]
    with pytest.raises(hqp_wrap.ProblemError, match="3 are needed"):
        ours.last_problem(inequality_names={"speed": 2})
