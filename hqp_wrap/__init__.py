"""Proved feasibility verdicts from any QP solver, through the homogeneous QP."""

from . import _moved  # noqa: F401
from ._version import __version__
from .adapters import as_problem
from .api import Solver, homogenize, solve
from .applying import apply
from .backends import Answer, Backend, Request
from .batch import compare, solve_many
from .errors import ProblemError, ReadWarning
from .files import read
from .iis.finding import conflict, conflicts
from .model.cones import Cone
from .problem import Problem
from .relaxation.relaxing import relax
from .relaxation.ways import mends
from .result import Certificate, Result, Status
from .verification.proofs import write_proof
from .verification.verifying import verify

__all__ = [
    "Answer",
    "Backend",
    "Certificate",
    "Cone",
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
    "mends",
    "read",
    "relax",
    "solve",
    "solve_many",
    "verify",
    "write_proof",
]
