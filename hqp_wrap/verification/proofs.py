"""Writing a proof of infeasibility for an outside checker."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..adapters import as_constraints
from ..errors import ProblemError
from ..files.atomic import write_whole
from ..integer.trees import of_certificate
from ..integer.vipr import vipr_text
from ..polish.exact import NoExactProof
from ..problem import changed, without_cones
from ..result import Status
from .verifying import verify


def write_proof(problem: Any, answer: Any, path: str | os.PathLike[str]) -> None:
    """Write an infeasible Result's or a conflict's proof in VIPR's format, in exact fractions.

    A conflict's proof uses its own rows and bounds alone.
    """
    problem = without_cones(as_constraints(problem), "a VIPR proof")
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"path must be a file name, not {type(path).__name__}")
    if (status := getattr(answer, "status", type(answer).__name__)) != Status.INFEASIBLE:
        raise ProblemError(f"only a proof of infeasibility can be written, and this is {status}")
    if not (check := verify(problem, answer)):
        raise ProblemError(f"the proof does not hold for this problem: {check.message}")
    if (part := getattr(answer, "problem", None)) is not None:
        lb = np.where(np.isfinite(part.lb), problem.lb, -np.inf)
        problem = changed(problem, lb=lb, ub=np.where(np.isfinite(part.ub), problem.ub, np.inf))
    tree = of_certificate(answer.certificate, problem) if answer.certificate else answer.tree
    try:
        text = vipr_text(problem, tree)
    except NoExactProof as reason:
        raise ProblemError(f"the proof holds in floating point, but {reason}") from reason
    write_whole(Path(path), text)
