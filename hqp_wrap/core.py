"""What the core offers to `explain/`, which imports nothing else of it."""

from .backends import Request
from .backends.runner import Runner
from .engine.isolation import within
from .engine.prepared import Step
from .engine.proving import check, polish
from .engine.record import NOTHING
from .engine.session import Session
from .linalg import kkt, matrices
from .linalg.matrices import Indices, Mask, Matrix, Vector
from .model import inputs
from .model.blocks import Blocks
from .model.candidate import Candidate
from .model.constraints import Constraints, Index, Member, Sourced, is_pair
from .model.deadline import Deadline
from .model.settings import TOL, Settings, positive
from .proof import convexity, exact, tolerances
from .proof.checks import Checks
from .proof.convexity import Convexity
from .proof.inspection import by_propagation

__all__ = [
    "NOTHING",
    "TOL",
    "Blocks",
    "Candidate",
    "Checks",
    "Constraints",
    "Convexity",
    "Deadline",
    "Index",
    "Indices",
    "Mask",
    "Matrix",
    "Member",
    "Request",
    "Runner",
    "Session",
    "Settings",
    "Sourced",
    "Step",
    "Vector",
    "by_propagation",
    "check",
    "convexity",
    "exact",
    "inputs",
    "is_pair",
    "kkt",
    "matrices",
    "polish",
    "positive",
    "tolerances",
    "within",
]
