import csv

import highspy
import numpy as np
import pytest
from hypothesis import assume, given

import hqp_wrap
from hqp_wrap import Problem, ProblemError, compare
from hqp_wrap.batch import twins
from hqp_wrap.cli import main
from hqp_wrap.result import Point
from tests.builders import assert_proved, in_other_units, with_solution
from tests.samples import Scripted, feasible, infeasible, lie, seeds

SOLVING = {"time_limit": 30.0, "tol": 1e-6}
MAXIMISED = """Maximize
 obj: 3 x + 2 y + [ - 2 x^2 ] / 2 + 7
Subject To
 total: x + y <= 4
Bounds
 y <= 3
End
"""  # at x = 1 and y = 3, the value is 15


def cut_of(problem):
    return twins.cut_at(problem, twins.optimum_of(problem, **SOLVING))


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs.getModelStatus().name, highs.getObjectiveValue()


@given(seed=seeds)
def test_the_twins_are_the_margin_apart_in_any_units(seed):
    problem, x = with_solution(seed, strictly_convex=True)
    gradient = problem.P @ x + problem.q
    assume(abs(gradient) @ abs(x) > 0)
    other = in_other_units(problem, seed, decades=2)
    other = Problem(1e3 * other.P, 1e3 * other.q, *other.unpack()[2:])
    for version, factor in ((problem, 1.0), (other, 1e3)):
        cut = cut_of(version)
        assert cut.level / cut.scale == pytest.approx(
            gradient @ x / (abs(gradient) @ abs(x)), abs=1e-7
        )
        result = hqp_wrap.solve(twin := cut.twin(version, 1e-3, feasible=True))
        assert_proved(twin, result, "optimal")
        assert result.objective == pytest.approx(factor * problem.objective(x), rel=1e-6, abs=1e-5)
    cut = cut_of(problem)
    twin = cut.twin(problem, 1e-3, feasible=False)
    assert_proved(twin, hqp_wrap.solve(twin), "infeasible")
    mend = hqp_wrap.relax(twin, soft=[("G", problem.h.size)])
    assert mend.distance == pytest.approx(1e-3 * cut.scale, rel=1e-4)


def test_an_optimum_at_the_origin_takes_its_scale_from_the_data():
    cut = cut_of(Problem(np.eye(2), [1000, 2000], lb=0))
    assert cut.level == pytest.approx(0, abs=1e-9) and 100 < cut.scale < 1e4


def test_dust_on_nearly_parallel_rows_does_not_cost_the_certificate():
    """A polynomial of degree 19 that stays above the sine at 1001 points."""
    t, k = np.linspace(0, 1, 1001), np.arange(1, 21)
    problem = Problem(np.diag(1 / k), 1 / k, G=-np.vander(t, 20, increasing=True), h=-np.sin(t))
    optimum = twins.optimum_of(problem, **SOLVING)
    cut = twins.cut_at(problem, optimum)
    twin = cut.twin(problem, 1e-3, feasible=False)
    proof = twins._certificate(twin, problem, optimum, cut, SOLVING)
    assert (proof.z >= 0).all()
    assert twin.G.T @ proof.z == pytest.approx(0, abs=1e-12 * proof.z.max())
    assert twin.h @ proof.z / proof.z[-1] == pytest.approx(-1e-3 * cut.scale, rel=1e-4)


def test_rounding_at_the_origin_is_no_gradient():
    problem, zero = Problem(np.eye(2), [0, 0], A=[[1, -1]], b=[0]), np.zeros(2)
    optimum = Point(np.array([1e-20, -1e-20]), np.array([-1e-20]), zero[:0], zero)
    with pytest.raises(twins.NoTwins, match="g is zero"):
        twins.cut_at(problem, optimum)


def test_what_cannot_be_cut_is_left_out_with_its_reason(write):
    problems = {"inside": Problem(np.eye(2), [1, 1], lb=-5), "none": infeasible()}
    problems |= {"junk": write("junk.lp", "junk"), "good": feasible()}
    done = compare(problems, backends="piqp", methods="hqp", cut=[1e-2, 1e-15])
    reasons = {item["problem"]: item["reason"] for item in done.left_out}
    assert reasons["inside"].startswith("g is zero") and reasons["none"] == "it is infeasible"
    assert "not an MPS" in reasons["junk"] and "1e-15, x* is not accurate" in reasons["good"]
    assert [(row["problem"], row["status"]) for row in done.rows] == [
        ("good-infeasible-1e-2", "infeasible"),
        ("good-feasible-1e-2", "optimal"),
    ]


def boast(problem, request):
    return hqp_wrap.Answer("solved", np.full(problem.q.size, 9.0))


def test_false_claims_are_counted_both_ways(tmp_path):
    backends = [Scripted(lie, "gloomy"), Scripted(boast, "boastful"), "ipopt-mehrotra", "iipm"]
    done = compare(feasible(), backends=backends, methods="direct", cut=1e-2, out=tmp_path)
    counts = [(line["false_infeasible"], line["false_feasible"]) for line in done.margins]
    assert counts == [(1, 0), (0, 1), (0, 0), (0, 0)]
    assert [line["proved_optimal"] for line in done.margins[::2]] == [0, 1]
    assert "Infeasible twins, direct" in (tmp_path / "report.html").read_text("utf-8")


def test_the_command_writes_twins_that_highs_agrees_on_and_resumes(write, tmp_path, capfd):
    model, folder = write("profit.lp", MAXIMISED), tmp_path / "twins"
    command = ["compare", str(model), "--cut", "1e-2,1e-4", "--backend", "piqp"]
    command += ["--out", str(tmp_path / "out"), "--write-problems", str(folder)]
    assert main(command) == main(command) == 0
    assert "8 runs were already saved" in capfd.readouterr().out
    with (folder / "twins.csv").open() as file:
        lines = list(csv.DictReader(file))
    assert len(lines) == 4
    for line in lines:
        status, value = by_highs(folder / f"{line['problem']}.mps")
        assert status[1:].lower() == line["status"]
        if status == "kOptimal":
            assert (value, float(line["objective"])) == pytest.approx((15, 15))
    again = compare(folder, backends="piqp", reference=folder / "twins.csv")
    assert all(row["status"] == row["expected"] and not row["flag"] for row in again.rows)


def test_a_name_cannot_lead_out_of_the_folder(tmp_path):
    problems = dict.fromkeys(["../up", "a/b", "a:b"], feasible())
    compare(problems, backends="piqp", methods="hqp", cut=0.1, write_problems=tmp_path / "in")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    assert len(list((tmp_path / "in").glob("*.mps"))) == 6


@pytest.mark.parametrize(
    "settings", [{"cut": 0}, {"cut": [-1]}, {"cut": []}, {"cut": "x"}, {"write_problems": "."}]
)
def test_bad_margins_are_refused(settings):
    with pytest.raises(ProblemError, match="cut"):
        compare(feasible(), backends="piqp", **settings)


@pytest.mark.parametrize("seed", range(8))
def test_osqp_proves_thin_infeasibility_through_the_hqp(seed):
    rng = np.random.default_rng(seed)
    G, inside = rng.standard_normal((30, 12)), rng.uniform(1, 2, 12)
    problem = Problem(np.eye(12), 20 * rng.standard_normal(12), G, G @ inside + 1, lb=0)
    twin = cut_of(problem).twin(problem, 1e-4, feasible=False)
    result = hqp_wrap.solve(twin, backend="osqp", method="hqp", options={"max_iter": 20_000})
    assert_proved(twin, result, "infeasible")
