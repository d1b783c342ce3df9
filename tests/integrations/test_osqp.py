"""The same programs through OSQP's class and through ours."""

import numpy as np
import osqp
import pytest
import scipy.sparse as sp
from hypothesis import given

from hqp_wrap import Problem, ProblemError, Solver, solve
from hqp_wrap.integrations.osqp import OSQP
from tests.samples import seeds

TIGHT = {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 200_000, "verbose": False}


def set_up(cls, P, q, A, l, u, **settings):
    solver = cls()
    solver.setup(
        sp.csc_matrix(P),
        np.array(q, float),
        sp.csc_matrix(A),
        np.array(l, float),
        np.array(u, float),
        **(TIGHT | settings),
    )
    return solver


def mpc(cls):
    """Steer a double integrator to rest; the state enters through the first rows' sides."""
    steps, Ad, Bd, state = (
        8,
        np.array([[1, 0.2], [0, 1]]),
        np.array([[0.02], [0.2]]),
        np.array([2.0, 0]),
    )
    motion = sp.hstack(
        [
            sp.kron(sp.eye(steps + 1, k=-1), Ad) - sp.eye(2 * steps + 2),
            sp.kron(sp.eye(steps + 1, steps, k=-1), Bd),
        ]
    )
    limit, n = np.repeat([5.0, 1.0], [2 * steps + 2, steps]), 3 * steps + 2
    l, u = (np.append(np.zeros(2 * steps + 2), side) for side in (-limit, limit))
    solver = set_up(
        cls,
        sp.diags(np.where(limit > 1, 1, 0.1)),
        np.zeros(n),
        sp.vstack([motion, sp.eye(n)]),
        l,
        u,
    )
    for _ in range(10):
        l[:2] = u[:2] = -state
        solver.update(l=l, u=u)
        yield (found := solver.solve(raise_error=True))
        state = Ad @ state + Bd[:, 0] * found.x[-steps]


def portfolio(cls):
    """Factor risk: y = F'x, fully invested, no short sales."""
    rng, n, k = np.random.default_rng(0), 20, 3
    A = sp.bmat([[rng.normal(size=(k, n)), -sp.eye(k)], [np.ones((1, n)), None], [sp.eye(n), None]])
    P, q = (
        sp.diags(np.append(rng.uniform(0.5, 2, n), np.ones(k))),
        np.append(-rng.normal(size=n), np.zeros(k)),
    )
    solver = set_up(cls, P, q, A, [0] * k + [1] + [0] * n, [0] * k + [1] * (n + 1))
    yield solver.solve(raise_error=True)
    solver.update(
        Px=np.array([9.0, 7.0]), Px_idx=np.array([0, 4]), Ax=np.array([0.5]), Ax_idx=np.array([2])
    )
    solver.update_settings(alpha=1.4)
    yield solver.solve(raise_error=True)


def lasso(cls):
    """min ‖y‖² + λ Σt with y = Mx − v and |x| ≤ t, along a path of λ."""
    rng, m, n = np.random.default_rng(1), 15, 5
    M, v, eye = rng.normal(size=(m, n)), rng.normal(size=m), sp.eye(n)
    A = sp.bmat([[M, -sp.eye(m), None], [eye, None, -eye], [eye, None, eye]])
    l, u = np.r_[v, [-np.inf] * n, [0] * n], np.r_[v, [0] * n, [np.inf] * n]
    solver = set_up(cls, sp.diags(np.repeat([0.0, 2, 0], [n, m, n])), np.zeros(m + 2 * n), A, l, u)
    for weight in (0.5, 2, 6):
        solver.update(q=np.repeat([0.0, weight], [n + m, n]))
        yield solver.solve(raise_error=True)


@pytest.mark.parametrize("program", [mpc, portfolio, lasso])
def test_the_same_program_gives_the_same_answers(program):
    for ours, theirs in zip(program(OSQP), program(osqp.OSQP), strict=True):
        assert (ours.info.status, ours.info.status_val) == ("solved", theirs.info.status_val)
        assert set(vars(ours.info)) >= {key for key in vars(theirs.info) if key[0] != "_"}
        assert ours.info.obj_val == pytest.approx(theirs.info.obj_val, abs=1e-5)
        np.testing.assert_allclose(ours.x, theirs.x, atol=1e-4)
        np.testing.assert_allclose(ours.y, theirs.y, atol=1e-3)
        assert ours.result.attempts[0].method == "direct" and ours.info.dual_res < 1e-6


def test_certificates_and_the_step_after_them():
    ours, theirs = (
        set_up(cls, [[0]], [1], [[1], [2]], [1, -9], [2, 0]) for cls in (OSQP, osqp.OSQP)
    )
    for change, field in (
        ({}, "prim_inf_cert"),
        ({"l": np.full(2, -np.inf)}, "dual_inf_cert"),
        ({"l": np.array([-3.0, -9])}, "x"),
    ):
        found, expected = (
            solver.update(**change) or solver.solve(raise_error=False) for solver in (ours, theirs)
        )
        assert (found.info.status, found.info.status_val) == (
            expected.info.status,
            expected.info.status_val,
        )
        assert found.info.obj_val == pytest.approx(expected.info.obj_val)
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), atol=1e-3)
        ours.warm_start(found.x, found.y)
    ours.update(l=[1, -9])
    with pytest.raises(osqp.OSQPException) as caught:
        ours.solve(raise_error=True)
    assert caught.value == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE


def test_a_warm_start_and_a_loose_tolerance_save_iterations():
    def fresh(**settings):
        return set_up(
            OSQP,
            [[4, 1], [1, 2]],
            [1, 1],
            [[1, 1], [1, 0], [0, 1]],
            [1, 0, 0],
            [1, 0.7, 0.7],
            **settings,
        )

    cold, warm = fresh().solve(), fresh()
    warm.warm_start(x=cold.x, y=cold.y)
    assert (
        max(warm.solve().info.iter, fresh(eps_abs=0.1, eps_rel=0.1).solve().info.iter)
        < cold.info.iter
    )
    with pytest.raises(ValueError, match="eps_asb"):
        fresh(eps_asb=1)
    with pytest.raises(osqp.OSQPException):
        set_up(OSQP, [[-1]], [0], [[1]], [0], [1])


@pytest.mark.parametrize("backend", ["piqp", "osqp"])
@given(seed=seeds)
def test_a_solver_takes_l_u_and_ax_and_rows_change_their_kind(backend, seed):
    rng, storage = np.random.default_rng(seed), sp.csc_matrix if seed % 2 else np.array
    C, names = rng.uniform(1, 2, (3, 4)), ["a", "b", "c"]
    solver = Solver(
        Problem.from_osqp(np.eye(4), np.ones(4), storage(C), u=[np.inf, 1, 1], row_names=names),
        backend=backend,
    )
    for step in range(5):
        l = rng.choice([-np.inf, -1, 0.5], 3)
        u, C = (
            np.maximum(l, rng.choice([-1, 0.5, np.inf], 3)),
            C * rng.uniform(0.5, 2, C.shape) ** (step % 2),
        )
        solver.update(l=l, u=u, Ax=C.ravel("F") if step % 2 else None)
        fresh, result = (
            Problem.from_osqp(np.eye(4), np.ones(4), C, l, u, row_names=names),
            solver.solve(),
        )
        np.testing.assert_allclose(
            result.row_multipliers, solve(fresh).row_multipliers, atol=1e-4, rtol=1e-4
        )
        assert solver.problem.inequality_names == fresh.inequality_names


def test_blocks_from_another_split_of_the_same_rows():
    first, second = (
        Problem.from_osqp(np.eye(2), [-5, -5], np.eye(2), u=u) for u in ([1, np.inf], [np.inf, 1])
    )
    solver = Solver(first)
    solver.update(G=second.G, h=second.h)
    np.testing.assert_allclose(solver.solve().row_multipliers, [0, 4], atol=1e-6)
    with pytest.raises(ProblemError, match="from_osqp"):
        Solver(Problem(np.eye(1), [0])).update(l=[0])


@pytest.mark.filterwarnings("ignore:Direct access to osqp status values")
def test_max_iter_bounds_all_attempts_together():
    rng, solver = np.random.default_rng(0), OSQP(algebra="builtin")
    rows = sp.csc_matrix(rng.normal(size=(60, 30)))
    solver.setup(
        sp.identity(30, format="csc"),
        9 * rng.normal(size=30),
        rows,
        -np.ones(60),
        np.ones(60),
        max_iter=7,
    )
    info = solver.solve().info
    assert (info.iter, info.status_val) == (7, solver.constant("OSQP_MAX_ITER_REACHED"))
    assert (solver.settings.max_iter, solver.algebra, solver.solver_type) == (
        7,
        "builtin",
        "direct",
    )
    solver.update_settings(max_iter=4000)
    assert solver.solve().info.status == "solved"
