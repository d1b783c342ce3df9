"""Proved feasibility verdicts from any QP solver, through the homogeneous QP."""

from ._version import __version__
from .api import Solver, solve
from .backends import Answer, Backend, Request
from .compare import compare, solve_many
from .errors import ProblemError, ReadWarning
from .explain import conflict, relax, verify
from .files import read
from .handoff import homogenize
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
    "compare",
    "conflict",
    "homogenize",
    "read",
    "relax",
    "solve",
    "solve_many",
    "verify",
]
