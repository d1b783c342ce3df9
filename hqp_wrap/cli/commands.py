"""One function for each command. Each returns the exit code."""

import sys
import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import hqp_wrap

from ..backends import registry
from ..causes import Cause
from ..deadline import Deadline
from ..dispatch import session_for
from ..display import report
from ..engine.session import Session
from ..errors import ProblemError
from ..files import answers, writers
from ..files.atomic import write_whole
from ..files.reader import read_with
from ..model.roots import Factoriser, root_as_in_0_3, root_of
from ..problem import Problem, has_integers
from ..result import Result, Status, stopped, undecided
from ..settings import METHODS, Settings
from ..stopping.factoring import factoriser
from . import output
from .comparison import print_comparison
from .explanation import Explanation

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "unbounded": 4, "undecided": 5}
_EXPLAIN_SECONDS = 120.0  # a conflict proved so far is of more use than a search without end


def solve(arguments: Namespace) -> int:
    _check_targets(arguments, "out", "proof")
    problem, notes, deadline = _read_in_time(arguments)
    embedding = {key: getattr(arguments, key) for key in ("form", "theta", "alpha")}
    session = session_for(problem, Settings(**_solving(arguments), **embedding))
    with output.diverted(arguments.json):
        result, is_interrupted = _watched(session, deadline)
    if arguments.out:
        answers.save(problem, result, arguments.out)
    if not arguments.json:
        output.print_result(problem, result)
    if arguments.proof:
        _write_proof(problem, result, arguments)
    if arguments.json:
        output.print_json(answers.to_json(problem, result) | {"warnings": notes})
    if is_interrupted:
        raise KeyboardInterrupt
    return EXIT_CODES[result.status]


def explain(arguments: Namespace) -> int:
    _check_targets(arguments, "write", "report", "proof")
    if arguments.write:
        writers.check_suffix(arguments.write)
    problem, notes, deadline = _read_in_time(arguments, _EXPLAIN_SECONDS, may_set_aside=True)
    explanation = Explanation(problem, arguments, Settings(**_solving(arguments)))
    with output.diverted(arguments.json):
        explanation.run(deadline)
    found = explanation.verdict
    if arguments.write and found.problem is not None:
        writers.write_model(found.problem, arguments.write, [found.message], used_only=True)
    if arguments.write and not arguments.json:
        print(f"\nWrote {arguments.write}" if found.problem else "No conflict was written.")
    if arguments.report:
        page = report.page(
            problem, found, explanation.conflicts, dict(explanation.mends), explanation.ways
        )
        write_whole(arguments.report, page)
        _say(f"Wrote {arguments.report}", arguments)
    if arguments.proof:
        _write_proof(problem, found, arguments)
    if arguments.json:
        output.print_json(explanation.to_json() | {"warnings": notes + explanation.warnings})
    if explanation.interrupted:
        raise KeyboardInterrupt
    return EXIT_CODES[found.status]


def verify(arguments: Namespace) -> int:
    problem, notes = _read(arguments)
    try:
        as_before = partial(_read_as_in_0_3, arguments)
        problem, result = answers.load(problem, arguments.answer, arguments.max_size, as_before)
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
    _check_targets(arguments, "out")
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


def _watched(session: Session, deadline: Deadline) -> tuple[Result, bool]:
    """The result, and whether Ctrl-C cut it short. An integer search has something to keep."""
    if not has_integers(session.problem):
        return session.solve(deadline), False
    progress, latest = output.ProgressLine(), [undecided(Cause.INTERRUPTED)]

    def watch(so_far: Result) -> None:
        latest[0] = so_far
        best = "no point yet" if so_far.objective is None else f"best {so_far.objective:.8g}"
        progress.show(best if so_far.bound is None else f"{best}, proved bound {so_far.bound:.8g}")

    progress.show("solving the relaxation")
    try:
        return session.solve(deadline, watch), False
    except KeyboardInterrupt:
        return stopped(latest[0], Cause.INTERRUPTED), True
    finally:
        progress.show("")


def _write_proof(problem: Problem, answer: Any, arguments: Namespace) -> None:
    if answer.status != Status.INFEASIBLE:
        _say(f"No proof was written: the model is {answer.status}.", arguments)
        return
    hqp_wrap.write_proof(problem, answer, arguments.proof)
    _say(f"Wrote {arguments.proof}", arguments)


def _say(line: str, arguments: Namespace) -> None:
    print(line, file=sys.stderr if arguments.json else sys.stdout)


def _read_in_time(
    arguments: Namespace, default: float | None = None, may_set_aside: bool = False
) -> tuple[Problem, list[str], Deadline]:
    """The clock starts once the file is read, unless it has quadratic rows to be factored."""
    deadline = _deadline(arguments, default)
    problem, notes = _read(arguments, factoriser(deadline), may_set_aside)
    return problem, notes, deadline if problem.cones else _deadline(arguments, default)


def _read(
    arguments: Namespace, factor: Factoriser = root_of, may_set_aside: bool = False
) -> tuple[Problem, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        reading = _reading(arguments)
        problem = read_with(arguments.file, factor, may_set_aside=may_set_aside, **reading)
    notes = [str(warning.message) for warning in caught]
    for note in notes:
        print(f"hqp: warning: {note}", file=sys.stderr)
    return problem, notes


def _read_as_in_0_3(arguments: Namespace) -> Problem:
    with warnings.catch_warnings(record=True):  # they have been shown once
        return read_with(arguments.file, root_as_in_0_3, **_reading(arguments))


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


def _check_targets(arguments: Namespace, *flags: str) -> None:
    """Before the work is done, not after."""
    model, targets = arguments.file, [getattr(arguments, flag) for flag in flags]
    targets = [target for target in targets if target is not None]
    for target in targets:
        if target.is_dir() or not target.parent.is_dir():
            cause = "it is a folder" if target.is_dir() else "its folder does not exist"
            raise ProblemError(f"cannot write {target}: {cause}")
        if target.exists() and model.exists() and target.samefile(model):
            raise ProblemError(f"cannot write {target}: it is the model itself")
        if sum(other.resolve() == target.resolve() for other in targets) > 1:
            raise ProblemError(f"cannot write {target}: two of the flags name it")
