"""Solver, and the public surface."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import hqp_wrap
from hqp_wrap import Problem, ProblemError, Solver, solve
from hqp_wrap.batch.generated import cart_mpc

from .builders import as_sparse, assert_proved, with_solution
from .samples import feasible, seeds


def random_update(rng, base):
    n = base.q.size
    lb, ub = base.lb.copy(), base.ub.copy()
    j = rng.integers(n)
    lb[j], ub[j] = [(-np.inf, np.inf), (0, 0), (1, 1), (0, 2), (-9, -8), (2, 1)][rng.integers(6)]
    choices = [
        {"q": base.q * 10.0 ** rng.integers(-3, 4) + rng.integers(-1, 2, n)},
        {"h": np.where(rng.random(base.h.size) < 0.2, np.inf, base.h + rng.integers(-9, 3))},
        {"h": base.h, "b": base.b + rng.integers(-1, 2, base.b.size)},
        {"lb": lb, "ub": ub},
        {"P": base.P * rng.integers(1, 4), "G": base.G * rng.choice([-1, 2]), "A": base.A * 2},
    ]
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("backend", ["piqp", "osqp", "daqp", "proxqp"])
@settings(max_examples=25)
@given(seed=seeds)
def test_updates_agree_with_fresh_solves(backend, seed):
    rng, (base, _) = np.random.default_rng(seed), with_solution(seed, strictly_convex=seed % 3 > 0)
    base = as_sparse(base) if seed % 2 else base
    solver = Solver(base, backend=backend)
    for _ in range(8):
        solver.update(**random_update(rng, base))
        result, fresh = solver.solve(), solve(solver.problem)
        assert_proved(solver.problem, result, fresh.status)
        if fresh.status == "optimal":
            assert result.objective == pytest.approx(fresh.objective, rel=1e-4, abs=1e-4)


def test_a_saved_certificate_needs_no_backend_and_never_misleads():
    solver = Solver(cart_mpc(20, 4.0, 2.0))
    solver.solve().certificate.y[:] = 0  # the caller's copy is the caller's
    solver.update(b=cart_mpc(20, 4.1, 2.1).b)
    result = solver.solve()
    assert_proved(solver.problem, result, "infeasible")
    assert result.attempts == [] and "saved" in result.message
    solver.update(b=cart_mpc(20, 0.0, 1.0).b)
    assert solver.solve().status == "optimal"


@pytest.mark.parametrize("bad", [{"h": [np.nan]}, {"P": -np.eye(2)}, {"G": np.eye(2)}, {"ub": [1]}])
def test_a_refused_update_changes_nothing(bad):
    solver = Solver(feasible())
    with pytest.raises(ProblemError):
        solver.update(q=[5, 5], **bad)
    np.testing.assert_allclose(solver.solve().x, [0.25, 0.75], atol=1e-6)


@pytest.mark.parametrize("backend", ["piqp", "osqp"])
def test_the_workspace_is_kept_and_earlier_results_are_not(backend):
    solver, q = Solver(feasible(), backend=backend), np.array([-1.5, -1.0])
    first = solver.solve()
    native = solver._session._runner.slot("single-hqp")._backend._solver
    solver.update(q=q)
    q[:] = np.nan
    np.testing.assert_allclose(solver.solve().x, [0.75, 0.25], atol=1e-5)
    np.testing.assert_allclose(first.x, [0.25, 0.75], atol=1e-5)
    assert solver._session._runner.slot("single-hqp")._backend._solver is native


@pytest.mark.parametrize("backend", ["osqp", "daqp"])
def test_it_starts_warm(backend):
    solver = Solver(cart_mpc(20, 3.0, 1.5), backend=backend)
    assert solver.solve().iterations > solver.solve().iterations


def test_a_child_node_has_its_parents_centre():
    solver = Solver(Problem(np.eye(2), [-1, -1], A=[[1, 2]], b=[1], lb=0, ub=1))
    solver.solve()
    centre = solver._session.prepared.equilibrated.centre()
    solver.update(lb=[1, 0])
    np.testing.assert_allclose(solver.solve().x, [1, 0], atol=1e-5)
    assert solver._session.prepared.equilibrated.centre() is centre


def test_separate_solvers_in_separate_threads():
    def loop(backend):
        solver = Solver(cart_mpc(10, 0.0, 0.0), backend=backend)
        verdicts = []
        for speed in (0.5, 2.9, 1.0, 2.8) * 3:
            solver.update(b=cart_mpc(10, 4.0, speed).b)
            verdicts.append(solver.solve().status)
        return verdicts

    streams = sys.stdout, sys.stderr
    with ThreadPoolExecutor(4) as pool:
        for verdicts in pool.map(loop, ["piqp", "osqp"] * 3):
            assert verdicts == ["optimal", "infeasible"] * 6
    assert (sys.stdout, sys.stderr) == streams


def test_importing_loads_no_solver():
    heavy = [
        "piqp",
        "osqp",
        "qpsolvers",
        "highspy",
        "cyipopt",
        "cvxpy",
        "flint",
        "cloudpickle",
        "jinja2",
    ]
    code = f"import sys, hqp_wrap; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_no_module_has_the_name_of_a_public_function():
    files = Path(hqp_wrap.__file__).parent.iterdir()
    modules = {file.stem for file in files}
    assert modules.isdisjoint(hqp_wrap.__all__)


def test_results_pickled_by_the_first_release_load():
    code = """
import pickle, sys
old = pickle.loads(open(sys.argv[1], "rb").read())
import hqp_wrap
assert hqp_wrap.verify(old["problem"], old["infeasible"]) and old["verification"].exact
assert hqp_wrap.solve(old["conflict"].problem).certificate.row_multipliers is not None
assert old["conflict"].members[0].name in str(old["conflict"]) + repr(old["conflict"].members)
assert hqp_wrap.solve(old["mend"].problem).status == "optimal" and str(old["mend"])
assert abs(old["comparison"].rows[0]["objective"] + 0.5) < 1e-9
"""
    subprocess.run(
        [sys.executable, "-c", code, Path(__file__).parent / "release1.pickle"], check=True
    )


@pytest.mark.parametrize("method", ["hqp", "direct"])
@pytest.mark.parametrize("backend", ["piqp", "osqp"])
def test_a_step_constructs_no_problem_and_no_sparse_matrix(backend, method, monkeypatch):
    problem, steps = cart_mpc(20, 0.1, 0.05), [cart_mpc(20, 0.1, v).b for v in (0.06, 0.07)]
    solver = Solver(problem, backend=backend, method=method)
    for _ in range(4):
        solver.solve()
    expected = solve(cart_mpc(20, 0.1, 0.07)).objective
    monkeypatch.setattr(Problem, "__init__", None)
    monkeypatch.setattr(type(problem.A), "__init__", None)
    for b in steps:
        solver.update(b=b)
        result = solver.solve()
    assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("backend", ["piqp", "osqp"])
@pytest.mark.parametrize("method", [("hqp", "direct"), ("direct", "hqp")])
def test_a_step_that_no_inequality_binds_needs_no_backend(backend, method):
    problem = hqp_wrap.Problem(np.eye(2), [-1, -1], [[1, 0]], [3], [[1, -1]], [0], ub=5)
    solver = hqp_wrap.Solver(problem, backend=backend, method=method)
    solver.solve()
    for pull, x, is_called in ((2, 2, False), (1, 1, False), (4, 3, True)):
        solver.update(q=[-pull, -pull])
        result = solver.solve()
        np.testing.assert_allclose(result.x, [x, x], atol=1e-7)
        assert (result.iterations > 0) == is_called and result.attempts[-1].backend == backend


def test_limits_that_cross_in_a_later_step_are_their_own_proof():
    G = np.vstack([[[1, 2], [3, 1]], [[-1, -2], [-3, -1]]])
    solver = hqp_wrap.Solver(hqp_wrap.Problem(np.eye(2), [5, 5], G, [1, 1, 1, 1]), backend="osqp")
    solver.solve()
    solver.update(h=[1, 1, 1, -1.5])
    result = solver.solve()
    np.testing.assert_allclose(result.certificate.z, [0, 2, 0, 2])
    assert result.attempts == []


def test_results_pickled_by_version_0_2_load():
    old = pickle.loads((Path(__file__).parent / "release3.pickle").read_bytes())
    for problem, answer in (("problem", "infeasible"), ("whole", "best"), ("odd", "none")):
        assert hqp_wrap.verify(old[problem], old[answer])
    assert old["verification"].certificate.y and "demand_1" in str(old["conflict"])
    assert old["mend"].distance == pytest.approx(15) and "g (group)" in str(old["mend"])


def test_results_pickled_by_version_0_3_load():
    old = pickle.loads((Path(__file__).parent / "release4.pickle").read_bytes())
    for name, (problem, answer) in old["answers"].items():
        assert hqp_wrap.verify(problem, answer), name
        again = solve(problem)
        assert again.status == answer.status, name
        assert (again.objective or 0) == pytest.approx(answer.objective or 0, rel=1e-6), name
    fund = Problem(None, [-0.08, -0.03], A=[[1, 1]], b=[1], lb=0, cones=old["cones"])
    assert hqp_wrap.verify(fund, old["answers"]["fund"][1])
    assert hqp_wrap.verify(old["answers"]["overdrawn fund"][0], old["conflict"])
    assert "0.09 stocks^2" in str(old["conflict"])
    assert hqp_wrap.verify(old["mend"].problem, old["mend"].result)
