import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import hqp_wrap
from hqp_wrap import Problem, ProblemError, conflict
from hqp_wrap.explain import finding as conflicts
from tests.builders import assert_certificate, in_other_units, with_certificate
from tests.samples import DISPATCH, feasible, seeds


def is_feasible(p, members):
    """By SciPy's LP solver."""
    A, G, lb, ub = ([m.index for m in members if m.kind == kind] for kind in ("A", "G", "lb", "ub"))
    bounds = np.tile([-np.inf, np.inf], (p.q.size, 1))
    bounds[lb, 0], bounds[ub, 1] = p.lb[lb], p.ub[ub]
    return linprog(0 * p.q, p.G[G], p.h[G], p.A[A], p.b[A], bounds).status == 0


def assert_irreducible(problem, found):
    assert found.irreducible and not is_feasible(problem, found.members)
    for member in found.members:
        assert is_feasible(problem, [other for other in found.members if other != member])
    assert_certificate(problem, found.certificate)


@given(seeds)
def test_each_member_is_needed(seed):
    problem = in_other_units(with_certificate(seed), seed, decades=seed % 2, sparse=seed % 3 == 0)
    assert_irreducible(problem, conflict(problem))


@pytest.mark.parametrize("backend", ["osqp", "ipopt", "clarabel", "iipm"])
def test_any_backend_and_the_users_names(backend):
    problem = hqp_wrap.read(DISPATCH)
    found = conflict(problem, backend=backend)
    assert_irreducible(problem, found)
    assert {"demand_3", "ramp_up_3", "gas_3"} <= {member.name for member in found.members}
    assert hqp_wrap.solve(found.problem).status == "infeasible"


def test_groups_are_units_and_given_ones_are_not_blamed():
    problem = hqp_wrap.read(DISPATCH)
    groups = {"demand": "demand_*", "ramps": "ramp_*", "physics": "store_*", "limits": ["lb", "ub"]}
    found = conflict(problem, groups=groups)
    assert found.groups == ["demand", "ramps", "limits"] and found.irreducible
    found = conflict(problem, groups=groups, given=["demand", "limits"])
    assert found.groups == ["ramps"] and all(m.name.startswith("ramp") for m in found.members)
    assert "demand_3" in {member.name for member in found.given}
    found = conflict(problem, given=list(groups), groups=groups)
    assert found.members == [] and "by themselves" in found.message


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"given": "demnad"}, "no constraint or variable is named 'demnad'"),
        ({"given": ("G", 9)}, "out of range"),
        ({"given": 3}, "selects nothing"),
        ({"groups": {"a": "G", "b": ("G", 0)}}, "two groups"),
    ],
)
def test_bad_selections(settings, message):
    with pytest.raises(ProblemError, match=message):
        conflict(feasible(), **settings)


def test_out_of_time_it_is_proved_but_not_called_irreducible(monkeypatch):
    monkeypatch.setattr(conflicts.Deadline, "expired", False)
    real = conflicts.Search.run

    def run_late(search, tol):
        monkeypatch.setattr(conflicts.Deadline, "expired", True)
        real(search, tol)

    monkeypatch.setattr(conflicts.Search, "run", run_late)
    problem = hqp_wrap.read(DISPATCH)
    found = conflict(problem, time_limit=60)
    assert not found.irreducible and "time limit" in found.message
    assert not is_feasible(problem, found.members)


def test_edge_cases():
    found = conflict(feasible())
    assert found.status == "feasible" and found.members == [] and not found.irreducible
    found = conflict(Problem(-np.eye(2), [0, 0], [[1, 1]], [np.inf], lb=[0, 2], ub=1))
    assert found.members == [("lb", 1, "x[1]"), ("ub", 1, "x[1]")] and found.irreducible
    found = conflict(Problem(None, [0], [[1], [0]], [np.inf, -1]))
    assert found.members == [("G", 1, "G[1]")] and found.irreducible
