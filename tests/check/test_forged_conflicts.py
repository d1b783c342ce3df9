"""Forged claims that a conflict is irreducible, that it lists its proof, and that a mend mends."""

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Problem, check
from hqp_wrap.problem import to_check

CHAIN = np.array([[1.0, 0], [-1, 1], [0, -1]])  # x ≤ a, y ≤ x + b, y ≥ −c
TWO_CLASHES = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])


def rows(G, h, **more):
    return to_check(Problem(None, np.zeros(np.shape(G)[1]), G, h, **more))


def record(count):
    found = check.Irreducibility(1e-6)
    found.replace_members(frozenset(range(count)))
    return found


def vertex(G, h, weights):
    """With the last row as the spare one."""

    def solve(sides):
        return np.linalg.lstsq(G[:-1], sides[:-1], rcond=None)[0]

    count, n = G.shape
    return check.Vertex(
        rows(G, h), np.arange(count), np.array(weights), np.ones(n), count - 1, solve
    )


def test_a_firm_point_for_each_member_makes_it_irreducible():
    found = record(2)
    found.by_point(0, rows([[-1]], [-2]), np.array([2.0]))
    assert not found.is_irreducible
    found.by_point(1, rows([[1]], [1]), np.array([1.0]))
    assert found.is_irreducible


@pytest.mark.parametrize(
    ("rest", "x"),
    [
        (rows([[1], [-1]], [1e7, -1e7 - 1]), 1e7 + 0.5),  # it passes at tol
        (rows([[1]], [1]), 1 + 1e-7),
        (rows([[1]], [1]), np.nan),
        (rows([[1]], [1], integers=[0]), 0.5),
    ],
)
def test_a_point_that_is_not_firm_or_not_whole_shows_nothing(rest, x):
    found = record(1)
    with pytest.raises(check.Refuted):
        found.by_point(0, rest, np.array([x]))
    assert not found.needed


def test_what_one_conflict_needs_carries_over_only_to_a_part_of_it():
    found = record(3)
    found.by_point(0, rows([[1]], [1]), np.zeros(1))
    found.by_point(7, rows([[1]], [1]), np.zeros(1))
    found.replace_members(frozenset({0, 1}))
    assert found.needed == {0}
    found.replace_members(frozenset({0, 5}))
    assert not found.needed


def test_points_in_a_batch_must_each_be_firm():
    found, chain = record(3), vertex(CHAIN, [1e7, 0, -1e7 - 1], [1, 1, 1])
    points = np.array([[1e7 + 1, 1e7 + 1], [1e7, 1e7 + 0.5], [1e7, 1e7]]).T
    assert found.by_points(chain, np.arange(3), points).tolist() == [True, False, True]
    assert found.needed == {0, 2}


def test_a_vertex_must_have_every_member():
    with pytest.raises(check.Refuted, match="missing"):
        record(4).by_points(vertex(CHAIN, [0, 0, -1], [1, 1, 1]), np.array([2]), np.zeros((2, 1)))


def test_the_rank_speaks_for_heavier_rows_only_when_asked():
    chain, origin = vertex(CHAIN, [0, 0, -1], [1, 1, 1]), np.zeros((2, 1))
    for and_heavier, needed in ((False, {2}), (True, {0, 1, 2})):
        found = record(3)
        found.by_rank(chain, np.array([2]), origin, and_heavier)
        assert found.needed == needed


@pytest.mark.parametrize(
    ("forged", "fault"),
    [
        (vertex(TWO_CLASHES, [0, 0, 0, -1], [1, 1, 1, 1]), "second dependency"),
        (vertex(CHAIN, [0, 0, -1], [1, 2, 1]), "no dependency"),
    ],
)
def test_the_rank_must_be_one_short_of_full(forged, fault):
    count = forged.owners.size
    with pytest.raises(check.Refuted, match=fault):
        record(count).by_rank(forged, np.array([count - 1]), np.zeros((2, 1)), and_heavier=True)


def test_a_weight_that_is_rounding_error_is_not_needed():
    """The last two rows conflict alone. The first has a trace of weight, and the rank is right."""
    G = np.array([[0, 1], [1, 1e-20], [-1, -1e-20]])
    forged = vertex(G, [0, 0, -1], [1e-30, 1, 1])
    found = record(3)
    found.by_rank(forged, np.array([0]), np.array([[0.5], [7.0]]), and_heavier=True)
    assert not found.needed
    found.by_rank(forged, np.array([2]), np.zeros((2, 1)), and_heavier=True)
    assert found.needed == {1, 2}


def test_a_proof_may_not_lean_on_a_row_that_is_not_listed():
    is_member = np.array([True, False])
    check.within_members(np.array([2.0, 0.0]), is_member)
    with pytest.raises(check.Refuted, match="neither members nor given"):
        check.within_members(np.array([2.0, 1e-300]), is_member)


def test_nor_may_any_leaf_of_a_tree():
    def tree(weights):  # for one equality, one sum, one inequality and the cutoff
        return check.Tree(np.inf, sp.csr_matrix([[1]]), None, sp.csr_matrix(weights), None)

    is_member = np.array([True, False])
    check.tree_within_members(tree([[1, 5, 0, 0]]), 1, is_member)
    for weights in ([[1, 5, 1, 0], [1, 5, -1, 0]], [[1, 5, 0]]):
        with pytest.raises(check.Refuted):
            check.tree_within_members(tree(weights), 1, is_member)


@pytest.mark.parametrize(
    ("mended", "old", "fault"),
    [
        ([3, 2, 0], 1, "another size"),
        ([3, 2], 1.5, "does not start"),
        ([3, 9], 1, "no change gives it"),
        ([4, 2], 1, "no change gives it"),
    ],
)
def test_a_mend_changes_just_what_it_says(mended, old, fault):
    sides = np.array([1.0, 2.0])
    check.stated_changes(sides, np.array([3.0, 2.0]), [0], np.array([1.0]), np.array([3.0]))
    with pytest.raises(check.Refuted, match=fault):
        check.stated_changes(sides, np.array(mended), [0], np.array([old]), np.array([3.0]))


def test_a_point_below_a_proved_bound_is_refuted():
    """min 1e4·y with x ≥ 1 and y ≥ 1e4(x − 1). A miss of 1e-7 in x is worth 10."""
    data = to_check(Problem(None, [0, 1e4], [[-1, 0], [1e4, -1]], [-1, 1e4], constant=1))

    def measured(x, y, z):
        point = check.Point(np.array([x, y]), np.zeros(0), np.array(z), np.zeros(2))
        return check.solution(data, check.EVERYWHERE, point, 1e-6)

    optimum = measured(1.0, 0.0, [1e8, 1e4])
    cheat = measured(1 - 1e-7, -1e-3, [0.0, 0.0])
    assert cheat.is_feasible and check.is_below_bound(cheat, optimum, 1e-6)
    assert not check.is_below_bound(measured(2.0, 1e4, [0.0, 0.0]), optimum, 1e-6)
