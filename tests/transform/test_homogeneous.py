import numpy as np
import pytest
import qpsolvers
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given

from hqp_wrap import Problem, ProblemError, homogenize, solve
from tests.builders import as_sparse, assert_proved, violation, with_certificate, with_solution
from tests.samples import feasible, seeds


def standard(seed, n=6, feasible=True):
    rng = np.random.default_rng(seed)
    root, E = rng.standard_normal((n, n)), rng.uniform(0.1, 1, (2, n))
    f = E @ rng.uniform(0, 1, n) * (1 if feasible else -1)
    return root.T @ root + np.eye(n), 3 * rng.standard_normal(n), E, f


def theta_star(C, c, E, f):
    y = np.linalg.solve(np.block([[C, E.T], [E, np.zeros((2, 2))]]), np.append(-c, f))[: c.size]
    return y @ C @ y / 2 + c @ y


def outside(problem):
    """An answer from a solver that the package does not drive."""
    qp = qpsolvers.Problem(*as_sparse(problem).unpack())
    return qpsolvers.solve_problem(qp, "piqp", eps_abs=1e-10, eps_rel=1e-10)


def test_the_literal_form_is_equation_4():
    C, c, E, f = standard(0)
    hqp = homogenize(Problem.standard(C, c, E, f), form="literal", theta=1e3).problem
    np.testing.assert_array_equal(hqp.P, np.block([[C, c[:, None]], [c, 1e3]]))
    np.testing.assert_array_equal(hqp.q, [0] * 6 + [-1e3])
    np.testing.assert_array_equal(hqp.A, np.column_stack([E, -f]))
    assert not (hqp.b.any() or hqp.h.size or hqp.lb.any() or np.isfinite(hqp.ub).any())


@pytest.mark.parametrize("form", ["literal", "centred"])
@given(seed=seeds)
def test_tau_is_what_theorem_1_says(form, seed):
    C, c, E, f = standard(seed)
    theta = 2 * abs(theta_star(C, c, E, f)) + 3
    truth = qpsolvers.solve_problem(qpsolvers.Problem(C, c, A=E, b=f, lb=np.zeros(6)), "daqp")
    result = solve(Problem.standard(C, c, E, f), form=form, theta=theta, backend="iipm", tol=1e-9)
    assert result.theta == pytest.approx(theta)
    assert result.tau == pytest.approx(theta / (theta + c @ truth.x - f @ truth.y), rel=1e-4)
    np.testing.assert_allclose(result.x, truth.x, atol=1e-3)


@pytest.mark.parametrize("form", ["literal", "centred", "projection"])
def test_theorem_2_gives_a_certificate_in_form_3(form):
    C, c, E, f = standard(1, feasible=False)
    result = solve(Problem.standard(C, c, E, f), form=form, method="hqp", backend="ipopt")
    nu, xi = result.certificate.standard()
    assert result.tau < 1e-6 and (xi >= 0).all() and f @ nu == pytest.approx(-1)
    np.testing.assert_allclose(E.T @ nu, xi, atol=1e-9)


@pytest.mark.parametrize(("n", "storage"), [(6, np.array), (40, sp.csc_matrix)])
def test_each_rule_exceeds_its_bound_in_the_paper(n, storage):
    C, c, E, f = standard(2, n)
    Z, d = scipy.linalg.null_space(E), np.linalg.pinv(E) @ f
    least, g, rest = np.linalg.eigvalsh(Z.T @ C @ Z)[0], C @ d + c, d @ C @ d + 2 * c @ d
    bounds = {
        "exact": 0,
        "lemma1": np.sum((Z.T @ g) ** 2) / least - rest,
        "remark1": g @ g / least - rest,
        "remark2": g @ g / 0.5 - rest,
    }
    problem = Problem.standard(storage(C), c, E, f)
    for rule, bound in bounds.items():
        alpha = 0.5 if rule == "remark2" else None
        theta = homogenize(problem, form="literal", theta=rule, alpha=alpha).theta
        assert theta == pytest.approx(2 * max(bound, 2 * abs(theta_star(C, c, E, f))), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"theta": 0.1}, "too small"),
        ({"theta": "remark2"}, "go together"),
        ({"theta": "remark2", "alpha": 100}, "not a lower bound"),
        ({"theta": "lemma2"}, "unknown"),
        ({"form": "centered"}, "unknown"),
    ],
)
def test_a_bad_theta_is_refused(settings, message):
    with pytest.raises(ProblemError, match=message):
        solve(feasible(), **settings)


def test_an_lp_has_only_the_projection_form():
    lp = Problem(None, [1, 1], lb=[1, 2])
    hqp = homogenize(lp)
    result = hqp.recover(outside(hqp.problem))
    assert hqp.form == "projection" and result.status == "undecided"
    assert "is feasible" in result.message and violation(lp, result.x) < 1e-6
    with pytest.raises(ProblemError, match="Assumption 2"):
        homogenize(lp, form="centred")


@pytest.mark.parametrize("scale", [True, False])
@given(seed=seeds)
def test_any_solver_can_take_the_hqp(scale, seed):
    cases = {"optimal": with_solution(seed, True)[0], "infeasible": with_certificate(seed)}
    for status, problem in cases.items():
        hqp = homogenize(problem, scale=scale)
        assert hqp.problem.q.size == problem.q.size + 1
        assert np.linalg.eigvalsh(hqp.problem.P)[0] > -1e-9 * abs(hqp.problem.P).max()
        answer = outside(hqp.problem)
        assert status == "optimal" or answer.x[-1] < 1e-4
        assert_proved(problem, hqp.recover(answer), status)


def test_recover_does_not_believe_a_wrong_answer():
    hqp = homogenize(feasible())
    assert hqp.recover(np.zeros(3), z=np.ones(1)).status == "undecided"
    assert hqp.recover(np.full(3, np.nan)).status == "undecided"
    with pytest.raises(ProblemError, match="x has 2 entries, not 3"):
        hqp.recover(np.zeros(2))
