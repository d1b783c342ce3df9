import json
from fractions import Fraction
from pathlib import Path

import highspy
import numpy as np
import pytest

from experiments.commitment import commitment
from hqp_wrap import (
    Problem,
    ProblemError,
    conflict,
    conflicts,
    read,
    relax,
    solve,
    verify,
    write_proof,
)
from hqp_wrap.causes import Cause, Reason
from hqp_wrap.cli import main
from tests.builders import with_certificate

from .cases import BOILER, enumerated, random_problem, vipr_rows
from .test_solving import pigeons

SAMPLES = Path(__file__).parent / "samples"
INFEASIBLE = [seed for seed in range(70) if enumerated(random_problem(seed)) == np.inf]


def status_by_highs(problem, without=-1):
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(problem.q.size, problem.lb, problem.ub)
    for j in np.flatnonzero(problem.integers):
        highs.changeColIntegrality(j, highspy.HighsVarType.kInteger)
    lower, upper = np.append(problem.b, problem.h - np.inf), np.append(problem.b, problem.h)
    for k, row in enumerate(np.vstack([problem.A, problem.G])):
        if k != without:
            highs.addRow(lower[k], upper[k], row.size, np.arange(row.size), row)
    highs.run()
    return highs.getModelStatus().name


@pytest.mark.parametrize("seed", INFEASIBLE)
def test_a_conflict_is_proved_and_irreducible_and_a_mend_has_a_point(seed, tmp_path):
    problem = random_problem(seed)
    found = conflict(problem)
    part = found.problem
    assert found.status == "infeasible" and found.irreducible and verify(problem, found)
    assert solve(part).status == "infeasible"
    assert {status_by_highs(part, k) for k in range(part.b.size + part.h.size)} == {"kOptimal"}
    for j in np.flatnonzero(part.integers):
        assert not any(m.kind in ("lb", "ub") and m.index == j for m in found.members)
    write_proof(problem, found, tmp_path / "proof.vipr")
    rows = vipr_rows((tmp_path / "proof.vipr").read_text())
    sides = {*part.b, *part.h, *part.lb, *part.ub}
    assert all(side in sides for _, side, _ in rows)
    mend = relax(problem, norm=1 + seed % 2)
    assert mend.distance > 0 and verify(mend.problem, mend.result)
    assert (mend.problem.lb[0], mend.problem.ub[0]) == (0, 1)


def test_only_the_integrality_that_is_needed_stays(write):
    text = BOILER.format(20).replace("heat = ", "heat + 0.01 crew = ")
    found = conflict(write("m.lp", text.replace("End", "Bounds\n crew <= 9\nGeneral\n crew\nEnd")))
    assert found.problem.integers.tolist() == [False, True, False]
    assert str(found).endswith("must be whole: on.")


def test_groups_given_and_several_conflicts():
    rows = np.kron(np.eye(2), [[1, -100], [-1, 40]])
    names = {
        "equality_names": ["load1", "load2"],
        "inequality_names": ["most1", "least1", "most2", "least2"],
    }
    problem = Problem(
        None,
        np.zeros(4),
        rows,
        np.zeros(4),
        np.eye(4)[::2],
        [20, 30],
        0,
        [np.inf, 1] * 2,
        integers=[1, 3],
        **names,
    )
    both = [{member.name for member in found.members} for found in conflicts(problem)]
    assert sorted(both, key=sorted) == [{f"load{k}", f"most{k}", f"least{k}"} for k in (1, 2)]
    found = conflict(problem, groups={"plant": ["most*", "least*"]}, given="load*")
    assert found.groups == ["plant"] and found.irreducible and len(found.given) == 1
    mend = relax(problem, groups={"floor": "least*"}, soft="floor")
    assert mend.groups == {"floor": pytest.approx(20)} and mend.result.x.tolist() == [20, 1, 30, 1]
    hopeless = relax(problem, soft="load1")
    assert hopeless.distance == np.inf and verify(problem, hopeless.result)


def test_a_bound_with_no_whole_value():
    problem = Problem(None, [1], lb=0.2, ub=0.8, integers=[0])
    assert "no whole value" in str(found := conflict(problem)) and verify(
        problem, found, exact=True
    )


def test_with_no_tree_the_conflict_is_highs_word(monkeypatch):
    monkeypatch.setattr("hqp_wrap.integer.oracle.refute", lambda *arguments: Reason(Cause.EFFORT))
    found = conflict(pigeons(2))
    assert found.status == "undecided" and len(found.members) == 9 and "HiGHS's word" in str(found)


def test_a_search_that_gives_up_says_why():
    huge = Problem(None, [0], [[1], [-1]], [1e12 + 0.75, -1e12 - 0.25], integers=[0])
    for found in (conflict(huge), solve(huge)):
        assert found.status == "undecided" and Cause.TOO_LARGE in found.message


def test_a_binary_with_no_value_makes_every_other_member_needless():
    problem = Problem(
        None, [0, 0], [[1, 0], [-1, 0]], [0, -1], lb=[None, 0.2], ub=[None, 0.8], integers=[1]
    )
    found = conflict(problem)
    assert not found.members and "no whole value" in found.message and verify(problem, found)


def test_a_large_model_is_narrowed_to_its_hour():
    found = conflict(commitment(96, impossible=40))
    assert found.irreducible and all(member.name.endswith("40]") for member in found.members)


@pytest.mark.parametrize("seed", range(8))
def test_a_plain_certificate_is_written_too(seed, tmp_path):
    problem = with_certificate(seed)
    write_proof(problem, solve(problem), tmp_path / "proof.vipr")
    entries = {*map(Fraction, np.vstack([problem.A, problem.G]).ravel()), 1}
    rows = vipr_rows((tmp_path / "proof.vipr").read_text())
    assert {value for _, _, terms in rows for value in terms.values()} <= entries


def test_no_proof_is_written_of_anything_else(write, tmp_path):
    fine, short = (read(write("m.lp", BOILER.format(load))) for load in (50, 20))
    for answer, message in ((solve(fine), "this is optimal"), (solve(short), "does not hold")):
        with pytest.raises(ProblemError, match=message):
            write_proof(fine, answer, tmp_path / "proof.vipr")
    assert not (tmp_path / "proof.vipr").exists()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_commands(write, tmp_path, capsys, suffix):
    model, out = str(write("m.lp", BOILER.format(20))), tmp_path
    assert main(["solve", model, "--out", f"{out}/a.json", "--proof", f"{out}/a.vipr"]) == 3
    assert main(["verify", model, f"{out}/a.json", "--exact"]) == 0
    assert main(["verify", model, f"{out}/a.json", "--relax-integers"]) == 1
    assert main(["explain", model, "--write", f"{out}/c.{suffix}", "--proof", f"{out}/c.vipr"]) == 3
    assert main(["solve", f"{out}/c.{suffix}"]) == 3
    assert vipr_rows((out / "a.vipr").read_text()) and vipr_rows((out / "c.vipr").read_text())
    assert "must be whole: on" in capsys.readouterr().out
    assert main(["solve", model, "--relax-integers", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["version"] == 1


def test_files_of_version_0_2_still_open():
    for name in ("infeasible", "optimal"):
        assert main(["verify", str(SAMPLES / f"{name}.lp"), str(SAMPLES / f"{name}.json")]) == 0
    assert solve(SAMPLES / "conflict.mps").status == "infeasible"
    assert len(vipr_rows((SAMPLES / "proof.vipr").read_text())) == 3
