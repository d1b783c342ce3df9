"""Proved feasibility verdicts from any QP solver, through the homogeneous QP."""

from . import _moved  # noqa: F401
from ._version import __version__
from .adapters import as_problem
from .api import Solver, homogenize, solve
from .backends import Answer, Backend, Request
from .batch import compare, solve_many
from .errors import ProblemError, ReadWarning
from .explain.applying import apply
from .explain.conflict.finding import conflict, conflicts
from .explain.mend.relaxation import relax
from .explain.mend.ways import mends
from .explain.proofs import write_proof
from .explain.verification import verify
from .files import read
from .model.cones import Cone
from .problem import Problem
from .result import Certificate, Result, Status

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
