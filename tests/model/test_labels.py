import numpy as np
import pandas as pd
import pytest

from hqp_wrap import Problem, ProblemError, Solver, conflict

ASSETS = ["gold", "oil"]
RISK, GAINS = pd.DataFrame([[2.0, 0], [0, 1]], ASSETS, ASSETS), pd.Series([-1.0, -3.0], ASSETS)


def test_labels_become_names():
    G = pd.DataFrame([[1, 1]], ["budget"], ASSETS)
    problem = Problem(RISK, GAINS, G, pd.Series([1], ["budget"]), lb=pd.Series([1, 1]))
    assert [member.name for member in conflict(problem).members] == ["budget", *ASSETS]
    assert Problem(pd.DataFrame(np.eye(2)), pd.Series([1, 2])).variable_names is None
    assert Problem.from_osqp(RISK, GAINS, G, u=[1]).inequality_names == ("budget",)


@pytest.mark.parametrize(
    ("P", "q", "message"),
    [
        (RISK, GAINS[::-1], "labels of q and the columns of P are in a different order: 'oil'"),
        (
            RISK,
            GAINS.rename({"oil": "tin"}),
            "only the former have 'tin', and only the latter have 'oil'",
        ),
        (RISK[::-1], GAINS, "rows of P and the columns of P"),
        (pd.DataFrame(np.eye(2)), pd.Series([1, 2], [1, 0]), "different order"),
    ],
)
def test_labels_that_disagree_are_refused(P, q, message):
    with pytest.raises(ProblemError, match=message):
        Problem(P, q)


def test_an_update_is_checked_too():
    solver = Solver(Problem(RISK, GAINS))
    with pytest.raises(ProblemError, match="different order"):
        solver.update(q=GAINS[::-1])
    solver.update(q=2 * GAINS)
    np.testing.assert_allclose(solver.solve().x, [1, 6])
