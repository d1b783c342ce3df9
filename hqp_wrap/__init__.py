"""Proved feasibility verdicts from any QP solver, through the homogeneous QP."""

from . import _moved  # noqa: F401
from ._version import __version__
from .adapters import as_problem
from .api import Solver, homogenize, solve
from .backends import Answer, Backend, Request
from .batch import compare, solve_many
from .errors import ProblemError, ReadWarning
from .explain import apply, conflict, conflicts, relax, verify, write_proof
from .files import read
from .problem import Problem
from .result import Certificate, Result, Status

__all__ = [
    "Answer",
    "Backend",
    "Certificate",
    "Problem",
    "ProblemError",
    "ReadWarning",
    "Request",
    "Result",
    "Solver",
    "Status",
    "__version__",
    "apply",
    "as_problem",
    "compare",
    "conflict",
    "conflicts",
    "homogenize",
    "read",
    "relax",
    "solve",
    "solve_many",
    "verify",
    "write_proof",
]
