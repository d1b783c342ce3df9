import json
import shutil
from pathlib import Path

import highspy
import numpy as np
import pytest

import hqp_wrap
from hqp_wrap.cli import main
from hqp_wrap.files import answers
from tests.samples import DISPATCH, INFEASIBLE_MPS, LP, MPS, OPTIMUM

UNBOUNDED = "Maximize\n obj: x\nSubject To\n c: x - y <= 1\nEnd\n"


@pytest.fixture
def hqp(capfd):
    def run(*arguments):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("model", "flags", "code", "status", "shown"),
    [
        (MPS, [], 0, "optimal", "objective: 20.5"),
        (INFEASIBLE_MPS, ["--backend", "osqp"], 3, "infeasible", "1 <= x + y <= 3"),
        (UNBOUNDED, ["--method", "direct,hqp"], 4, "unbounded", "ray"),
        (MPS, ["--time-limit", "1e-9"], 5, "undecided", "time limit"),
    ],
)
def test_solve(hqp, write, model, flags, code, status, shown):
    path = write("model", model)
    exit_code, out, err = hqp("solve", path, *flags)
    assert (exit_code, err) == (code, "") and status in out and shown in out
    exit_code, out, _ = hqp("solve", path, "--json", *flags)
    assert exit_code == code and strict(out)["status"] == status
    assert strict(out)["objective"] == (pytest.approx(OPTIMUM) if code == 0 else None)


@pytest.mark.parametrize(
    "option", ["osqp verbose=true", "ipopt print_level=5", "piqp verbose=true"]
)
def test_json_stands_alone_beside_a_log_and_a_warning(hqp, write, option):
    backend, setting = option.split()
    path = write("tiny.mps", MPS.replace("  -1.0", " 1e-14"))
    _, out, err = hqp("solve", path, "--json", "--backend", backend, "--option", setting)
    assert "1e-14" in strict(out)["warnings"][0] and "warning" in err and "iter" in err


@pytest.mark.parametrize(
    "arguments",
    [
        "solve absent.mps",
        "solve model.lp --backend nope",
        "solve model.lp --option max_itre=3",
        "solve model.lp --option novalue",
        "solve model.lp --tol -1",
        "solve model.lp --theta 1e-9",
        "solve model.lp --max-size 10",
        "solve model.lp --out no/folder.json",
        "solve model.lp --out model.lp",
        "explain model.lp --write conflict.txt",
        "verify model.lp model.lp",
        "compare model.lp --jobs 0",
        "",
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(hqp, write, monkeypatch, arguments):
    monkeypatch.chdir(write("model.lp", LP).parent)
    code, out, err = hqp(*arguments.split())
    assert (code, out) == (2, "") and err.startswith("hqp") and err.count("\n") == 1


def test_version_and_backends(hqp):
    assert hqp("--version")[1] == f"hqp-wrap {hqp_wrap.__version__}\n"
    assert "ipopt-mehrotra  installed" in hqp("backends")[1]


@pytest.mark.parametrize("model", [MPS, INFEASIBLE_MPS, UNBOUNDED])
def test_a_saved_answer_is_verified_with_no_solver(hqp, write, tmp_path, monkeypatch, model):
    path, saved = write("model", model), tmp_path / "answer.json"
    hqp("solve", path, "--out", saved)
    monkeypatch.setattr("hqp_wrap.backends.runner.Slot.call", None)
    assert hqp("verify", path, saved, "--exact")[0] == 0
    code, out, _ = hqp("verify", write("other", model.replace(" 1", " 2", 1)), saved)
    assert code == 1 and "problem has changed" in out

    document = strict(saved.read_text())
    (document["certificate"] or document)["ray" if document["ray"] else "z"][0] += 5
    saved.write_text(json.dumps(document))
    assert "answer has been changed" in hqp("verify", path, saved)[1]
    saved.write_text(json.dumps(document | {"answer_sha256": answers._claims_hash(document)}))
    code, out, _ = hqp("verify", path, saved, "--json")
    assert code == 1 and strict(out)["holds"] is False
    saved.write_text(json.dumps(document | {"version": 2}))
    assert hqp("verify", path, saved)[0] == 2


def test_version_1_files_still_open(hqp, tmp_path):
    folder = Path(__file__).parent / "version1"
    assert hqp("verify", folder / "dispatch.lp", folder / "answer.json", "--exact")[0] == 0
    assert hqp("solve", folder / "conflict.lp")[0] == 3
    from hqp_wrap.batch.store import Store

    shutil.copy(folder / "runs.jsonl", tmp_path)
    assert [row["status"] for row in Store(tmp_path).rows.values()] == ["infeasible"]


def test_explain(hqp, write, tmp_path):
    model, saved = write("blend.mps", INFEASIBLE_MPS), tmp_path / "conflict.lp"
    code, out, _ = hqp("explain", model, "--write", saved)
    assert code == 3 and hqp_wrap.solve(hqp_wrap.read(saved)).status == "infeasible"
    for text in (
        "total (lower side)",
        "1 <= x + y <= 3",
        "x - y >= 0",
        "0.25 -> 0.5",
        "0 <= -0.25",
    ):
        assert text in out
    document = strict(hqp("explain", model, "--json", "--given", "x", "--given", "order")[1])
    assert [member["name"] for member in document["members"]] == ["total"]
    (change,) = document["mend"]["changes"]
    assert (change["old"], change["new"]) == (1, pytest.approx(0.5))
    code, out, _ = hqp("explain", write("fine.lp", LP))
    assert code == 0 and "is feasible" in out


def test_a_long_conflict_is_summarised(hqp, write):
    rows = "".join(f" step{k}: x{k + 1} - x{k} >= 1\n" for k in range(60))
    path = write("chain.lp", f"Minimize\n obj: x0\nSubject To\n{rows}Bounds\n x60 <= 59.5\nEnd\n")
    out = hqp("explain", path)[1]
    assert "60 inequalities  step0…59" in out and len(out.splitlines()) < 45
    assert hqp("explain", path, "--all")[1].count("*  step") == 60


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_the_written_hqp_is_solved_outside(hqp, write, tmp_path, suffix):
    def solved(model):
        assert hqp("homogenize", model, "--out", tmp_path / f"hqp{suffix}")[0] == 0
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / f"hqp{suffix}"))
        highs.run()
        return dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))

    w = solved(write("blend.mps", MPS))
    np.testing.assert_allclose([w["x"] / w["tau"], w["y"] / w["tau"]], 1.5, atol=1e-5)
    assert abs(solved(DISPATCH)["tau"]) < 1e-7


def test_a_version_in_quotes_is_named_as_the_cause(hqp, write, tmp_path):
    path, saved = write("model", MPS), tmp_path / "answer.json"
    hqp("solve", path, "--out", saved)
    saved.write_text(saved.read_text().replace('"version": 1', '"version": "1"'))
    code, _, error = hqp("verify", path, saved)
    assert code == 2 and 'its version is "1", which is not a number' in error


TWO_FAULTS = "Minimize\n x + y\nSubject To\n a: x >= 3\n b: y >= 5\nBounds\n x <= 1\n y <= 1\nEnd\n"


def test_several_conflicts_and_what_may_be_mended(hqp, write):
    path = write("two.lp", TWO_FAULTS)
    code, out, _ = hqp("explain", path, "--conflicts", 5, "--soft", "G", "--json")
    report = strict(out)
    assert code == 3 and report["members"] == report["conflicts"][0]["members"]
    assert sorted(found["members"][0]["name"] for found in report["conflicts"]) == ["a", "b"]
    assert [(c["name"], c["old"], c["new"]) for c in report["mend"]["changes"]] == [
        ("a", 3, 1),
        ("b", 5, 1),
    ]
    out = hqp("explain", path, "--conflicts", "all", "--no-mend")[1]
    assert "Conflict 2:" in out and "the rest is feasible" in out and "mend" not in out
    assert hqp("explain", path, "--conflicts", 0)[0] == hqp("explain", path, "--soft", "zz")[0] == 2


def test_an_integer_model_is_explained_by_its_relaxation_first(hqp, write):
    integer = TWO_FAULTS.replace("End", "General\n x\nEnd")
    code, out, _ = hqp("explain", write("no.lp", integer))
    assert code == 3 and "relaxation is infeasible" in out
    maybe = write("maybe.lp", integer.replace("<= 1", "<= 9"))
    code, out, _ = hqp("explain", maybe, "--json")
    assert code == 0 and strict(out)["status"] == "feasible"
    assert "relaxation is feasible" in hqp("explain", maybe, "--relax-integers")[1]


def test_ctrl_c_keeps_what_has_been_proved(hqp, monkeypatch, tmp_path):
    def interrupted(search):
        raise KeyboardInterrupt

    monkeypatch.setattr("hqp_wrap.iis.shortcuts.Shortcuts.apply", interrupted)
    code, out, _ = hqp("explain", DISPATCH, "--json", "--write", tmp_path / "kept.lp")
    assert code == 130 and strict(out)["interrupted"] and strict(out)["members"]
    assert hqp("solve", tmp_path / "kept.lp")[0] == 3


@pytest.mark.parametrize("curve", ["", " + [ 2 y^2 ] / 2"])
@pytest.mark.parametrize("integers", ["", "general\n x\n"])
@pytest.mark.parametrize(
    ("rows", "flags", "status", "code"),
    [
        ("2 x + y <= 5", [], "optimal", 0),
        ("x + y <= -1", [], "infeasible", 3),
        ("2 x = 1", [], "it depends", None),
        ("x - y >= 1", [], "unbounded", 4),
        ("2 x + y <= 5", ["--time-limit", "1e-9"], "undecided", 5),
    ],
)
def test_solve_ends_well_on_every_status(hqp, write, rows, flags, status, code, integers, curve):
    if code is None:
        status, code = ("infeasible", 3) if integers else ("optimal", 0)
    model = write("model.lp", f"min\n cost: - x + y{curve}\nst\n row: {rows}\n{integers}end\n")
    found, out, _ = hqp("solve", model, *flags)
    assert found == code and out.startswith(f"model: {status}")
    assert strict(hqp("solve", model, "--json", *flags)[1])["status"] == status


def test_solve_prints_a_point_that_is_not_proved_the_best(hqp, write, monkeypatch):
    monkeypatch.setattr("hqp_wrap.integer.solving.Solve._raise_bound", lambda *_: None)
    monkeypatch.setattr("hqp_wrap.integer.session.is_slow_to_stop", lambda *_: False)
    for curve in ("", " + [ 2 y^2 ] / 2"):
        text = f"min\n cost: - x + y{curve}\nst\n row: 2 x + y <= 5\ngeneral\n x\nend\n"
        code, out, _ = hqp("solve", write("model.lp", text))
        assert code == 0 and out.startswith("model: feasible") and "proved bound: -2.5" in out
