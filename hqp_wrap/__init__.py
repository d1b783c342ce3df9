"""Proved feasibility verdicts from any QP solver, through the homogeneous QP."""

from . import _moved  # noqa: F401
from ._version import __version__
from .adapters import as_problem
from .api import Solver, solve
from .backends import Answer, Backend, Request
from .batch import compare, solve_many
from .engine.handoff import homogenize
from .errors import ProblemError, ReadWarning
from .explain import conflict, conflicts, relax, verify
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
]
