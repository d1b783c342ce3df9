import re

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from scipy.optimize import linprog

import hqp_wrap
from experiments.dispatch import dispatch
from hqp_wrap import Problem, ProblemError, check, conflict
from hqp_wrap.constraints import Constraints
from hqp_wrap.deadline import Deadline
from hqp_wrap.iis.shortcuts import Shortcuts
from hqp_wrap.iis.vertex import Support
from tests.builders import assert_certificate, in_other_units, with_certificate
from tests.samples import DISPATCH, Scripted, feasible, lie, seeds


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
    monkeypatch.setattr(
        Shortcuts, "apply", lambda _: monkeypatch.setattr(Deadline, "expired", True)
    )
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


def test_every_fault_of_a_large_model_is_found_and_each_is_short():
    problem = dispatch(400, (30, 350), range(200, 220))
    found = list(hqp_wrap.conflicts(problem))
    assert sorted(len(each.members) for each in found)[:2] == [7, 7]
    rows = [member for each in found for member in each.members if member.kind in ("A", "G")]
    assert len(rows) == len(set(rows)) and {"balance(30)", "balance(350)"} < {r.name for r in rows}
    assert len(found) == 3 and len(found[2].members) <= 118  # all twenty hours have 142
    assert_irreducible(problem, found[0])
    assert not is_feasible(problem, found[2].members) and hqp_wrap.verify(problem, found[2])
    assert re.search(r"equalities +balance\(2\d\d…2\d\d\)", str(found[2]))
    assert len(list(hqp_wrap.conflicts(problem, limit=2))) == 2


@given(seeds)
def test_without_the_conflicts_rows_the_rest_is_feasible(seed):
    problem = with_certificate(seed)
    rest = set(Constraints(problem).members(np.flatnonzero(Constraints(problem).exists)))
    for found in hqp_wrap.conflicts(problem):
        assert found.status == "infeasible" and rest.issuperset(found.members)
        rest -= {member for member in found.members if member.kind in ("A", "G")}
    assert is_feasible(problem, rest)


def test_how_a_search_for_conflicts_ends():
    assert list(hqp_wrap.conflicts(feasible())) == []
    crossed = Problem(None, [0, 0], lb=[1, 1], ub=[0, 0])
    assert [found.members[0].index for found in hqp_wrap.conflicts(crossed)] == [0, 1]
    stuck = hqp_wrap.conflicts(hqp_wrap.read(DISPATCH), backend=Scripted(lie), method="hqp")
    assert [found.status for found in stuck] == ["undecided"]
    with pytest.raises(ProblemError, match="limit"):
        hqp_wrap.conflicts(feasible(), -1)


def test_it_prints_as_the_user_wrote_it():
    problem = Problem.from_osqp(
        None, [0], [[1], [1]], [3, None], [None, 2], row_names=["<b>least", "most"]
    )
    found, mend = conflict(problem), hqp_wrap.relax(problem, soft="<b>least")
    assert "<b>least  x[0] >= 3" in str(found) and "3 -> 2" in str(mend)
    assert (mend.changes[0].old, mend.changes[0].new) == (-3, -2)
    for page in (found._repr_html_(), mend._repr_html_()):
        assert "<table>" in page and "&lt;b&gt;least" in page and "<b>" not in page


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("side", "gap"), [(1, 1e-10), (1e7, 1), (1e9, 1)])
def test_two_separate_clashes_are_not_one_conflict(side, gap, sparse):
    G = np.kron(np.eye(2), [[1, 1], [-1, -1]])
    P = sp.identity(4) if sparse else np.eye(4)
    found = conflict(Problem(P, np.zeros(4), G, [side, -side - gap] * 2))
    assert len(found.members) == (2 if found.status == "infeasible" else 0)
    assert found.irreducible or gap < 1


def ramp(n, growth=1.0):
    """Each step may reach `growth` times the last, and one more. The end is out of reach."""
    G = sp.diags([-growth, 1.0], [0, 1], (n - 1, n))
    end = 2 * sum(growth**k for k in range(n))
    lb, ub = np.append(np.full(n - 1, -np.inf), end), np.append(0, np.full(n - 1, np.inf))
    return Problem(None, np.zeros(n), G, np.ones(n - 1), lb=lb, ub=ub)


def test_the_rank_stands_in_for_most_points_of_a_long_conflict(monkeypatch):
    def counted(record, data, numbers, rows, points):
        offered.append(rows.size)
        return by_points(record, data, numbers, rows, points)

    offered, by_points = [], check.Irreducibility.by_points
    monkeypatch.setattr(check.Irreducibility, "by_points", counted)
    found = conflict(ramp(8000))
    assert found.irreducible and len(found.members) == 8001 and sum(offered) < 2000


def test_without_the_checks_word_nothing_is_irreducible(monkeypatch):
    monkeypatch.setattr("hqp_wrap.check.conflicts.firm_tol", lambda tol: -1.0)
    monkeypatch.setattr("hqp_wrap.check.conflicts.UNMET", 0.0)
    found = conflict(ramp(4))
    assert found.status == "infeasible" and not found.irreducible
    assert "not at tol/1000: 5 of its parts" in found.message and "time" not in found.message


@pytest.mark.parametrize("backend", [None, "piqp"])
def test_a_certificate_that_touches_thousands_of_rows_shrinks_to_one_clash(backend):
    """Sums of three leave nothing for bound propagation, and each block conflicts by itself."""
    block = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [-1, -1, -1]])
    G = sp.kron(sp.identity(1500), block)
    problem = Problem(sp.identity(4500), np.zeros(4500), G, np.tile([1, 1, 1, -2], 1500))
    found = conflict(problem, backend=backend)
    assert len(found.members) == 4
    assert_irreducible(problem, found)


def test_a_given_row_with_integers_is_part_of_the_rest():
    """x ≥ 0.5 is needless, since the given rows keep x at 1 once n is whole."""
    G = [[-1, 0], [1, 0], [-1, 1], [0, -1]]
    problem = Problem(None, [0, 0], G, [-0.5, 0.4, 0, -0.1], integers=[1])
    found = conflict(problem, given=("G", [2, 3]))
    assert found.irreducible and [member.index for member in found.members] == [1]


def test_points_that_ignore_a_given_cone_do_not_make_a_tree_irreducible():
    """The disc keeps x below 0.8 by itself, but no tree can take it into account."""
    disc = hqp_wrap.Cone(np.eye(2), None, None, 0.7)
    problem = Problem(None, [0, 0], [[-1, 0], [1, 0]], [-0.3, 0.8], integers=[0], cones=[disc])
    assert conflict(problem).irreducible
    found = conflict(problem, given="cone")
    assert found.status == "infeasible" and not found.irreducible and "cones" in found.message


def test_the_bounds_that_a_tree_needs_are_shown_if_their_variables_need_not_be_whole():
    G = [[-2, 1, 0], [2, 0, -1]]
    problem = Problem(None, [0] * 3, G, [0, 0], lb=[-9, 3, -9], ub=[9, 9, 3], integers=[0, 1, 2])
    found = conflict(problem)
    assert found.problem.integers.tolist() == [True, False, False]
    assert [member[:2] for member in found.given] == [("lb", 1), ("ub", 2)]
    assert "x[1] >= 3" in str(found)


def test_an_lp_in_factors_of_the_weights_keeps_the_tiny_ones():
    """Each row stands twice. A vertex has one of each pair, down to the weights of 1e-14."""
    single = ramp(15, growth=10.0)
    G = sp.vstack([single.G, single.G])
    problem = Problem(None, single.q, G, np.tile(single.h, 2), lb=single.lb, ub=single.ub)
    constraints = Constraints(problem)
    on_rows = 10.0 ** np.arange(13, -1, -1) / 2
    weights = np.concatenate([on_rows, on_rows, [1.0, 1e14]])
    support = Support(constraints, np.flatnonzero(constraints.exists), np.ones(30), np.ones(15))
    polyhedron = support.factors_of(weights / support.row_factors)
    factors = linprog(np.arange(1.0, 31), A_eq=polyhedron.A, b_eq=polyhedron.b).x
    assert factors == pytest.approx([2] * 14 + [0] * 14 + [1, 1], abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_a_conflict_with_weights_of_1e_12_is_irreducible_in_any_order(public_sets, seed):
    p = hqp_wrap.read(public_sets / "chinneck" / "INF-PILOT4.mat")
    rng = np.random.default_rng(seed)
    x, on_G, on_A = (rng.permutation(vector.size) for vector in (p.q, p.h, p.b))
    G, A = p.G[on_G][:, x], p.A[on_A][:, x]
    problem = Problem(None, p.q[x], G, p.h[on_G], A, p.b[on_A], p.lb[x], p.ub[x])
    assert conflict(problem, time_limit=120).irreducible


def test_a_point_from_the_factorisation_must_meet_what_is_given_too():
    """The given rows keep x below 1.5 by way of y, so the shorter proof's x ≤ 1 is needless."""
    G = [[1, 0], [-1, 0], [1, -1], [0, 1]]
    found = conflict(Problem(None, [0, 0], G, [1, -2, 0, 1.5]), given=("G", [2, 3]))
    assert found.irreducible and [member.index for member in found.members] == [1]
