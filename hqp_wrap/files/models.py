"""MPS, QPS and LP text, parsed by HiGHS and guarded where HiGHS would guess."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..problem import Problem, changed, from_two_sided

_MPS_SECTIONS = {
    *("NAME", "OBJSENSE", "OBJNAME", "MAX", "MIN", "MAXIMIZE", "MINIMIZE", "ROWS", "COLUMNS"),
    *("RHS", "RANGES", "BOUNDS", "QSECTION", "QMATRIX", "QUADOBJ", "QCMATRIX", "CSECTION"),
    *("SOS", "SETS", "INDICATORS", "ENDATA"),
}
_LP_START = re.compile(r"^\s*(min|max)(imi[sz]e|imum)?\b", re.I | re.M)
# HiGHS's fixed-format reader knows only one layout of this section.
_OBJECTIVE_SENSE = re.compile(r"^OBJSENSE\s+(MAX|MIN)\w*", re.M)
_ROUTINE_WARNINGS = re.compile("with spaces|under development")
_QUIET_CHANGES = re.compile("inconsistent bounds|treated as")
_SMALLEST_ENTRY = 1e-12  # the least that HiGHS can be told to keep
_SHOWN = 3


def parse(text: str, relax_integers: bool, notes: list[str]) -> Problem:
    suffix = _format_of(text)
    model, log = _through_highs(_OBJECTIVE_SENSE.sub(r"OBJSENSE\n  \1", text, 1), suffix)
    if any("fixed format" in line for line in log):
        _check_fixed_format_numbers(text)
    for line in log:
        if "same name" in line:
            raise ProblemError(f"{_plain(line)}, so its data is ambiguous")
        is_warning = line.startswith("WARNING") and not _ROUTINE_WARNINGS.search(line)
        if is_warning or _QUIET_CHANGES.search(line):
            notes.append(_plain(line))
    if not model.lp_.num_col_:
        raise ProblemError("the model has no variables")
    _check_continuous(model.lp_, relax_integers)
    return _to_problem(model)


def _format_of(text: str) -> str:
    if all(re.search(rf"^\s*{word}\s*$", text, re.I | re.M) for word in ("ROWS", "COLUMNS")):
        for match in re.finditer(r"^([^\s*]\S*)[ \t]*$", text, re.M):
            if match[1].upper() not in _MPS_SECTIONS:
                line = text.count("\n", 0, match.start()) + 1
                if not text[match.end() :].strip() and "ENDATA" not in text.upper():
                    break
                raise ProblemError(f"line {line}: {match[1]!r} is not a known MPS section")
        if not re.search(r"^\s*ENDATA\b", text, re.I | re.M):
            raise ProblemError("the MPS file has no ENDATA line, so it looks truncated")
        return ".mps"
    if re.search(r"^(NAME|ROWS)\b", text, re.M):
        raise ProblemError("the MPS file has no ROWS or no COLUMNS section, so it looks truncated")
    if _LP_START.search(text):
        if not re.search(r"(^|\s)end\s*(\\.*)?$", text, re.I | re.M):
            raise ProblemError("the LP file has no End line, so it looks truncated")
        return ".lp"
    raise ProblemError("the file is not an MPS, QPS, LP, .mat or .npz model")


def _through_highs(text: str, suffix: str) -> tuple[Any, list[str]]:
    """The model and the log. HiGHS gets a clean copy under a name that it understands."""
    import highspy

    with tempfile.TemporaryDirectory() as folder:
        copy, log_file = Path(folder, f"model{suffix}"), Path(folder, "log")
        copy.write_bytes(text.encode(errors="backslashreplace") + b"\n")
        highs = highspy.Highs()
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log_file))
        highs.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
        highs.setOptionValue("large_matrix_value", np.inf)
        try:
            failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        except Exception as error:  # some malformed numbers raise from C++
            raise ProblemError(f"the model cannot be parsed: {error}") from error
        finally:
            highs.setOptionValue("log_file", "")
        log = log_file.read_text(errors="replace").replace(str(copy), "the file").splitlines()
    if failed:
        raise ProblemError(_parse_error(log))
    return highs.getModel(), log


def _parse_error(log: list[str]) -> str:
    errors = [_plain(line) for line in log if line.startswith("ERROR")] or ["no reason given"]
    place = re.search(r"--> the file:(\d+)", "\n".join(log))
    where = f"line {place[1]}: " if place else ""
    if re.search("quadratic (rows|constraints)", errors[0], re.I):
        return f"{where}the model has quadratic constraints, and only linear ones are supported"
    return f"{where}the model cannot be parsed: {errors[0]}"


def _check_fixed_format_numbers(text: str) -> None:
    """HiGHS's fixed-format reader takes what it can of a number and says nothing."""
    section = ""
    for number, line in enumerate(text.splitlines(), 1):
        if line[:1].isalpha():
            section = line.split()[0].upper()
        elif section not in ("NAME", "ROWS", "OBJSENSE") and line[:1] == " " and "'" not in line:
            for field in filter(None, (line[24:36].strip(), line[49:61].strip())):
                try:
                    float(field)
                except ValueError:
                    raise ProblemError(
                        f"line {number}: {field!r} is not a number. A name has spaces, so the "
                        "file was read as fixed-format MPS"
                    ) from None


def _check_continuous(lp: Any, relax_integers: bool) -> None:
    names = lp.col_names_
    kinds = {name: kind.name for name, kind in zip(names, lp.integrality_, strict=False)}
    if semi := [name for name, kind in kinds.items() if kind.startswith("kSemi")]:
        raise ProblemError(f"semi-continuous variables such as {semi[0]} are not supported")
    integers = [name for name, kind in kinds.items() if kind != "kContinuous"]
    if integers and not relax_integers:
        shown = ", ".join(integers[:_SHOWN]) + (", ..." if len(integers) > _SHOWN else "")
        raise ProblemError(
            f"the model has {len(integers)} integer variables ({shown}); "
            "--relax-integers (relax_integers=True) solves its continuous relaxation"
        )


def _to_problem(model: Any) -> Problem:
    lp, hessian = model.lp_, model.hessian_
    n, sign = lp.num_col_, -1.0 if lp.sense_.name == "kMaximize" else 1.0
    P = None
    if hessian.dim_:
        lower = _csc(hessian, (hessian.dim_, hessian.dim_))
        lower.resize((n, n))
        P = sign * (lower + sp.tril(lower, -1).T)
    problem = from_two_sided(
        P,
        sign * np.array(lp.col_cost_) + 0.0,
        _csc(lp.a_matrix_, (lp.num_row_, n)),
        lp.row_lower_,
        lp.row_upper_,
        [name or f"row[{i}]" for i, name in enumerate(lp.row_names_)] or None,
        lb=lp.col_lower_,
        ub=lp.col_upper_,
        constant=sign * lp.offset_,
        variable_names=lp.col_names_ or None,
    )
    return changed(problem, maximize=sign < 0)


def _csc(matrix: Any, shape: tuple[int, int]) -> Any:
    parts = (np.array(matrix.value_, float), np.array(matrix.index_, np.int32), matrix.start_)
    return sp.csc_matrix(parts, shape=shape)


def _plain(line: str) -> str:
    """A line of HiGHS's log without its prefix, padding and class names."""
    line = re.sub(r"^(WARNING|ERROR):|Highs[A-Z]\w+ (User matrix )?", "", line)
    return " ".join(line.split())
