import pytest

from hqp_wrap import ProblemError, compare
from hqp_wrap.batch import truth
from hqp_wrap.batch.reference import Known, matched
from hqp_wrap.cli import main
from tests.samples import INFEASIBLE_MPS, MPS, OPTIMUM, feasible, infeasible


@pytest.mark.parametrize(
    "text",
    [
        "problem,objective\na,1.5\nb,infeasible\n",
        "a,1.5\n\nb,Infeasible",
        "\ufeffName;Status;Optimal value\r\nA.mps;optimal;1,5\r\nb;infeasible;\r\n",
        "set\tproblem\tobjective\tconstant\tstatus\ns\ta\t1\t0.5\ns\t'b\t\t\tinfeasible\ns\tc\n",
    ],
)
def test_files_as_people_write_them(write, text):
    known = matched(write("values.csv", text), ["a", "b", "c"])
    assert known == {"a": Known("optimal", 1.5), "b": Known("infeasible")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("problem,objective\na,one", "line 2: 'one' is neither"),
        ("problem,objective\na,nan", "line 2: 'nan' is neither"),
        ("problem,objective\na,1\na,2", "line 3: 'a' already has"),
        ("problem,time\na,1", "needs the columns"),
        ("problem,objective\nz,1", "none of the problems"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(write, text, cause):
    with pytest.raises(ProblemError, match=cause):
        matched(write("values.csv", text), ["a"])


def test_only_what_contradicts_the_reference_is_flagged():
    problems = {"right": feasible(), "off": feasible(), "other": infeasible(), "new": feasible()}
    reference = {"right": -1.0625, "off": -1.07, "other": "optimal"}
    done = compare(problems, backends="piqp", methods="hqp", reference=reference)
    assert [row["problem"] for row in done.rows if row["flag"]] == ["off", "other"]
    assert [item["problem"] for item in done.disagreements] == ["other", "off"]
    assert done.summary[0]["flagged"] == 2


def test_values_that_differ_are_flagged_without_a_reference():
    def rows(*values):
        same = {"problem": "p", "method": "hqp", "outcome": "proved", "status": "optimal"}
        same |= dict.fromkeys(["claimed", "expected", "expected_objective", "margin"])
        return [same | {"backend": f"b{k}", "objective": v} for k, v in enumerate(values)]

    assert truth.flag(rows(25.0, 25.00001), 1e-6) == []
    (found,) = truth.flag(apart := rows(25.0, 714.47), 1e-6)
    assert found["sides"]["proved optimal at 714.47"] == ["b1 (hqp)"]
    assert all(row["flag"] for row in apart)


def test_a_changed_reference_needs_no_new_runs(write, tmp_path, capfd):
    command = ["compare", str(write("a.mps", MPS)), str(write("b.mps", INFEASIBLE_MPS))]
    command += ["--backend", "piqp", "--out", str(tmp_path / "out"), "--reference"]
    assert main([*command, str(write("v.csv", f"a,{OPTIMUM}\nb,infeasible"))]) == 0
    assert "Flagged" not in capfd.readouterr().out
    assert main([*command, str(write("v.csv", f"a,{OPTIMUM + 1}"))]) == 0
    assert "Flagged" in (out := capfd.readouterr().out) and "4 runs were already saved" in out
    assert main([*command, str(tmp_path / "absent.csv")]) == 2
