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


def record(count, owners=None):
    found = check.Irreducibility(np.arange(count) if owners is None else np.array(owners), 1e-6)
    found.replace_conflict(np.ones(count, dtype=bool))
    return found


def vertex(G, h, weights, equalities=0):
    """With the last row as the spare one."""

    def solve(sides):
        return np.linalg.lstsq(G[:-1], sides[:-1], rcond=None)[0]

    count, n = G.shape
    data = rows(G[equalities:], h[equalities:], A=G[:equalities], b=h[:equalities])
    return check.Vertex(data, np.arange(count), np.array(weights), np.ones(n), count - 1, solve)


def by_rank(forged, row, x, and_heavier=False):
    """The members that the rank and this one point show to be needed."""
    found = record(forged.numbers.size)
    found.by_rank(forged, np.array([row]), np.array(x, dtype=float)[:, None], and_heavier)
    return found.needed


def test_a_firm_point_for_each_member_makes_it_irreducible():
    found = record(2)
    found.by_point(0, np.array([False, True]), rows([[-1]], [-2]), np.array([2.0]))
    assert not found.is_irreducible
    found.by_point(1, np.array([True, False]), rows([[1]], [1]), np.array([1.0]))
    assert found.is_irreducible


@pytest.mark.parametrize(
    ("rest", "x"),
    [
        (rows([[1], [-1]], [1e7, -1e7 - 1]), 1e7 + 0.5),  # it passes at tol
        (rows([[1]], [1]), 1 + 5e-9),
        (rows([[1]], [1]), np.nan),
        (rows([[1]], [1], integers=[0]), 0.5),
    ],
)
def test_a_point_that_is_not_firm_or_not_whole_shows_nothing(rest, x):
    found = record(2)
    with pytest.raises(check.Refuted):
        found.by_point(0, np.array([False, True]), rest, np.array([x]))
    assert not found.needed


@pytest.mark.parametrize("left_out", [1, 2, 3])
def test_a_point_must_be_for_all_of_each_other_group_and_of_what_is_given(left_out):
    found, covered = record(4, owners=[0, 5, 5, -1]), np.arange(4) != left_out
    with pytest.raises(check.Refuted, match="left out"):
        found.by_point(0, covered, rows([[1]], [1]), np.zeros(1))


def test_what_one_conflict_needs_carries_over_only_to_a_part_of_it():
    found = record(3)
    for member in (0, 2, 7):
        found.by_point(member, np.ones(3, dtype=bool), rows([[1]], [1]), np.zeros(1))
    found.replace_conflict(np.array([True, True, False]))
    assert found.needed == {0}
    found.replace_conflict(np.array([True, False, True]))
    assert not found.needed


def test_points_in_a_batch_must_each_be_firm_and_speak_for_their_own_members():
    found, chain = record(3, owners=[8, 9, -1]), vertex(CHAIN, [1e7, 0, -1e7 - 1], [1, 1, 1])
    points = np.array([[1e7 + 1, 1e7 + 1], [1e7, 1e7 + 1 - 3e-5], [1e7, 1e7]]).T
    assert found.by_points(*chain[:2], np.arange(3), points).tolist() == [True, False, True]
    assert found.needed == {8}


def test_a_vertex_must_have_every_constraint_of_the_conflict():
    with pytest.raises(check.Refuted, match="left out"):
        record(4).by_points(rows(CHAIN, [0, 0, -1]), np.arange(3), np.array([2]), np.zeros((2, 1)))


def test_the_rank_speaks_only_for_heavier_rows_and_only_when_asked():
    """The terms of the rows have the sizes 1, 2 and 1, whatever their units."""
    chain = vertex(CHAIN * [[1], [8], [1]], [0, 0, -1], [1, 1 / 8, 1])
    assert by_rank(chain, 2, [0, 0]) == {2}
    assert by_rank(chain, 2, [0, 0], and_heavier=True) == {0, 1, 2}
    assert by_rank(chain, 1, [0, 1], and_heavier=True) == {1}


def test_heavier_means_than_all_that_were_shown():
    G = np.array([[1.0, 0, 0], [-1, 2, 0], [0, -2, 4], [0, 0, -4]])
    found, points = record(4), np.array([[1, 0.5, 0.25], [0, 0, 0.25]]).T
    found.by_rank(vertex(G, [0, 0, 0, -1], [1, 1, 1, 1]), np.array([0, 2]), points, True)
    assert found.needed == {0, 2}


@pytest.mark.parametrize(
    ("forged", "fault"),
    [
        (vertex(TWO_CLASHES, [0, 0, 0, -1], [1, 1, 1, 1]), "second dependency"),
        (
            vertex(TWO_CLASHES, [0, 0, 0, -1], [1, 1, 1, 1])._replace(column_scale=-np.ones(2)),
            "second dependency",
        ),
        (vertex(CHAIN, [0, 0, -1], [1, 1, 1])._replace(solve=np.zeros_like(CHAIN.T).dot), "second"),
        (vertex(CHAIN, [0, 0, -1], [1, 1 + 1e-8, 1]), "no dependency"),
    ],
)
def test_the_rank_must_be_one_short_of_full(forged, fault):
    with pytest.raises(check.Refuted, match=fault):
        by_rank(forged, forged.spare, [0, 0], and_heavier=True)


def test_sides_that_are_only_nearly_met_show_no_rank():
    honest = vertex(CHAIN, [0, 0, -1], [1, 1, 1])
    with pytest.raises(check.Refuted, match="second dependency"):
        by_rank(honest._replace(solve=lambda sides: honest.solve(sides) + 1e-6), 2, [0, 0])


def test_a_weight_that_is_rounding_error_is_not_needed():
    """The last two rows conflict alone. The first has a trace of weight, and the rank is right."""
    forged = vertex(np.array([[0, 1], [1, 1e-20], [-1, -1e-20]]), [0, 0, -1], [1e-30, 1, 1])
    assert not by_rank(forged, 0, [0.5, 7], and_heavier=True)
    assert by_rank(forged, 2, [0, 0], and_heavier=True) == {1, 2}


def test_an_empty_row_says_nothing_of_the_others():
    forged = vertex(np.array([[1.0], [0]]), [0, -1], [0, 1])
    with np.errstate(invalid="ignore"):
        assert by_rank(forged, 1, [0], and_heavier=True) == {1}


@pytest.mark.parametrize(
    ("forged", "x"),
    [
        (vertex(CHAIN, [0, 0, -1], [1, 1, 1]), [0.2, 0]),  # a fifth of the contradiction
        (vertex(CHAIN, [0, 0, 1], [1, 1, 1]), [0, 0]),  # there is no contradiction
        (vertex(CHAIN * [[-1], [1], [1]], [0, 0, -1], [-1, 1, 1], equalities=1), [0.5, 0]),
        (vertex(CHAIN, [1e15, 0, -1e15 - 1], [1, 1, 1]), [1e15, 1e15]),  # rounding could hide it
    ],
)
def test_the_point_must_fall_well_short_of_making_up_the_contradiction(forged, x):
    assert not by_rank(forged, 2, x)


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


def test_no_change_is_hidden_behind_another_of_the_same_limit():
    old, new = np.array([1.0, 1.0]), np.array([9.0, 3.0])
    with pytest.raises(check.Refuted, match="twice"):
        check.stated_changes(np.array([1.0]), np.array([3.0]), [0, 0], old, new)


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


def above_one(x, z):
    """A point and a multiplier for min x with x ≥ 1."""
    point = check.Point(np.array([x]), np.zeros(0), np.array([z]), np.zeros(1))
    return check.solution(to_check(Problem(None, [1], [[-1]], [-1])), check.EVERYWHERE, point, 1e-6)


def test_a_point_within_the_tolerance_of_the_bound_is_not_refuted():
    optimum = above_one(1.0, 1.0)
    assert not check.is_below_bound(above_one(1 - 1e-6, 1.0), optimum, 1e-6)
    assert check.is_below_bound(above_one(1 - 1e-5, 1.0), optimum, 1e-6)


def test_multipliers_that_are_not_stationary_refute_nothing():
    """Taken at their word, they prove that x ≥ 2."""
    assert not check.is_below_bound(above_one(1.0, 1.0), above_one(0.0, 2.0), 1e-6)


def test_a_large_side_does_not_hide_a_mend_that_falls_short():
    with pytest.raises(check.Refuted, match="large side"):
        check.mend_point(rows([[1], [-1]], [1e7, -1e7 - 1]), np.array([1e7 + 0.5]), 1e-6)
    assert check.mend_point(rows([[1]], [1]), np.array([1.0]), 1e-6)
    assert not check.mend_point(rows([[1]], [1]), np.array([1 + 1e-7]), 1e-6)
