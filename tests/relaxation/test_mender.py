"""What the mender does when its first try fails, and what it then says."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Cone, Problem, mends, relax, verify
from hqp_wrap.causes import Cause
from hqp_wrap.cli import main
from hqp_wrap.relaxation import least, mender
from hqp_wrap.relaxation.optimum import Optimiser
from hqp_wrap.result import undecided
from tests.samples import DISPATCH, Scripted, infeasible, lie

from .test_ways import wind


def without_optimum(monkeypatch, change):
    """The search for the optimum ends with no verdict, and with the mend that `change` makes."""

    def optimum(self, constraints, slacks, mend, *_):
        return change(mend._replace(result=undecided(Cause.NO_PROOF)))

    monkeypatch.setattr(Optimiser, "optimum", optimum)


def test_with_no_optimum_a_mend_stands_on_its_own_point(monkeypatch):
    without_optimum(monkeypatch, lambda mend: mend)
    mend = relax(infeasible(), soft="G")
    assert mend.distance == pytest.approx(1) and verify(infeasible(), mend)
    assert mend.message.endswith("no answer was proved: there is a checked point, and no optimum")


def test_a_point_that_is_not_firm_is_called_so(monkeypatch):
    without_optimum(monkeypatch, lambda mend: mend._replace(moves=mend.moves * (1 - 1e-7)))
    assert "it is not firm" in relax(Problem(None, [1], [[1], [-1]], [1, -2])).message


@pytest.mark.parametrize("side", [1, 1e7])
@pytest.mark.parametrize("integers", [None, [0]])
def test_a_point_that_fails_the_check_is_no_mend(monkeypatch, integers, side):
    without_optimum(monkeypatch, lambda mend: mend._replace(moves=mend.moves / 2))
    mend = relax(Problem(None, [1], [[1], [-1]], [side, -side - 1], integers=integers))
    assert mend.problem is None and np.isnan(mend.distance) and not mend.changes
    assert "failed the check" in mend.message and "time" not in mend.message


def test_a_failed_backend_is_not_called_a_time_limit():
    mend = relax(infeasible(), backend=Scripted(lie))
    assert mend.message == "none was found, since no answer was proved"


@pytest.mark.parametrize("centre", [0, 1e4, 1e6])
def test_a_mend_far_from_the_origin(centre):
    fence = Cone.quadratic(np.eye(2), [-2 * centre] * 2, 1 - 2 * centre**2)
    mend = relax(Problem(None, [0, 0], [[-1, 0]], [-centre - 1.01], cones=[fence]), soft="G")
    assert mend.distance == pytest.approx(0.01, rel=1e-2)


def test_a_real_move_that_is_a_billionth_of_another_is_kept():
    discs = [Cone([[1e6, 0]], None, None, 1e6), Cone([[0, 1e-4]], None, None, 1e-4)]
    mend = relax(Problem(None, [1, 1], lb=2, cones=discs), soft="cone")
    assert [change.after for change in mend.changes] == pytest.approx([2e6, 2e-4], rel=0.1)


@pytest.mark.parametrize("cones", [None, [Cone(np.eye(2), None, None, 1)]])
def test_a_factor_that_cannot_help_is_not_blamed_on_the_hard_constraints(cones):
    G, h = [[-1, 0], [1, 0]], [-2, 9 if cones else 1]
    problem = Problem(np.eye(2), [1, 1], G, h, lb=[0.5, 0.5], cones=cones)
    mend = relax(problem, scale={"all": ["G", "cone"] if cones else "G"})
    assert mend.distance == np.inf and verify(problem, mend.result)
    assert mend.message == "no change that is allowed gives the model a point"


def feeders(count, short):
    """Loads on lines of rating 1 that each feed one bus. The `short` ones draw 2 of real power."""
    n = 2 * count
    picks = sp.identity(n, format="csr")
    lines = [Cone(picks[[2 * k, 2 * k + 1]], None, None, 1) for k in range(count)]
    b = np.where(np.isin(np.arange(count), short), 2.0, 0.6)
    return Problem(None, np.tile([0, 1e4], count), A=picks[::2], b=b, cones=lines)


@pytest.mark.parametrize("norm", [1, 2])
def test_cones_that_only_touch_get_an_optimum_at_a_price(norm):
    problem = feeders(150, short=[3, 77])
    mend = relax(problem, soft="A", norm=norm)
    assert [change.index for change in mend.changes] == [3, 77]
    assert mend.distance == pytest.approx(2 ** (1 / norm), rel=1e-3)
    assert mend.result.status == "optimal" and verify(problem, mend)
    assert mend.result.objective == pytest.approx(-148 * 0.8e4, rel=1e-3)


def test_equalities_that_fall_just_short_are_adjusted(monkeypatch):
    real = mender.without_noise
    monkeypatch.setattr(mender, "without_noise", lambda *parts: real(*parts) * (1 - 5e-7))
    problem = Problem(None, [1, 1], A=[[1, 1]], b=[10], lb=0, ub=1)
    mend = relax(problem, soft="A")
    assert mend.distance == pytest.approx(8, rel=1e-9) and mend.result.objective == pytest.approx(2)


def test_a_move_that_was_taken_for_noise_is_restored(monkeypatch):
    monkeypatch.setattr(
        mender, "without_noise", lambda c, s, found: found.moves * (found.moves > 1)
    )
    mend = relax(Problem(None, [1, 1], np.eye(2), [0, 0], lb=[1e7, 1e-3]), soft="G")
    assert mend.problem.h == pytest.approx([1e7, 1e-3]) and mend.result.status == "optimal"


def blocks(count, short):
    """Sums of three, in which bound propagation finds nothing. Each `short` one needs 0.5."""
    block = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [-1, -1, -1]])
    h = np.tile([1.0, 1, 1, -1], (count, 1))
    h[short, 3] = -2
    G = sp.kron(sp.identity(count), block)
    return Problem(None, np.ones(3 * count), G, h.ravel())


@pytest.mark.parametrize("short", [[5], [5, 900], list(range(0, 1600, 100))])
def test_a_large_model_whose_conflicts_show_one_by_one(short):
    mend = relax(blocks(1600, short))
    assert mend.distance == pytest.approx(0.5 * len(short)) and mend.result.status == "optimal"
    assert [change.index // 4 for change in mend.changes] == short


def test_with_too_many_slacks_for_the_simplex_method_the_mend_is_still_a_vertex(monkeypatch):
    monkeypatch.setattr(least, "_MOST_FOR_SIMPLEX", 20)
    rows = sp.kron(sp.identity(8), [[-1.0, -1]])
    mend = relax(Problem(None, np.ones(16), rows, np.full(8, -3.0), lb=0, ub=1), soft="ub")
    assert mend.distance == pytest.approx(8)
    problem = Problem(None, np.ones(48), sp.block_diag([rows] * 3), [-3] * 4 + [0] * 20, lb=0, ub=1)
    assert len(relax(problem, soft="ub").changes) == 4


def test_a_long_chain_is_mended_by_one_move(monkeypatch):
    n = 6000
    G = sp.diags([-1.0, 1], [0, 1], (n - 1, n))
    lb, ub = np.append(np.zeros(n - 1), n + 5), np.append(0, np.full(n - 1, np.inf))
    monkeypatch.setattr(mender, "LeastChange", None)
    mend = relax(Problem(None, np.ones(n), G, np.ones(n - 1), lb=lb, ub=ub))
    assert len(mend.changes) == 1 and mend.distance == pytest.approx(6)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"time_limit": 1e-9}, "a mend of need, wind may exist, but the time limit"),
        ({"backend": Scripted(lie), "method": "hqp"}, "no family was tried.*no answer was proved"),
    ],
)
def test_mends_warns_when_it_gives_up(settings, note):
    with pytest.warns(RuntimeWarning, match=note) as said:
        assert list(mends(wind(), **settings)) == []
    assert said[0].filename == __file__


def test_mends_names_the_families_that_it_did_not_finish(monkeypatch, capsys):
    def stalls_on_bounds(self, slacks, deadline):
        if slacks.soft[self.constraints().first_bound :].any():
            return mender.Mend(undecided(Cause.NO_PROOF))
        return real(self, slacks, deadline)

    real = mender.Mender.mend
    monkeypatch.setattr(mender.Mender, "mend", stalls_on_bounds)
    with pytest.warns(RuntimeWarning, match="a mend of wind may exist, but no answer was proved"):
        assert [mend.family for mend in mends(wind())] == ["need"]
    assert main(["explain", str(DISPATCH)]) == 3
    assert "hqp: warning: a mend of" in capsys.readouterr().err


def test_mends_warns_of_a_family_that_it_passed_over_before_its_limit(monkeypatch):
    def stalls_on_rows(self, slacks, deadline):
        if slacks.soft[: self.constraints().first_bound].any():
            return mender.Mend(undecided(Cause.NO_PROOF))
        return real(self, slacks, deadline)

    real = mender.Mender.mend
    monkeypatch.setattr(mender.Mender, "mend", stalls_on_rows)
    with pytest.warns(RuntimeWarning, match="a mend of need may exist") as said:
        assert [mend.family for mend in mends(wind(), limit=1)] == ["wind"]
    assert said[0].filename == __file__


def test_mends_is_silent_when_it_has_finished():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(list(mends(wind(), limit=1))) == 1
        assert list(mends(wind(), hard=["need", "wind"])) == []
        assert list(mends(Problem(None, [1], lb=0))) == []


@pytest.mark.parametrize("norm", [1, 2])
def test_a_parameter_at_the_end_of_its_domain_stays_in_it(norm):
    x, extra, most = cp.Variable(), cp.Parameter(nonneg=True, value=0), cp.Parameter(value=0)
    model = cp.Problem(cp.Minimize(x), [x >= 1 + extra, x <= most])
    assert relax(model, soft=[extra, most], norm=norm).parameters == {
        most.name(): pytest.approx(1, rel=1e-5)
    }
    assert relax(model, soft=extra, norm=norm).distance == np.inf


@pytest.mark.parametrize("top", [8.5, 9.5, 10.25, 12.75])
def test_parameters_that_move_rows_of_integers_reach_a_whole_point(top):
    x = cp.Variable(2, integer=True)
    need, most = cp.Parameter(2, value=[top, 6]), cp.Parameter(value=5.0)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [x >= need, x <= most, x[0] == x[1]])
    least = min(np.hypot(max(top - k, 0), k - 5) for k in range(6, 14))
    assert relax(model, soft=[need, most], norm=2).distance == pytest.approx(least, rel=1e-5)


def test_a_large_conic_mend_with_an_empty_row_and_a_ray():
    lines = feeders(150, short=[])
    A = sp.block_diag([lines.A, sp.csc_matrix((1, 1))])
    cones = [Cone(sp.hstack([cone.C, np.zeros((2, 1))]), None, None, 1) for cone in lines.cones]
    problem = Problem(None, np.append(lines.q, -1), A=A, b=np.append(lines.b, 0.7), cones=cones)
    mend = relax(problem, soft="A")
    assert mend.distance == 0.7 and mend.result.status == "unbounded"


def test_a_later_priority_does_not_give_way_for_the_price_of_an_earlier():
    """Line 0 must carry 2, which leaves no reactive power. All that is asked of that must go."""
    lines = feeders(150, short=[0])
    reactive = sp.csc_matrix(([-1.0], ([0], [1])), (1, 300))
    problem = Problem(None, lines.q, reactive, [-0.5], lines.A, lines.b, cones=lines.cones)
    moves = {c.kind: c.new - c.old for c in relax(problem, priorities=["G", "A"]).changes}
    assert moves == {"A": pytest.approx(-1, rel=1e-6), "G": pytest.approx(0.5, rel=2e-3)}


def test_a_mend_that_leaves_a_ray_gets_no_more_room_than_it_needs():
    mend = relax(Problem(None, [0, -1], [[1, 0]], [-1], lb=0))
    assert mend.result.status == "unbounded" and mend.distance == pytest.approx(1, rel=1e-12)


def test_a_small_change_is_shown_beside_a_huge_one():
    problem = Problem(None, [1, 1], np.eye(2), [1, 1], lb=[2, 1e9], inequality_names=["a", "b"])
    assert "a  1 -> 2" in str(relax(problem, soft="G"))


def test_the_kind_cone_may_be_empty():
    assert relax(infeasible(), soft=["G", "cone"]).distance == pytest.approx(1)


@pytest.mark.parametrize(("norm", "caveat"), [(1, "HiGHS's word"), (2, "a smaller one may exist")])
def test_highs_has_a_word_on_the_least_mend_only_in_the_one_norm(monkeypatch, norm, caveat):
    monkeypatch.setattr("hqp_wrap.integer.solving.Solve._raise_bound", lambda *_: None)
    problem = Problem(None, [0, 0], A=[[2, 2]], b=[1], lb=0, ub=5, integers=[0, 1])
    assert caveat in relax(problem, soft="A", norm=norm).message
