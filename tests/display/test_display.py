"""What a person sees: one screen of text, and the page."""

import json
import re
import shutil
import subprocess

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Problem, conflict, relax
from hqp_wrap.cli import main
from hqp_wrap.deadline import Deadline
from hqp_wrap.display import report
from hqp_wrap.display.families import titles
from hqp_wrap.relaxation.relaxing import relaxation

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
DIET = "Min\n bread + milk\nst\n fat: bread + 10 milk <= 5\n food: bread + milk >= 8\nEnd\n"


def tank(hours, name="balance[{}]"):
    """It starts with 10, and cannot meet a demand of 1 an hour."""
    flow = sp.diags([-1.0, 1.0], [1, 0], (hours, hours + 1))
    names = {
        "variable_names": [f"level[{t}]" for t in range(hours + 1)],
        "equality_names": map(name.format, range(hours)),
    }
    lb, ub = np.append(np.full(hours, -np.inf), 0), np.append(10, np.full(hours, np.inf))
    return Problem(None, np.zeros(hours + 1), A=flow, b=np.ones(hours), lb=lb, ub=ub, **names)


def test_the_contradiction_leads_by_family():
    lines = str(conflict(tank(90))).splitlines()
    assert re.fullmatch(r" +90.0% +needs +90 equalities +balance\[0…89\]", lines[2])
    assert "10.0%  allows" in lines[4] and "level[0] <= 10" in lines[4] and "level[90]" in lines[6]


def test_any_size_fits_one_screen():
    problem = tank(400)
    problem.equality_names = tuple(
        f"{a}{b}" for a in "abcdefghijklmnopqrst" for b in "abcdefghijklmnopqrst"
    )
    assert len(str(conflict(problem)).splitlines()) <= 30
    for named in (problem, tank(400)):
        assert len(str(relax(named, soft="A", norm=2)).splitlines()) <= 30


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["x[1,a]", "x[2,b]", "x[10,a]"], ["x[1…2|10,a|b]"]),
        (["need_1_a", "need_2_a", "R007", "R008"], ["need_1…2_a", "R007…008"]),
        (["t[0.1]", "t[0.025]", "t[1]", "t[-2]"], ["t[-2 … 1 (4)]"]),
        (["pa120_c", "pa181_c"], ["pa120_c", "pa181_c"]),
        ([f"ship_{city}" for city in ("Oslo", "Rome", "Bern", "Graz")], ["ship_Bern … Rome (4)"]),
    ],
)
def test_families_of_names(names, expected):
    assert titles(names) == expected


def test_groups_are_printed_and_dust_is_not():
    assert "Groups in conflict: use" in str(conflict(tank(90), groups={"use": "balance"}))
    mend = relax(Problem(np.eye(1), [0], [[-1]], [-5], ub=0), soft="G", backend="piqp", norm=2)
    assert "-5 -> 0\n" in str(mend) and "e-" not in str(mend)


def test_a_cvxpy_constraint_is_printed_once_as_cvxpy_prints_it():
    w = cp.Variable(20, name="w")
    constraints = [cp.sum(w) == 1, cp.sum_largest(w, 5) <= 0.2]
    lines = str(conflict(cp.Problem(cp.Minimize(0), constraints))).splitlines()
    assert len(lines) == 3 and all(map(str.endswith, lines[1:], map(str, constraints)))


def test_the_command_also_gives_a_mend_that_keeps_signs(write, capsys):
    path = str(write("diet.lp", DIET))
    assert main(["explain", path, "--json"]) == 3
    said = json.loads(capsys.readouterr().out)
    assert said["mend"]["changes"][0]["after"] == pytest.approx(-1 / 3)
    assert said["mend_keeping_signs"]["distance"] == pytest.approx(3)
    assert [family["name"] for family in said["families"]] == ["food", "fat", "milk"]
    for flags, line in (
        (["--hard", "signs", "--hard", "fat"], "8 -> 5"),
        (["--weights", "relative"], "8 -> 5"),
        (["--weights", "lb=99", "--weights", "food=2"], "5 -> 8"),
    ):
        main(["explain", path, *flags])
        assert line in (out := capsys.readouterr().out) and "across zero" not in out
    assert main(["explain", path, "--hard", "sugar"]) == 2 and "sugar" in capsys.readouterr().err


def test_a_mend_that_was_not_found_is_not_said_not_to_exist(write, capsys, monkeypatch):
    def gives_up_on_signs(mender, options, deadline):
        return relaxation(mender, options, Deadline(1e-9) if options.keep_signs else deadline)

    monkeypatch.setattr("hqp_wrap.cli.explanation.relaxation", gives_up_on_signs)
    main(["explain", str(write("diet.lp", DIET))])
    said = " ".join(capsys.readouterr().out.split())
    assert "across zero: none was found, since the time limit" in said and "No mend" not in said


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_searches_in_a_browser_and_names_stay_text(tmp_path):
    problem = tank(500, "</script><img src=x onerror=document.body.remove()>[{}]")
    page = report.page(problem, found := conflict(problem), [found], {"Mend": relax(problem)})
    typing = """<script>const box = document.querySelector("input");
        box.value = "[499]"; box.dispatchEvent(new Event("input"));</script>"""
    (tmp_path / "page.html").write_text(page + typing, "utf-8")
    flags = ["--headless", "--no-sandbox", f"--user-data-dir={tmp_path}", "--dump-dom"]
    shown = subprocess.run(
        [BROWSER, *flags, (tmp_path / "page.html").as_uri()], capture_output=True, timeout=120
    ).stdout.decode()
    assert ">2 of 502<" in shown and "<td>&lt;/script&gt;&lt;img" in shown and "<svg" in shown
    assert not re.search(r"<img(?![^<]*title=)|https?:", shown)
