from itertools import pairwise

import numpy as np
import pytest
import qdldl

import hqp_wrap
from experiments.iipm_iterations import banded
from hqp_wrap import ProblemError, Request, solve
from hqp_wrap.backends.iipm import Iipm
from hqp_wrap.backends.iipm.form import SlackForm
from hqp_wrap.backends.iipm.mehrotra import MehrotraRule
from hqp_wrap.backends.iipm.newton import NewtonSystem
from hqp_wrap.backends.iipm.options import Options
from hqp_wrap.batch.generated import cart_mpc, section5
from tests.builders import assert_proved, with_certificate, with_solution
from tests.samples import feasible


@pytest.mark.parametrize("f", [-1, 1])
@pytest.mark.parametrize(
    ("beta", "gamma", "sigma", "zeta"),
    [(10, 1e-3, 0.1, 100), (1, 0.5, 0.5, 30), (1.5, 0.1, 0.01, 5)],
)
def test_the_paper_variant_is_algorithm_1(f, beta, gamma, sigma, zeta):
    hqp = hqp_wrap.homogenize(section5(10, f, 0), form="literal").problem
    options = {"variant": "paper", "beta": beta, "gamma": gamma, "sigma": sigma, "zeta": zeta}
    request = Request(tol=1e-7, options=options | {"keep_iterates": True}, homogeneous=True)
    answer = Iipm().solve(hqp, request)
    iterates = [np.concatenate([row["x"], row["y"], row["z"]]) for row in answer.history]
    assert answer.status == "solved" and len(iterates) > 5

    def measures(point):
        x, lam, s = np.split(point, [11, 12])
        residual = np.concatenate([hqp.P @ x + hqp.q + hqp.A.T @ lam - s, hqp.A @ x])
        return x, s, residual, x @ s / 11

    np.testing.assert_array_equal(iterates[0], [zeta] * 11 + [0] + [zeta] * 11)  # (23)
    _, _, first_residual, first_mu = measures(iterates[0])

    def is_allowed(point, alpha, last_mu, slack):
        x, s, residual, mu = measures(point)
        size = np.linalg.norm(residual) / np.linalg.norm(first_residual)
        return (
            min(x.min(), s.min()) > 0
            and (x * s).min() >= gamma * mu * (1 - slack)
            and size <= beta * mu / first_mu * (1 + slack) + 1e-13  # (20)
            and mu <= (1 - 0.01 * alpha) * last_mu * (1 + slack)  # (22b)
        )

    shrinkage = 1.0
    for (before, after), row in zip(pairwise(iterates), answer.history[1:], strict=True):
        (x, s, _, mu), alpha = measures(before), row["alpha"]
        assert is_allowed(after, alpha, mu, 1e-6)
        shrinkage *= 1 - alpha
        np.testing.assert_allclose(measures(after)[2], shrinkage * first_residual, atol=1e-8)
        dx, _, ds = np.split((after - before) / alpha, [11, 12])
        np.testing.assert_allclose(s * dx + x * ds, sigma * mu - x * s, atol=1e-5 * mu)  # (21)
        if alpha < 0.99:
            assert not is_allowed(before + 1.001 * (after - before), 1.001 * alpha, mu, 0)


@pytest.mark.parametrize("variant", ["paper", "mehrotra"])
@pytest.mark.parametrize("seed", range(6))
def test_free_variables_and_inequality_rows(variant, seed):
    cases = {"optimal": with_solution(seed)[0], "infeasible": with_certificate(seed)}
    for status, problem in cases.items():
        result = solve(problem, backend="iipm", method="hqp", options={"variant": variant})
        assert_proved(problem, result, status)


@pytest.mark.parametrize(
    ("problem", "form"), [(banded(200, True), "literal"), (cart_mpc(50, 3, 1), "centred")]
)
def test_the_factor_is_as_sparse_as_the_original_qps(problem, form):
    def nonzeros(qp, bordered):
        slack_form = SlackForm(qp)
        system = NewtonSystem(slack_form, bordered, 1, 1e-10)
        MehrotraRule(slack_form, Options()).start(system)
        return system._factor.factors()[0].nnz

    hqp = hqp_wrap.homogenize(problem, form=form).problem
    assert nonzeros(hqp, True) == nonzeros(problem, False) < nonzeros(hqp, False)


def test_the_symbolic_analysis_is_done_once(monkeypatch):
    analyses, real = [], qdldl.Solver
    monkeypatch.setattr(qdldl, "Solver", lambda *a, **k: analyses.append(1) or real(*a, **k))
    assert Iipm().solve(cart_mpc(30, 3, 1), Request()).iterations > 5
    assert len(analyses) == 1


def test_it_stops_at_the_first_proof():
    early, late = (
        solve(cart_mpc(30, 4, 2), backend="iipm", options={"stop_at_proof": stop})
        for stop in (True, False)
    )
    assert early.status == late.status == "infeasible" and early.iterations < late.iterations


def test_history_and_log(capsys):
    (attempt,) = solve(feasible(), backend="iipm", options={"verbose": True}).attempts
    assert [row["iteration"] for row in attempt.history] == list(range(attempt.iterations + 1))
    assert len(capsys.readouterr().out.splitlines()) == attempt.iterations + 2


@pytest.mark.parametrize(
    "options", [{"variant": "Paper"}, {"beta": 2}, {"variant": "paper", "sigma": 0.7}]
)
def test_bad_options(options):
    with pytest.raises(ProblemError, match="refused by iipm"):
        solve(feasible(), backend="iipm", options=options)
