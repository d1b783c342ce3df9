import tracemalloc
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import hqp_wrap
from hqp_wrap import Problem, ProblemError, solve
from hqp_wrap.batch.generated import cart_mpc, section5
from tests import builders
from tests.builders import assert_proved, in_other_units
from tests.samples import Scripted, feasible, infeasible, lie, seeds, with_piqp

I2 = np.eye(2)
AWKWARD = [
    ("optimal", Problem(np.diag([3e9, 2, 50]), [0, 0, 0], A=[[1, 2, 1]], b=[0], lb=-1e4, ub=1e4)),
    ("optimal", Problem(I2, [0, 1], A=[[1, 1], [2, 2], [1, -1], [3, 1]], b=[2, 4, 0, 4])),
    ("infeasible", Problem(I2, [0, 1], A=[[1, 1], [2, 2], [1, -1]], b=[2, 4.1, 0])),
    ("optimal", Problem(I2, [1, 1], [[1, 2], [1, 2], [2, 4]], [-3, -1, -6])),
    ("optimal", Problem(I2, [1, 1], [[0, 0]], [-1e-17])),
    ("optimal", Problem(np.eye(3), [1, 1, -1], A=[[1, 1, 0]], b=[-1e-16], lb=0, ub=5)),
    ("infeasible", Problem(I2, [1, 1], A=[[0, 0]], b=[1e-3])),
    ("optimal", Problem(I2, [0, 0], [[-1e-5, -2e-5]], [-3e4], lb=0)),
    ("optimal", Problem(I2, [5, -7], [[2, 1]], [3], lb=1)),
    ("optimal", Problem(I2, [1, -1], [[1, 1]], [np.inf], lb=-1e10, ub=1e10)),
    ("infeasible", Problem(I2, [1, -1], [[1, 1], [-1, -1]], [1, -1.001], lb=-1e10, ub=1e10)),
    ("infeasible", Problem(None, [1, 0], [[1e-7, 1e-7], [-1e-7, -1e-7]], [1e-7, -2e-7])),
    ("infeasible", Problem(I2, [0, 0], lb=[0, 3], ub=[1, 2])),
    ("optimal", Problem(I2, [1, 1], lb=[2, 0], ub=[2, 0])),
    ("optimal", Problem(np.diag([-2, 1]), [1, 1], A=[[1, 0]], b=[2], lb=0)),
    ("unbounded", Problem(np.diag([0, 1]), [-1e-5, 0], [[-1, 1]], [2])),
    ("unbounded", Problem(None, [1])),
    ("infeasible", Problem(None, [-1, 0], [[0, 1]], [-1], lb=0)),
    ("optimal", Problem(None, [0, 0])),
]


@pytest.mark.parametrize("backend", ["piqp", "osqp", "ipopt", "ipopt-mehrotra", "clarabel", "iipm"])
@pytest.mark.parametrize(("status", "problem"), AWKWARD)
def test_awkward_problems(status, problem, backend):
    assert_proved(problem, solve(problem, backend=backend, time_limit=20), status)


@pytest.mark.parametrize("method", ["hqp", "direct"])
@given(seeds, st.sampled_from([0, 2, 4]), st.booleans())
def test_a_planted_answer_comes_back_in_any_units(method, seed, decades, sparse):
    base, x = builders.with_solution(seed)
    cases = {"optimal": base, "unbounded": builders.with_ray(seed)}
    if method == "hqp":  # the plain solver's multipliers need not be a certificate
        cases["infeasible"] = builders.with_certificate(seed)
    for status, original in cases.items():
        problem = in_other_units(original, seed, decades, sparse)
        result = solve(problem, method=method)
        assert_proved(problem, result, status)
        if status == "optimal":
            assert result.objective == pytest.approx(base.objective(x), rel=1e-4, abs=1e-4)


@given(seeds, st.sampled_from([0, 4]))
def test_a_cut_just_past_the_optimum_and_just_short_of_it(seed, decades):
    base, x = builders.with_solution(seed)
    assume((base.P @ x + base.q).any())
    for depth, status in ((1e-4, "infeasible"), (-1e-4, "optimal")):
        problem = in_other_units(builders.cut(base, x, depth), seed, decades)
        assert_proved(problem, solve(problem, backend="piqp"), status)


@pytest.mark.parametrize(("backend", "most"), [("ipopt", 26), ("ipopt-mehrotra", 15)])
def test_section_5_takes_few_ipopt_iterations(backend, most):
    for n, seed, f in product((10, 25, 50), range(3), (-1, 1)):
        problem = section5(n, f, seed)
        result = solve(problem, backend=backend, method="hqp")
        assert_proved(problem, result, "optimal" if f > 0 else "infeasible")
        assert 0 < result.iterations <= most


def test_hqp_decides_infeasibility_from_homogeneous_problems_alone():
    spy = Scripted(with_piqp)
    result = solve(Problem(None, [1, 1], [[1, 1]], [1], lb=1), backend=spy, method="hqp")
    assert result.status == "infeasible"
    assert all(p.q.size == 3 and not p.h.any() for p, _ in spy.calls) and spy.calls


def test_a_small_tau_corrects_theta_for_the_next_step():
    narrow_wedge = Problem(I2, [0, 0], [[1, -1e-2], [-1, -1e-2]], [-1, -1])
    solver = hqp_wrap.Solver(narrow_wedge, backend="piqp", method="hqp")
    assert solver.solve().tau < 0.1
    assert solver.solve().tau == pytest.approx(0.5, abs=0.02)


def test_a_false_claim_is_not_a_verdict():
    result = solve(feasible(), backend=Scripted(lie))
    assert result.status == "undecided" and result.certificate is None
    assert {attempt.backend for attempt in result.attempts} == {"scripted"}


def test_undecided_says_why_and_keeps_the_best_iterate():
    result = solve(feasible(), backend="piqp", options={"max_iter": 2}, polish=False)
    assert result.status == "undecided" and max(result.residuals) > 1e-6
    np.testing.assert_allclose(result.x, [0.25, 0.75], atol=0.1)
    assert "MAX_ITER" in result.message and "residuals are" in result.message
    assert "Try another backend" in result.message
    assert solve(feasible(), backend="piqp", options={"max_iter": 2}).status == "optimal"


def test_with_no_backend_named_others_follow_piqp():
    result = solve(feasible(), options={"max_iter": 1}, polish=False)
    assert result.status == "optimal"
    assert result.attempts[0].backend == "piqp" and result.attempts[-1].backend != "piqp"


def test_every_attempt_may_use_all_the_time_that_is_left():
    spy = Scripted(lambda problem, request: hqp_wrap.Answer("failed"))
    solve(feasible(), backend=spy, time_limit=3e6)
    assert len(spy.calls) > 2 and all(r.time_limit > 2.99e6 for _, r in spy.calls)
    result = solve(feasible(), time_limit=1e-9)
    assert result.status == "undecided" and "time limit" in result.message and not result.attempts


def test_ctrl_c_is_not_swallowed():
    def interrupted(problem, request):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(feasible(), backend=Scripted(interrupted))


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "hpq"},
        {"method": ()},
        {"tol": 0},
        {"tol": "1"},
        {"time_limit": -1},
        {"options": 3},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ProblemError, match=next(iter(settings))):
        solve(feasible(), **settings)


@pytest.mark.parametrize(("speed", "status"), [(1.0, "optimal"), (2.5, "infeasible")])
def test_sparse_input_is_never_made_dense(speed, status):
    problem = cart_mpc(3000, 3.0, speed)
    solve(cart_mpc(10, 3.0, speed))
    tracemalloc.start()
    result = solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_proved(problem, result, status)
    assert peak < problem.q.size**2 * 8 / 20


def test_small_dense_problems_stay_out_of_scipy_sparse(monkeypatch):
    monkeypatch.setattr(sp.csc_matrix, "__init__", None)
    assert [solve(p).status for p in (feasible(), infeasible())] == ["optimal", "infeasible"]


def test_a_result_prints_short():
    text = repr(solve(cart_mpc(100, 3.0, 1.0)))
    assert text.startswith("optimal") and "objective" in text and len(text) < 400


@pytest.mark.parametrize(("wanted", "status"), [(299.0, "optimal"), (301.0, "infeasible")])
def test_totals_over_time_are_solved_as_running_sums(wanted, status):
    """By day k at most k has been made. Making later is cheaper, so it is all made on the last."""
    n = 300
    totals = sp.csc_matrix(np.tril(np.ones((n, n))))
    problem = Problem(
        None, np.arange(n, 0, -1), totals, np.arange(1, n + 1), np.ones(n), [wanted], lb=0
    )
    result = solve(problem, backend="piqp")
    assert_proved(problem, result, status)
    assert all(attempt.strategy.startswith("simplified") for attempt in result.attempts)
    assert status == "infeasible" or result.objective == pytest.approx(wanted)
