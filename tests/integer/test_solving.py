from copy import deepcopy
from time import perf_counter

import numpy as np
import pytest

import hqp_wrap
from hqp_wrap import Problem, ProblemError, Solver, solve, verify
from hqp_wrap.deadline import Deadline
from hqp_wrap.integer import scouting, solving
from hqp_wrap.integer.session import IntegerSession
from hqp_wrap.settings import Settings

from .cases import enumerated, random_problem


def market_split(rows=4):
    """Cornuéjols and Dawande's problem, with slacks: hard for any tree."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, n := 10 * (rows - 1)))
    A = np.hstack([weights, np.eye(rows), -np.eye(rows)])
    q, ub = np.repeat([[0, 1], [1, np.inf]], [n, 2 * rows], axis=1)
    return Problem(None, q, A=A, b=weights.sum(axis=1) // 2, lb=0, ub=ub, integers=range(n))


def pigeons(holes=3):
    """One too many, with a row for each pair so that the relaxation is feasible."""
    places = np.eye((holes + 1) * holes).reshape(holes + 1, holes, -1)
    pairs = [
        places[i, k] + places[j, k]
        for k in range(holes)
        for i in range(holes + 1)
        for j in range(i)
    ]
    G, h = np.vstack([-places.sum(axis=1), *pairs]), np.repeat([-1, 1], [holes + 1, len(pairs)])
    return Problem(None, np.zeros(G.shape[1]), G, h, lb=0, ub=1, integers=range(G.shape[1]))


@pytest.mark.parametrize("seed", range(120))
def test_the_verdict_and_the_value_are_those_of_enumeration(seed):
    problem = random_problem(seed)
    result, best = solve(problem), enumerated(problem)
    assert result.status == ("infeasible" if best == np.inf else "optimal")
    assert result.tree is not None and verify(problem, result, exact=True)
    if best < np.inf:
        assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)
        assert best - 1e-5 * (1 + abs(best)) <= result.bound <= best + 1e-9 * (1 + abs(best))
        assert not (result.x[problem.integers] % 1).any()


@pytest.mark.parametrize("backend", ["osqp", "daqp", "clarabel", "ipopt", "highs"])
def test_a_quadratic_objective_on_any_backend(backend):
    for problem in map(random_problem, (1, 5, 7, 11, 13)):
        result = solve(problem, backend=backend)
        assert (result.objective if result.x is not None else np.inf) == pytest.approx(
            enumerated(problem), rel=1e-5
        )
        assert result.status in ("optimal", "infeasible")


def damaged_copies(result):
    tree = result.tree
    for leaf in range(tree.weights.shape[0]):
        copy = deepcopy(result)
        copy.tree.weights.data[tree.weights.indptr[leaf] : tree.weights.indptr[leaf + 1]] *= -1
        yield copy
    for place in np.flatnonzero(tree.nodes[:, 0] >= 0):
        for by in (-1, 1):
            copy = deepcopy(result)
            copy.tree.nodes[place, 1] += by
            yield copy
    for nodes in (tree.nodes[:-1], tree.nodes[1:], np.vstack([tree.nodes, tree.nodes[-1:]])):
        copy = deepcopy(result)
        copy.tree.nodes = nodes
        yield copy


@pytest.mark.parametrize(
    "problem",
    [
        pigeons(),
        Problem(None, [1, 1], A=[[6, 4]], b=[15], integers=[0, 1]),
        Problem(None, [-5, -4], [[6, 4], [1, 2]], [24, 6], lb=0, integers=[0, 1]),
    ],
)
def test_a_damaged_leaf_or_branch_is_refused(problem):
    result = solve(problem)
    assert verify(problem, result) and len(result.tree.nodes) > 1
    assert not any(verify(problem, copy) for copy in damaged_copies(result))
    problem.integers = []
    assert not verify(problem, result)


def test_a_claim_beyond_the_tree_is_refused():
    problem = Problem(np.eye(2), [-1.4, -2.6], [[1, 1]], [3.5], integers=[0, 1])
    result = solve(problem)
    assert result.x.tolist() == [1, 2] and verify(problem, result)
    worse, higher, apart, none = (deepcopy(result) for _ in range(4))
    worse.x, worse.objective = np.array([0.0, 3.0]), -3.3
    higher.tree.cutoff += 0.5
    apart.x[0] += 1e-9
    none.status = "infeasible"
    assert not any(verify(problem, copy) for copy in (worse, higher, apart, none))


def test_sums_close_what_single_variables_cannot():
    parity = Problem(
        None, np.zeros(4), A=[[1, 1, -2, 0], [1, -1, 0, -2]], b=[0, 1], integers=range(4)
    )
    sizes = np.repeat([10_000, 17_000], 20) + np.arange(40) % 3
    knapsack = Problem(None, np.zeros(40), A=[sizes], b=[200_500], lb=0, ub=1, integers=range(40))
    for problem in (parity, knapsack):
        result = solve(problem)
        assert result.status == "infeasible" and result.tree.sums.shape[0]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_objectives_unit_does_not_matter(unit):
    q = -unit * np.array([5.1, 4.3 + np.pi / 100])
    result = solve(Problem(None, q, [[6, 4], [1, 2]], [24, 6], lb=0, integers=[0, 1]))
    assert result.status == "optimal" and result.x.tolist() == [4, 0]


def test_unbounded_needs_an_integer_point():
    endless = Problem(None, [-1, 0], A=[[2, -4]], b=[6], integers=[0, 1])
    assert (result := solve(endless)).status == "unbounded" and verify(endless, result)
    endless.b[0] = 7
    assert solve(endless).status == "infeasible"


def test_a_false_infeasible_from_highs_is_only_a_hint(monkeypatch):
    def denies(problem, deadline, *arguments, **keywords):
        return scouting.scout(pigeons(), deadline)

    for module in ("solving", "oracle"):
        monkeypatch.setattr(f"hqp_wrap.integer.{module}.scout", denies)
    monkeypatch.setattr("hqp_wrap.integer.oracle.LARGE", 0)
    problem = Problem(None, [-5, -4], [[6, 4], [1, 2]], [24, 6], lb=0, integers=[0, 1])
    assert solve(problem).objective == -20 and hqp_wrap.conflict(problem).status == "feasible"


def test_the_effort_is_bounded_and_the_bound_stands(monkeypatch):
    monkeypatch.setattr(scouting, "_MOST_NODES", 200)
    monkeypatch.setattr(solving, "SHORT_EFFORT", 1e5)
    problem = market_split()
    result = IntegerSession(problem, Settings(), effort=3e5).solve(Deadline())
    assert result.status == "feasible" and "HiGHS said 'Node limit" in result.message
    assert result.bound < result.objective and verify(problem, result) and not result.firm


def test_at_the_limit_it_keeps_its_point():
    start, result = perf_counter(), solve(problem := market_split(6), time_limit=1)
    assert result.status == "feasible" and "time limit" in result.message
    assert verify(problem, result) and perf_counter() - start < 20


def test_a_solver_reuses_certificates_and_trees():
    G, h = [[1, -3, 0], [-1, 2, 0], [0, 1, 1]], [0, 0, 1]
    problem = Problem(
        np.eye(3), [-1, 0, 0], G, h, [[1, 0, 1]], [2.5], 0, [3, 1, 1], integers=[1, 2]
    )
    solver = Solver(problem)
    assert solver.solve().x == pytest.approx([2.5, 1, 0])
    solver.update(b=[1.5])
    assert (first := solver.solve()).status == "infeasible" and first.attempts
    solver.update(b=[1.6])
    assert (second := solver.solve()).status == "infeasible" and not second.attempts
    assert verify(solver.problem, second) and solver.relax(soft="A").distance == pytest.approx(0.4)
    solver.update(b=[2.2])
    third = solver.solve()
    assert third.x == pytest.approx([2.2, 1, 0]) and ", 0 closed" not in third.attempts[-1].message


def test_what_stays_continuous_says_so():
    with pytest.raises(ProblemError, match="homogenize takes continuous problems"):
        hqp_wrap.homogenize(pigeons())
    relaxed = hqp_wrap.as_problem(pigeons(), relax_integers=True)
    assert "relaxation" in solve(relaxed).message and hqp_wrap.homogenize(relaxed)


@pytest.mark.parametrize(
    ("integers", "message"),
    [([3], "index 3"), ([0.5], "indices"), ([True], "1 entries"), ([1, 0, 1], "looks like a mask")],
)
def test_bad_integers_are_named(integers, message):
    with pytest.raises(ProblemError, match=message):
        Problem(None, [1, 1, 1], integers=integers)


def test_a_row_of_nearly_equal_sizes_is_split_on_its_signs():
    """Nine tenths of a whole x are whole only if x is a multiple of ten."""
    problem = Problem(
        None,
        [0, 0, 0],
        A=[[0.9, 1, -1]],
        b=[0],
        lb=[1, 0, 0],
        ub=[9, None, None],
        integers=range(3),
    )
    assert solve(problem).status == "infeasible"
