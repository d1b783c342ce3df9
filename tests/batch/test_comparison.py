import csv
import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import hqp_wrap
from hqp_wrap import ProblemError, compare, solve_many
from hqp_wrap.batch import run, statistics
from tests.samples import (
    INFEASIBLE_MPS,
    LP,
    MPS,
    Scripted,
    feasible,
    hang,
    infeasible,
    lie,
    segfault,
)


def table(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_one_row_a_run_and_an_unreadable_file_costs_its_own(write, tmp_path):
    for name, text in {"a.mps": MPS, "a.lp": LP, "b.mps": INFEASIBLE_MPS, "c.lp": "junk"}.items():
        write(name, text)
    done = compare(tmp_path, backends=["piqp", "osqp"], out=tmp_path / "out", jobs=2)
    assert [item["problem"] for item in done.left_out] == ["c"]
    assert {(line["proved"], line["failed"]) for line in done.summary} == {(3, 0)}
    assert all(0 < row["backend_seconds"] < row["seconds"] for row in done.rows if row["attempts"])
    rows = table(tmp_path / "out")
    expected = {"a.lp": "optimal", "a.mps": "optimal", "b": "infeasible", "c": "bad input"}
    assert len(rows) == 16 and all(row["status"] == expected[row["problem"]] for row in rows)
    assert all("total" in row["proof"] for row in rows if row["problem"] == "b")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Performance profiles" in page and "http" not in page and "<script" not in page
    assert page.count("is not an MPS") == 1


def greedy(problem, request):
    return np.ones(2**30)


def count_threads(problem, request):
    most = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
    return hqp_wrap.Answer("failed", message=f"{most} threads")


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_a_crash_a_hang_or_a_glutton_costs_one_row(monkeypatch, tmp_path):
    monkeypatch.setattr(run, "_GRACE_SECONDS", 2.0)
    backends = [Scripted(f, f.__name__) for f in (segfault, hang, greedy, lie, count_threads)]
    rows = compare(
        feasible(),
        backends=[*backends, "piqp"],
        methods="direct",
        time_limit=1,
        memory_limit=2**29,
        out=tmp_path,
    ).rows
    assert [row["status"] for row in rows[:2]] == ["crashed", "killed"]
    assert "MemoryError" in rows[2]["message"]
    assert (rows[3]["outcome"], rows[3]["claimed"]) == ("unproved", "infeasible")
    assert rows[4]["backend_status"] == "1 threads" and rows[5]["outcome"] == "proved"
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("claimed infeasible") < page.index("Outcomes and times")


def test_changes_are_noticed_and_nothing_else_is_repeated(write, tmp_path):
    paths, out = [write("a.mps", MPS), write("b.mps", MPS)], tmp_path / "out"

    def again(**settings):
        done = compare(paths, backends=["piqp"], methods="hqp", out=out, **settings)
        return done.reused, done.outdated, [row["status"] for row in table(out)]

    assert again() == (0, 0, ["optimal", "optimal"])
    assert again() == (2, 0, ["optimal", "optimal"])
    write("b.mps", INFEASIBLE_MPS)
    with (out / "runs.jsonl").open("a") as journal:
        journal.write('{"key": "torn by a ki')
    assert again() == (1, 1, ["optimal", "infeasible"])
    assert again(tol=1e-5)[:2] == (0, 2)
    assert again()[:2] == (2, 0)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes(tmp_path, stop):
    command = [sys.executable, "-m", "hqp_wrap", "compare", "--out", str(tmp_path)]
    command += ["--set", "section5", "--backend", "ipopt-mehrotra", "--time-limit", "0.5"]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # background jobs ignore it
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    ) as first:
        while not (tmp_path / "results.csv").exists() or len(table(tmp_path)) < 2:
            assert first.poll() is None
            time.sleep(0.02)
        first.send_signal(stop)
        assert "Traceback" not in first.stderr.read()
    saved = table(tmp_path)
    assert first.returncode != 0 and len(saved) < 12
    subprocess.run(command, check=True, capture_output=True)
    rows = table(tmp_path)
    assert len({(row["problem"], row["method"]) for row in rows}) == len(rows) == 12
    assert all(row in rows for row in saved)


def test_a_journal_without_the_newer_columns_resumes(write, tmp_path):
    path, out = write("a.mps", MPS), tmp_path / "out"
    compare(path, backends=["piqp"], methods="hqp", out=out)
    header, line = (out / "runs.jsonl").read_text().splitlines()
    first = (Path(__file__).parents[1] / "cli/version1/runs.jsonl").read_text().splitlines()
    entry = json.loads(line)
    entry["row"] = {column: entry["row"][column] for column in json.loads(first[1])["row"]}
    (out / "runs.jsonl").write_text("\n".join([*first, json.dumps(entry), ""]))
    done = compare(path, backends=["piqp"], out=out)
    assert header == first[0] and (done.reused, len(table(out))) == (1, 2)
    assert done.rows[1]["backend_seconds"] is None and done.summary[1]["proved"] == 1


def test_names_stay_text(tmp_path):
    names = ["=1+1", "<b>bold</b>", "1e5", 'é,"\n']
    problem = infeasible()
    problem.inequality_names = ["@SUM(1)<i>"]
    compare(dict.fromkeys(names, problem), backends=["piqp"], methods="hqp", out=tmp_path)
    rows, page = table(tmp_path), (tmp_path / "report.html").read_text("utf-8")
    assert [row["problem"] for row in rows] == ["'=1+1", names[1], "'1e5", names[3]]
    assert rows[0]["proof"].startswith("'@SUM")
    assert "&lt;b&gt;bold" in page and "<b>bold" not in page and "<i>" not in page


def test_someone_elses_results_are_not_overwritten(write, tmp_path):
    path = write("results.csv", "precious")
    with pytest.raises(ProblemError, match="another folder"):
        compare(out=tmp_path)
    assert path.read_text() == "precious"


def test_statistics():
    def row(problem, backend, seconds, outcome="proved"):
        labels = {"problem": problem, "backend": backend, "method": "hqp"}
        times = {"seconds": seconds, "backend_seconds": seconds - 0.75, "flag": None}
        return labels | times | {"outcome": outcome, "status": outcome}

    rows = [row(1, "a", 0.99), row(1, "b", 1.98), row(2, "a", 3.99), row(2, "b", 0.1, "undecided")]
    assert statistics.profiles(rows) == {("a", "hqp"): [1, 1], ("b", "hqp"): [2]}
    a, b = statistics.summary(rows, time_limit=7.95)
    assert (a["seconds"], b["seconds"]) == pytest.approx((1.99, 3.97))
    assert a["backend_seconds"] == pytest.approx((0.25 * 3.25) ** 0.5 - 0.01)
    assert (b["proved"], b["undecided"]) == (1, 1)


def on_a_dask_cluster(model):
    from distributed import Client, LocalCluster

    local = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local) as client:
        backends = ["piqp", Scripted(segfault)]
        rows = compare(
            [model, infeasible()],
            backends=backends,
            methods="hqp",
            scheduler=local.scheduler_address,
        ).rows
        return [row["status"] for row in rows], solve_many([infeasible()], client)[0].status


def test_on_a_dask_cluster(write):
    # Dask leaves threads behind, and with other threads a solver's C code is not muted.
    with ProcessPoolExecutor(1, get_context("spawn")) as elsewhere:
        statuses = elsewhere.submit(on_a_dask_cluster, write("a.mps", MPS)).result()
    assert statuses == (["optimal", "crashed", "infeasible", "crashed"], "infeasible")


def test_no_thread_is_left_running():
    before = threading.enumerate()
    compare([feasible()], backends=["piqp"], methods="hqp", progress=True)
    assert threading.enumerate() == before


def test_solve_many_keeps_the_order():
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(1, get_context("spawn")) as processes,
    ):
        for executor in (None, threads, processes):
            results = solve_many([feasible(), infeasible()] * 2, executor, backend="osqp")
            assert [result.status for result in results] == ["optimal", "infeasible"] * 2
    with pytest.raises(ProblemError, match=r"problems\[1\]: P is not convex"):
        solve_many([feasible(), hqp_wrap.Problem([[-1]], [0])])
