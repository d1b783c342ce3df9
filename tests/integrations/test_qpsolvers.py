import inspect

import numpy as np
import pytest
import qpsolvers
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
    for name in ("solve_qp", "solve_problem"):
        parameters = [inspect.signature(getattr(m, name)).parameters for m in (ours, qpsolvers)]
        assert list(parameters[0]) == list(parameters[1])


def test_none_has_a_reason():
    x = ours.solve_qp(*feasible().unpack(), solver="osqp", eps_abs=1e-3, max_iter=5000)
    np.testing.assert_allclose(x, [0.25, 0.75], atol=1e-6)
    assert ours.solve_qp(*infeasible().unpack(), solver="quadprog") is None
    assert ours.last_result().certificate is not None
    assert not ours.solve_problem(qpsolvers.Problem(*infeasible().unpack()), "piqp").found
