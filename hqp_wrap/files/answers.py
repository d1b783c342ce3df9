"""Saved answers: JSON with a hash of the problem. docs/command-line.md gives the format."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model import inputs
from ..problem import BLOCKS, Problem
from ..result import Certificate, Point, Result, Status
from . import contents
from .atomic import write_whole

FORMAT, VERSION = "hqp-wrap answer", 1
_VECTORS = (*Point._fields, "ray")
_CLAIMS = ("problem_sha256", "status", "objective", *_VECTORS, "certificate")


class Mismatch(Exception):
    """The saved answer has been changed, or belongs to another problem."""


def problem_hash(problem: Problem) -> str:
    """SHA-256 of the numbers alone: the same for dense or sparse storage, and for any names."""
    digest = hashlib.sha256()
    parts: list[Any] = [[problem.q.size, problem.h.size, problem.b.size]]
    for block in (getattr(problem, name) for name in BLOCKS):
        if block.ndim == 1:
            parts.append(block)
        else:
            rows, columns, values = mx.triplets(block)
            nonzero = values != 0
            parts += [[nonzero.sum()], rows[nonzero], columns[nonzero], values[nonzero]]
    for part in [*parts, [problem.constant, problem.maximize]]:
        digest.update((np.asarray(part, dtype=float) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def to_json(problem: Problem, result: Result) -> dict[str, Any]:
    """A document of plain values, with null for what is absent or not finite."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"hqp-wrap {__version__}",
        "problem_sha256": problem_hash(problem),
        "status": str(result.status),
        "objective": result.objective,
        "message": result.message,
        **{key: getattr(result, key) for key in _VECTORS},
        "certificate": result.certificate and certificate_to_json(result.certificate),
        "residuals": result.residuals and result.residuals._asdict(),
        "tau": result.tau,
        "theta": result.theta,
        "iterations": result.iterations,
        "attempts": [
            {key: value for key, value in vars(attempt).items() if key != "history"}
            for attempt in result.attempts
        ],
        "names": {
            "variables": problem.variable_names,
            "equalities": problem.equality_names,
            "inequalities": problem.inequality_names,
        },
    }
    document = plain(document)
    return document | {"answer_sha256": _claims_hash(document)}


def certificate_to_json(certificate: Certificate) -> dict[str, Any]:
    return {key: getattr(certificate, key) for key in ("y", "z", "z_box", "crossed")}


def plain(value: Any) -> Any:
    """The value in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not abs(value) < np.inf else value


def save(problem: Problem, result: Result, path: Path) -> None:
    write_whole(path, json.dumps(to_json(problem, result), indent=1, allow_nan=False) + "\n")


def load(problem: Problem, path: Path, max_bytes: int) -> Result:
    """The saved result, still to be verified. Raises Mismatch if a hash disagrees."""
    try:
        document = json.loads(contents.decode(contents.load(path, max_bytes), None, []))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ProblemError("it was not written by hqp solve")
        version = document["version"]
        if isinstance(version, bool) or not isinstance(version, int | float):
            raise ProblemError(
                f"its version is {json.dumps(version)}, which is not a number as hqp writes it; "
                f"another tool has probably rewritten the file. Version {VERSION} has no quotes"
            )
        if version != VERSION:
            raise ProblemError(f"its version is {version}; upgrade hqp-wrap")
        result = _to_result(document)
        is_intact = document["answer_sha256"] == _claims_hash(document)
    except KeyError as error:
        raise ProblemError(f"{path}: cannot use this answer: it lacks {error}") from error
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise ProblemError(f"{path}: cannot use this answer: {error}") from error
    if not is_intact:
        raise Mismatch("the answer has been changed since it was written")
    if document["problem_sha256"] != problem_hash(problem):
        raise Mismatch("the answer belongs to a different problem, or the problem has changed")
    return result


def _to_result(document: dict[str, Any]) -> Result:
    result = Result(Status(document["status"]))
    if document["objective"] is not None:
        result.objective = float(document["objective"])
    for key in _VECTORS:
        if document[key] is not None:
            setattr(result, key, inputs.vector(key, document[key]))
    if (saved := document["certificate"]) is not None:
        y, z, z_box = (inputs.vector(key, saved[key]) for key in ("y", "z", "z_box"))
        result.certificate = Certificate(y, z, z_box, crossed=saved["crossed"])
    return result


def _claims_hash(document: dict[str, Any]) -> str:
    """Whole numbers count as floats, since JSON tools rewrite 1.0 as 1."""
    claims = json.loads(json.dumps([document[key] for key in _CLAIMS]), parse_int=float)
    return hashlib.sha256(json.dumps(claims, sort_keys=True).encode()).hexdigest()
