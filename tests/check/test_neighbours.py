"""The right answer to one problem, offered for a neighbour that it does not solve, in any units."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hqp_wrap import Problem, conflict, solve, verify
from hqp_wrap.cli import main
from hqp_wrap.files.writers import write_model
from tests import builders
from tests.builders import in_other_units
from tests.samples import seeds

decades = st.sampled_from([0, 3, 7])


@given(seeds, decades, st.booleans())
def test_a_solution_does_not_pass_once_its_point_is_cut_off(seed, spread, sparse):
    base, x = builders.with_solution(seed, strictly_convex=True)
    assume((base.P @ x + base.q).any())
    loose, tight = (
        in_other_units(builders.cut(base, x, depth), seed, spread, sparse) for depth in (-0.1, 0.1)
    )
    result = solve(loose)
    assert verify(loose, result) and not verify(tight, result)


@given(seeds, decades)
def test_a_solution_does_not_pass_for_another_objective(seed, spread):
    base, x = builders.with_solution(seed, strictly_convex=True)
    other = Problem(base.P, base.q + 3, *base.unpack()[2:])
    assume(other.objective(x) > solve(other).objective + 0.5)
    assert not verify(
        in_other_units(other, seed, spread), solve(in_other_units(base, seed, spread))
    )


@given(seeds, decades)
def test_a_certificate_does_not_pass_once_there_is_room(seed, spread):
    empty, roomy = (
        in_other_units(builders.with_certificate(seed, m), seed, spread) for m in (1, -1e4)
    )
    result = solve(empty)
    assert verify(empty, result) and not verify(roomy, result)


@given(seeds, decades)
def test_a_ray_does_not_pass_once_a_row_stops_it(seed, spread):
    base = builders.with_ray(seed)
    G = np.vstack([base.G, -base.q])
    free, stopped = (
        in_other_units(
            Problem(base.P, base.q, G, np.append(base.h, most), *base.unpack()[4:]), seed, spread
        )
        for most in (np.inf, 1e3)
    )
    result = solve(free)
    assert result.status == "unbounded" and verify(free, result) and not verify(stopped, result)


@given(seeds, st.sampled_from([0, 10**3, 10**6]), st.sampled_from([1, 10**9]))
def test_integers_far_from_zero_with_a_big_m_against_enumeration(seed, offset, big):
    rng = np.random.default_rng(seed)
    low, root = np.array([offset, offset, 0]), rng.integers(-2, 3, (3, 3)) * (seed % 2)
    G = rng.integers(-3, 4, (2, 3)) * [1, 1, big]
    h, target = (
        G @ (low + rng.integers(0, 2, 3)) + rng.integers(-2, 3, 2),
        low + rng.integers(-1, 5, 3),
    )
    P, c = 2 * root.T @ root, rng.integers(-5, 6, 3)
    steps = (np.array(x) + low - target for x in itertools.product(range(4), range(4), range(2)))
    values = [d @ P @ d // 2 + c @ d for d in steps if (G @ (d + target) <= h).all()]
    constant = int(target @ P @ target // 2 - c @ target)
    problem = Problem(
        P,
        c - P @ target,
        G,
        h,
        lb=low,
        ub=low + np.array([3, 3, 1]),
        integers=[0, 1, 2],
        constant=constant,
    )
    result = solve(problem)
    proved, unproved = ("optimal", "feasible") if values else ("infeasible", "undecided")
    # One unit beside a big M can be lost in a solver's rounding, which costs only the proof.
    assert result.status == proved or (big > 1 and result.status == unproved)
    assert result.status == "undecided" or verify(problem, result)
    if values:
        assert result.bound - 1e-5 <= min(values) <= result.objective + 1e-6
    if result.status == "optimal":
        assert result.objective == pytest.approx(min(values), abs=1e-6)
        assert result.bound == pytest.approx(min(values), rel=1e-5, abs=1e-5)


def test_a_bound_that_is_seen_from_an_origin_is_saved_with_it(tmp_path, capsys):
    P, target = np.array([[6.0, 1], [1, 4]]), np.array([1e5 + 0.25, 1e5 - 0.25])
    problem = Problem(P, -P @ target, integers=[0, 1], constant=target @ P @ target / 2)
    write_model(problem, model := tmp_path / "far.mps", [])
    assert main(["solve", str(model), "--out", saved := str(tmp_path / "far.json")]) == 0
    assert "objective: 0.25\n" in capsys.readouterr().out
    assert main(["verify", str(model), saved]) == 0 and "optimal" in capsys.readouterr().out


@pytest.mark.parametrize("integers", [None, [0, 1]])
def test_a_model_that_one_and_one_solves_is_not_infeasible(integers):
    problem = Problem(None, [0, 0], [[1, -1], [-(1e9 + 1), 1e9]], [0, -1], lb=0, integers=integers)
    assert "infeasible" not in (solve(problem).status, conflict(problem).status)


@pytest.mark.parametrize(("third", "is_rounding"), [(0.3333333, True), (0.3, False)])
def test_a_contradiction_below_tol_says_that_rounding_may_be_the_cause(third, is_rounding):
    problem = Problem(np.eye(3), np.zeros(3), A=[[1, 1, 1]], b=[1], ub=third)
    for answer in (result := solve(problem), conflict(problem), verify(problem, result)):
        assert ("rounding in the data" in answer.message) == is_rounding
