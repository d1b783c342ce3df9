import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

from hqp_wrap import Problem, check, solve, verify
from hqp_wrap.model.blocks import Blocks
from hqp_wrap.polish.propagation import contradictions
from tests.builders import assert_proved, in_other_units, with_solution
from tests.samples import infeasible, seeds


def by_propagation(problem, rounds):
    for weights in contradictions(data := Blocks.of(problem), rounds):
        yield check.certificate(check.Data(data), *np.split(weights, [data.b.size]))


def staircase(n):
    """x rises by one each step from at least zero, and must end below n − 1.5."""
    steps = sp.diags([1.0, -1.0], [0, 1], (n - 1, n))
    lb, ub = np.append(0, np.full(n - 1, -np.inf)), np.append(np.full(n - 1, np.inf), n - 1.5)
    return Problem(None, np.zeros(n), steps, -np.ones(n - 1), lb=lb, ub=ub)


def among_many(problem, idle=300):
    """With more variables, which no row has."""
    G = sp.hstack([sp.csc_matrix(problem.G), sp.csc_matrix((problem.h.size, idle))])
    lb, ub = np.append(problem.lb, np.zeros(idle)), np.append(problem.ub, np.ones(idle))
    return Problem(None, np.zeros(lb.size), G, problem.h, lb=lb, ub=ub)


@pytest.mark.parametrize("problem", [infeasible(), staircase(5), in_other_units(staircase(5), 1)])
def test_a_plain_mistake_in_a_large_model_needs_no_backend(problem):
    problem = among_many(problem)
    result = solve(problem)
    assert_proved(problem, result, "infeasible")
    assert result.attempts == [] and verify(problem, result, exact=True)
    assert solve(problem, method="hqp").attempts


def test_the_multipliers_are_those_of_the_whole_chain():
    certificate = next(by_propagation(staircase(40), rounds=40))
    np.testing.assert_allclose(certificate.z, 2)
    assert not list(by_propagation(staircase(40), rounds=3))


@given(seeds)
def test_a_feasible_problem_gives_none(seed):
    problem = in_other_units(with_solution(seed)[0], seed)
    assert not list(by_propagation(problem, rounds=30))
