"""Conflicts and optima of the models in integer.csv, beside HiGHS's and SCIP's conflicts."""

import csv
import multiprocessing
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import highspy
import pyscipopt

import hqp_wrap
from hqp_wrap.files.writers import write_model

from .common import Output, geometric_mean, parser, timed

_GRACE = 3.0  # seconds
_IRREDUCIBLE = 3  # HiGHS's iis_status


def ours(problem: hqp_wrap.Problem, folder: Path, limit: float) -> dict:
    seconds, found = timed(hqp_wrap.conflict, problem, time_limit=limit)
    is_proved = False
    with suppress(hqp_wrap.ProblemError):
        hqp_wrap.write_proof(problem, found, folder / "proof.vipr")
        is_proved = True
    rows = sum(member.kind in ("A", "G") for member in found.members)
    return {"proved": is_proved, "irreducible": found.irreducible, "rows": rows, "seconds": seconds}


def by_highs(path: Path, limit: float) -> dict:
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    strategy = int(highspy.IisStrategy.kIisStrategyFromLp) | int(
        highspy.IisStrategy.kIisStrategyIrreducible
    )
    for key, value in {
        "time_limit": limit,
        "iis_time_limit": limit,
        "iis_strategy": strategy,
    }.items():
        highs.setOptionValue(key, value)
    seconds, (_, iis) = timed(highs.getIis)
    rows = len(iis.row_index_)
    return {
        "proved": False,
        "irreducible": bool(rows) and iis.status_ == _IRREDUCIBLE,
        "rows": rows,
        "seconds": seconds,
    }


def by_scip(path: Path, limit: float) -> dict:
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": limit, "iis/time": limit, "iis/silent": True})
    seconds, iis = timed(model.generateIIS)
    is_irreducible = iis.isSubscipInfeasible() and iis.isSubscipIrreducible()
    return {
        "proved": False,
        "irreducible": is_irreducible,
        "rows": iis.getSubscip().getNConss(False),
        "seconds": seconds,
    }


def stopped_late(peer: Callable[[Path, float], dict], path: Path, limit: float) -> dict:
    """HiGHS's search for a conflict does not always keep its limit."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(peer, (path, limit)).get(limit + _GRACE)
        except multiprocessing.TimeoutError:
            return {"proved": False, "irreducible": False, "rows": None, "seconds": limit + _GRACE}


def conflict_table(rows: list[dict]) -> list[list]:
    own, lines = {row["model"]: row for row in rows if row["tool"] == "hqp-wrap"}, []
    for tool in ("hqp-wrap", "HiGHS", "SCIP"):
        runs = [row for row in rows if row["tool"] == tool]
        found = [row for row in runs if row["irreducible"]]
        sizes = [
            row["rows"] / own[row["model"]]["rows"]
            for row in found
            if own[row["model"]]["irreducible"]
        ]
        hard = sum(row["relaxation"] == "feasible" for row in found)
        size = f"{geometric_mean(sizes):.2f}; {min(sizes):.2f}" if sizes else ""
        lines.append([tool, sum(row["proved"] for row in runs), len(found), hard, size])
    return lines


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--time-limit", type=float, default=20.0)
    given = arguments.parse_args()
    output, limit, conflicts, optima = Output(given), given.time_limit, [], []
    warnings.simplefilter("ignore", hqp_wrap.ReadWarning)
    with (given.data / "integer.csv").open() as table, tempfile.TemporaryDirectory() as folder:
        for model in csv.DictReader(table):
            problem = hqp_wrap.read(given.data / "integer" / model["file"])
            names = {"model": problem.name, "relaxation": model["relaxation"]}
            if model["truth"] == "feasible":
                seconds, result = timed(hqp_wrap.solve, problem, time_limit=limit)
                error = abs(result.objective / float(model["optimum"]) - 1)
                gap = abs(1 - result.bound / result.objective)
                optima.append(
                    names
                    | {"status": result.status, "error": error, "gap": gap, "seconds": seconds}
                )
                continue
            write_model(problem, path := Path(folder, "model.mps"))
            runs = {
                "hqp-wrap": ours(problem, Path(folder), limit),
                "HiGHS": stopped_late(by_highs, path, limit),
                "SCIP": stopped_late(by_scip, path, limit),
            }
            conflicts += [names | {"tool": tool} | run for tool, run in runs.items()]
            output.rows("integer-conflicts", conflicts)
    output.rows("integer-optima", optima)
    header = [
        "Tool",
        "With a proof",
        "Irreducible",
        "Of those, with a feasible relaxation",
        "Rows over ours: mean; least",
    ]
    output.table("integer-conflicts", header, conflict_table(conflicts))
    line = [
        len(optima),
        sum(row["error"] < 1e-5 for row in optima),
        sum(row["status"] == "optimal" for row in optima),
        f"{max(row['gap'] for row in optima):.1%}",
    ]
    output.table(
        "integer-optima",
        ["Models", "At the published optimum", "Proved optimal", "Largest gap to the bound"],
        [line],
    )


if __name__ == "__main__":
    main()
