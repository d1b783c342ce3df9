import gc

import numpy as np
import pytest
import qpsolvers

from hqp_wrap import Problem, ProblemError, Solver, conflict, mends, relax, verify
from hqp_wrap.batch.generated import cart_mpc


def wind(**more):
    """Each hour needs 5 of a wind of 2, 3 or 4, and what is used is what is made."""
    names = {"equality_names": {"law": 3}, "inequality_names": {"need": 3}}
    names["variable_names"] = {"wind": 3, "used": 3}
    A, G = np.hstack([np.eye(3), -np.eye(3)]), np.hstack([np.zeros((3, 3)), -np.eye(3)])
    return Problem(
        None, np.ones(6), G, [-5] * 3, A, np.zeros(3), 0, [2, 3, 4, *[None] * 3], **names, **more
    )


@pytest.mark.parametrize("integers", [None, [0, 1, 2]])
def test_one_mend_for_each_family_and_none_that_breaks_a_law(integers):
    ways = {mend.family: mend for mend in mends(wind(integers=integers))}
    assert {name: [c.after for c in mend.changes] for name, mend in ways.items()} == {
        "wind": pytest.approx([5, 5, 5]),
        "need": pytest.approx([-2, -3, -4]),
    }
    assert all(verify(mend.problem, mend.result) for mend in ways.values())
    assert [mend.family for mend in mends(wind(), hard="need")] == ["wind"]
    assert len(list(mends(wind(), limit=1))) == 1


def test_one_factor_for_a_series():
    assert relax(wind(), scale={"w": ("ub", [0, 1, 2])}).factors == {"w": pytest.approx(2.5)}
    assert relax(wind(), scale={"n": "need"}).factors == {"n": pytest.approx(0.4)}
    with pytest.raises(ProblemError, match="all zero"):
        relax(wind(), scale={"laws": "law"})


def test_separate_conflicts_get_one_change_each():
    n = 400
    G = np.kron(np.eye(n), [[1], [-1]])
    assert len(relax(Problem(None, np.zeros(n), G, np.tile([0, -1], n))).changes) == n


@pytest.mark.parametrize("backend", [None, "daqp", "osqp"])
@pytest.mark.parametrize("norm", [1, 2])
def test_a_penalty_is_the_users_own_qp_with_slacks(norm, backend):
    rng = np.random.default_rng(norm)
    q, G = (
        rng.normal(size=3),
        np.vstack([rng.normal(size=(3, 3))] * 2) * np.repeat([[1], [-1]], 3, 0),
    )
    h, weights = np.full(6, -1.0), np.repeat([1, 1e-9 + 30 * (norm == 2)], [3, 6])
    slopes, lb = np.append(q, np.full(6, 30.0 * (norm == 1))), np.repeat([-np.inf, 0], [3, 6])
    theirs = qpsolvers.solve_qp(
        np.diag(weights), slopes, np.hstack([G, -np.eye(6)]), h, lb=lb, solver="piqp"
    )
    solver = Solver(Problem(np.eye(3), q, G, h), backend=backend)
    mend = solver.relax(soft="G", norm=norm, penalty=30, time_limit=60)
    assert mend.result.x == pytest.approx(theirs[:3], abs=1e-4) and verify(
        mend.problem, mend.result
    )


@pytest.mark.parametrize("penalty", [0, -1, np.inf, np.nan, "high"])
def test_a_penalty_must_be_positive_and_finite(penalty):
    with pytest.raises(ProblemError, match="penalty must be a positive number"):
        relax(wind(), penalty=penalty)


@pytest.mark.parametrize("backend", ["daqp", "piqp", "osqp"])
def test_a_step_leaves_nothing_for_the_garbage_collector(backend):
    easy, hard = cart_mpc(10, 3.0, 0.5), cart_mpc(10, 3.0, 9.0)
    solver = Solver(easy, backend=backend, method=("direct", "hqp"))

    def steps():
        for problem, status in ((easy, "optimal"), (hard, "infeasible")):
            solver.update(b=problem.b)
            assert solver.solve().status == status
        assert solver.relax(soft=["lb", "ub"], norm=2, penalty=1e3).changes

    steps(), steps(), gc.collect()
    gc.disable()
    try:
        steps()
        assert gc.collect() == 0
    finally:
        gc.enable()


def test_round_off_is_printed_apart_and_a_long_row_keeps_its_odd_term(monkeypatch):
    noisy = Problem(
        np.eye(2),
        [0, 0],
        [[1, 1e-17]],
        [0],
        [[1, 0]],
        [1e-3],
        -1,
        1,
        variable_names=["arm", "wrist"],
    )
    assert (
        str(conflict(noisy))
        .splitlines()[-2]
        .endswith("round-off in the data, such as 1e-17: wrist.")
    )
    monkeypatch.setenv("COLUMNS", "70")
    row, lb = np.append(np.ones(20), -75), np.append(np.full(20, 4), 0)
    long = Problem(
        None, 0 * row, [row], [0], lb=lb, ub=[None] * 20 + [1], inequality_names=["capacity_" * 6]
    )
    lines = str(conflict(long)).splitlines()
    assert max(map(len, lines)) <= 70 and any(line.endswith("- 75 x[20] <= 0") for line in lines)
