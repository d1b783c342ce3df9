import re
import shlex

import pytest

import hqp_wrap
from hqp_wrap.cli import main

from .samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run_and_print_what_is_shown(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})
    assert capsys.readouterr().out == "".join(blocks(page, "text"))


def test_the_guide_shows_what_the_commands_do(tmp_path, monkeypatch, capsys):
    guide = ROOT / "docs" / "guide.md"
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    command, shown = blocks(ROOT / "README.md", "console")[0].split("\n", 1)
    main(shlex.split(command)[2:])
    assert capsys.readouterr().out == shown
    command, shown = blocks(ROOT / "README.md", "console")[1].split("\n", 1)
    main(shlex.split(command)[2:])
    untimed = [re.sub(r" +[\d.]+ m?s", "", text) for text in (capsys.readouterr().out, shown)]
    assert untimed[0] == untimed[1]
    codes = [main(shlex.split(line)[1:]) for line in blocks(guide, "sh")[0].splitlines()]
    assert codes == [3, 0, 3]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in hqp_wrap.__all__ if name[0] != "_" and f"`{name}" not in text] == []
