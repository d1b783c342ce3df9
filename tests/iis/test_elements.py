"""A conflict of a cvxpy model is in the elements that were written, whatever they compile to."""

import cvxpy as cp
import numpy as np
import pytest

from hqp_wrap import conflict, conflicts, verify


def names(constraints, goal=0, **more):
    model = cp.Problem(cp.Minimize(goal), constraints)
    found = conflict(model, **more)
    assert found.irreducible and verify(model, found)
    return [member.name for member in found.members]


def test_two_limits_that_each_conflict_alone_are_not_both_members():
    place = cp.Variable((2, 9))
    steps = cp.square(cp.norm(cp.diff(place, axis=1), axis=0))
    ends = [place[:, 0] == [-40, 0], place[:, 8] == [40, 0]]
    found = names([4.825 * cp.sum(steps) <= 1e3, *ends, steps <= 25])
    speeds = [name for name in found if name.startswith("constraints[3]")]
    assert len(found) == len(set(found))
    assert (len(speeds), "constraints[0]" in found) in ((8, False), (0, True))


@pytest.mark.parametrize("atom", [cp.abs, cp.square, cp.huber, lambda u: cp.power(u, 3)])
def test_an_element_is_one_member(atom):
    x = cp.Variable(4)
    assert sorted(names([atom(x) <= 1, x[2] >= 3])) == ["constraints[0][2]", "constraints[1]"]


def test_an_atom_that_all_elements_share_stays_with_any_of_them():
    x, y = cp.Variable(2), cp.Variable(3)
    found = names([cp.norm(x) + y <= np.array([9, 1, 9]), y >= 0, x[0] >= 2])
    assert sorted(found) == ["constraints[0][1]", "constraints[1][1]", "constraints[2]"]


def test_the_domain_of_an_atom_is_blamed_on_its_element():
    x, y = cp.Variable(3), cp.Variable(3)
    assert sorted(names([cp.sqrt(x) >= y, x[1] <= -1])) == ["constraints[0][1]", "constraints[1]"]
    assert sorted(names([cp.sqrt(x)[0] >= y[0], x[1] <= -1])) == [
        "constraints[0]",
        "constraints[1]",
    ]
    assert sorted(names([x[1] <= -1], -cp.sum(cp.sqrt(x)))) == ["constraints[0]", "objective"]


def test_a_given_constraint_brings_its_definitions():
    x = cp.Variable(2)
    ball = cp.norm1(x) <= 1
    assert names([ball, x[0] >= 2], given=ball) == ["constraints[1]"]


def test_separate_elements_give_separate_conflicts():
    x = cp.Variable(3)
    model = cp.Problem(cp.Minimize(0), [cp.abs(x) <= 1, x >= np.array([2, 0, 3])])
    found = [sorted(member.name for member in each.members) for each in conflicts(model)]
    assert sorted(found) == [[f"constraints[0][{k}]", f"constraints[1][{k}]"] for k in (0, 2)]


def test_one_element_of_the_objectives_domain_prints():
    x = cp.Variable(2)
    assert "objective[1]" in str(conflict(cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x[1] <= -1])))


def test_the_unused_side_of_an_absolute_value_costs_no_solve_for_each_member(monkeypatch):
    steps = 60
    place, speed = cp.Variable(steps + 1), cp.Variable(steps)
    ends = [place[0] == 3 * steps, cp.abs(place[steps]) <= 0.1]
    monkeypatch.setattr("hqp_wrap.oracle.convex.ConvexOracle.decide", None)
    found = names([*ends, cp.diff(place) == speed, cp.abs(speed) <= 2])
    assert len(found) == 2 * steps + 2
