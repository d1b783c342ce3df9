"""`verify` on conflicts and mends."""

import pickle
from copy import copy, deepcopy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Cone, Problem, ProblemError, as_problem, conflict, relax, verify
from hqp_wrap.constraints import Member
from hqp_wrap.model.blocks import Blocks
from hqp_wrap.result import undecided

from .compiled import band

DISC = Cone(np.eye(2), None, None, 1)
PROBLEMS = {
    "rows": Problem(None, [1, 1], [[1, 1], [-1, 0], [1, -1]], [1, -1, 7], lb=[None, 1]),
    "cones": Problem(None, [1, 1], [[-1, 0]], [-0.8], lb=[None, 0.8], cones=[DISC]),
    "integers": Problem(
        None, [1, 1], [[1, -100], [-1, 40]], [0, 0], lb=[10, 0], ub=[20, 1], integers=[1]
    ),
    "cvxpy": band(),
}
each_kind = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@each_kind
def test_a_conflict_needs_each_member_that_it_lists(problem):
    found = conflict(problem)
    assert verify(problem, found) and len(found.members) >= 3
    for member in found.members:
        cut = copy(found)
        cut.members = [other for other in found.members if other != member]
        assert not verify(problem, cut)
        cut.given = [member]
        assert verify(problem, cut)


@pytest.mark.parametrize("stranger", [("G", 9), ("G", -1), ("cone", 0), ("row", 0)])
def test_a_member_must_be_in_the_problem(stranger):
    found = conflict(PROBLEMS["rows"])
    found.members.append(Member(*stranger, "stranger"))
    assert "the problem has no" in verify(PROBLEMS["rows"], found).message


def test_the_given_constraints_count_too():
    found = conflict(PROBLEMS["rows"], given=("G", 0))
    assert verify(PROBLEMS["rows"], found)
    found.given = []
    assert "neither members nor given" in verify(PROBLEMS["rows"], found).message


def test_a_compiled_problem_and_its_conflict_verify_after_pickling():
    problem = as_problem(band())
    problem, found = pickle.loads(pickle.dumps((problem, conflict(problem))))
    assert verify(problem, found) and conflict(problem).members == found.members


def test_the_conflict_and_mends_of_version_0_3_verify():
    found, *mends = pickle.loads((Path(__file__).parent / "band_of_0_3.pickle").read_bytes())
    assert verify(band(), found) and "Conflict" in str(found)
    assert all(verify(band(), mend) for mend in mends) and mends[1].parameters


@each_kind
@pytest.mark.parametrize("wishes", [{}, {"norm": 2}, {"penalty": 100.0}])
def test_a_mend_holds_only_as_it_was_made(problem, wishes):
    mend = relax(problem, **wishes)
    assert verify(problem, mend) and verify(problem, pickle.loads(pickle.dumps(mend)))
    silent = copy(mend)
    silent.changes = mend.changes[1:]
    assert "no change gives it" in verify(problem, silent).message
    off = deepcopy(mend)
    off.result.x += 50
    assert not verify(problem, off)
    assert "does not start" in verify(mend.problem, mend).message


def test_a_mend_is_checked_on_the_matrices_that_are_given():
    mend = relax(Problem(None, [1], [[1], [-1]], [1, -2]), soft=("G", 0))
    assert "another G" in verify(Problem(None, [1], [[0.5], [-1]], [1, -2]), mend).message
    assert verify(Problem(None, [1], sp.csc_matrix([[1], [-1]]), [1, -2]), mend)
    assert not verify(Problem(None, [1], [[1], [-1]], [1, -3]), mend)
    assert not verify(Problem(None, [1, 1], [[1, 0], [-1, 0]], [1, -2]), mend)


@pytest.mark.parametrize(
    ("other", "fault"),
    [
        ({"cones": [Cone(100 * np.eye(2), None, None, 1)]}, "other cones"),
        ({"cones": [Cone(np.eye(2), [5, 0], None, 1)]}, "other cones"),
        ({"cones": [Cone.quadratic(np.eye(2), None, 1)]}, "other cones"),
        ({"cones": [DISC], "integers": [0]}, "other integer variables"),
    ],
)
def test_the_mended_problem_has_the_same_cones_and_integers(other, fault):
    mend = relax(PROBLEMS["cones"], soft="G")
    mend.problem = Problem(*Blocks.of(mend.problem), **other)
    assert fault in verify(PROBLEMS["cones"], mend).message


def test_a_large_side_does_not_hide_a_mend_with_no_changes():
    problem = Problem(None, [1], [[1], [-1]], [1e7, -1e7 - 1])
    mend = relax(problem)
    mend.changes = []
    mend.problem = problem
    mend.result = undecided("the time limit was reached")
    mend._point = np.array([1e7 + 0.5])
    assert "large side" in verify(problem, mend).message


def test_a_mend_with_no_optimum_is_held_to_its_point():
    problem = PROBLEMS["rows"]
    mend = relax(problem)
    mend.result = undecided("the time limit was reached")
    assert "no optimum is claimed" in verify(problem, mend).message
    mend._point = mend._point + 1
    assert not verify(problem, mend)


def test_no_mend_is_nothing_to_verify():
    hopeless = relax(PROBLEMS["rows"], soft=("G", 2))
    assert "there is no mend" in verify(PROBLEMS["rows"], hopeless).message
    assert verify(PROBLEMS["rows"], hopeless.result)
    with pytest.raises(ProblemError, match="a conflict or a mend"):
        verify(cp.Problem(cp.Minimize(0)), [])
