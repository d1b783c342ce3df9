import os

import numpy as np
import pytest

from hqp_wrap import Problem, ProblemError, read
from hqp_wrap.files.answers import problem_hash
from hqp_wrap.files.atomic import write_whole
from hqp_wrap.files.writers import write_model
from tests.builders import in_other_units, with_solution


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("seed", range(8))
def test_every_digit_survives(tmp_path, suffix, seed):
    problem = in_other_units(with_solution(seed)[0], seed, decades=2)
    write_model(problem, path := tmp_path / f"model{suffix}")
    assert problem_hash(read(path)) == problem_hash(problem)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_awkward_names_are_made_legal(tmp_path, suffix):
    names = ["end", "2 x", "2_x", "é+\n", "inflow"]
    problem = Problem(
        None, np.ones(5), np.eye(5), np.ones(5), variable_names=names, inequality_names=["c"] * 5
    )
    write_model(problem, path := tmp_path / f"model{suffix}")
    assert problem_hash(read(path)) == problem_hash(problem)
    assert "stands for 2 x" in path.read_text("utf-8")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "kept").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ProblemError, match="No space"):
        write_whole(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
