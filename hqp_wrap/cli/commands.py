"""One function for each command. Each returns the exit code."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import hqp_wrap

from ..backends import registry
from ..engine.session import Session
from ..errors import IntegerError, ProblemError
from ..files import answers, writers
from ..model.deadline import Deadline
from ..model.settings import METHODS, Settings
from ..problem import Problem
from . import output
from .comparison import print_comparison
from .explanation import Explanation

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "unbounded": 4, "undecided": 5}
_EXPLAIN_SECONDS = 120.0  # a conflict proved so far is of more use than a search without end


def solve(arguments: Namespace) -> int:
    _check_target(arguments.out, arguments.file)
    problem, notes = _read(arguments)
    embedding = {key: getattr(arguments, key) for key in ("form", "theta", "alpha")}
    with output.diverted(arguments.json):
        settings = Settings(**_solving(arguments), **embedding)
        result = Session(problem, settings).solve(_deadline(arguments))
    if arguments.out:
        answers.save(problem, result, arguments.out)
    if arguments.json:
        output.print_json(answers.to_json(problem, result) | {"warnings": notes})
    else:
        output.print_result(problem, result)
    return EXIT_CODES[result.status]


def explain(arguments: Namespace) -> int:
    _check_target(arguments.write, arguments.file)
    if arguments.write:
        writers.check_suffix(arguments.write)
    try:
        (problem, notes), is_relaxed = _read(arguments), False
    except IntegerError:
        arguments.relax_integers = is_relaxed = True
        problem, notes = _read(arguments)
    report = Explanation(problem, arguments, Settings(**_solving(arguments)), is_relaxed)
    with output.diverted(arguments.json):
        report.run(_deadline(arguments, _EXPLAIN_SECONDS))
    found = report.verdict
    if arguments.write and found.problem is not None:
        writers.write_model(found.problem, arguments.write, [found.message], used_only=True)
    if arguments.json:
        output.print_json(report.to_json() | {"warnings": notes})
    elif arguments.write:
        print(f"\nWrote {arguments.write}" if found.problem else "No conflict was written.")
    if report.interrupted:
        raise KeyboardInterrupt
    return EXIT_CODES[found.status]


def verify(arguments: Namespace) -> int:
    problem, notes = _read(arguments)
    try:
        result = answers.load(problem, arguments.answer, arguments.max_size)
        check = hqp_wrap.verify(problem, result, arguments.exact, tol=arguments.tol)
        holds, exact, message = check.holds, check.exact, check.message
    except answers.Mismatch as mismatch:
        holds, exact, message = False, False, str(mismatch)
    if arguments.json:
        output.print_json({"holds": holds, "exact": exact, "message": message, "warnings": notes})
    else:
        print(f"{'verified' if holds else 'rejected'}: {message}")
    return 0 if holds else 1


def homogenize(arguments: Namespace) -> int:
    _check_target(arguments.out, arguments.file)
    writers.check_suffix(arguments.out)
    problem, _ = _read(arguments)
    hqp = hqp_wrap.homogenize(problem, form=arguments.form, scale=False)
    meaning = "optimal" if hqp.form == "centred" else "feasible (this form has no objective)"
    comments = [
        f"The {hqp.form} HQP of {problem.name}, with theta = {hqp.theta:g}.",
        f"If the last variable, tau, is positive, the others divided by it are {meaning}.",
        "If it is zero, the model is infeasible, and the multipliers are its certificate.",
    ]
    writers.write_model(hqp.problem, arguments.out, comments)
    print(f"Wrote {arguments.out}.", *comments, sep="\n")
    return 0


def compare(arguments: Namespace) -> int:
    comparison = hqp_wrap.compare(
        arguments.paths or None,
        backends=arguments.backend,
        methods=arguments.method or ("direct", "hqp"),
        sets=arguments.set,
        polish=not arguments.no_polish,
        progress=True,
        cut=arguments.cut,
        write_problems=arguments.write_problems,
        reference=arguments.reference,
        **{
            key: getattr(arguments, key)
            for key in ("out", "time_limit", "memory_limit", "tol", "jobs", "scheduler")
        },
        **_reading(arguments),
    )
    print_comparison(comparison)
    if arguments.write_problems:
        print(f"Wrote the twins to {arguments.write_problems}")
    print(f"Wrote {arguments.out / 'results.csv'} and {arguments.out / 'report.html'}")
    return 0


def backends(arguments: Namespace) -> int:
    installed = registry.installed()
    lines = [
        (name, "installed", registry.version(name) + ", the default" * (name == registry.DEFAULT))
        if name in installed
        else (name, "missing", registry.how_to_install(name))
        for name in dict.fromkeys([*registry.TABLE, *installed])
    ]
    output.print_table(lines, indent="")
    print("Any other solver of qpsolvers is listed here once it is installed.")
    return 0


def _read(arguments: Namespace) -> tuple[Problem, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        problem = hqp_wrap.read(arguments.file, **_reading(arguments))
    notes = [str(warning.message) for warning in caught]
    for note in notes:
        print(f"hqp: warning: {note}", file=sys.stderr)
    return problem, notes


def _reading(arguments: Namespace) -> dict[str, Any]:
    keys = {"relax_integers": "relax_integers", "max_bytes": "max_size", "encoding": "encoding"}
    return {keyword: getattr(arguments, flag) for keyword, flag in keys.items()}


def _solving(arguments: Namespace) -> dict[str, Any]:
    return {
        "backend": arguments.backend,
        "method": arguments.method or METHODS,
        "tol": arguments.tol,
        "options": dict(arguments.option or ()),
    }


def _deadline(arguments: Namespace, default: float | None = None) -> Deadline:
    seconds = default if arguments.time_limit is None else arguments.time_limit
    return Deadline(Settings(time_limit=seconds).time_limit, interruptible=True)


def _check_target(target: Path | None, model: Path) -> None:
    """Before the work is done, not after."""
    if target is None:
        return
    if target.is_dir() or not target.parent.is_dir():
        cause = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise ProblemError(f"cannot write {target}: {cause}")
    if target.exists() and model.exists() and target.samefile(model):
        raise ProblemError(f"cannot write {target}: it is the model itself")
