"""What the core offers to `explain/`, which imports nothing else of it."""

from .engine.prepared import Step
from .engine.proving import check, polish
from .engine.record import NOTHING
from .engine.session import Session
from .linalg import kkt, matrices
from .linalg.matrices import Indices, Mask, Matrix, Vector
from .model import inputs
from .model.blocks import Blocks
from .model.candidate import Candidate
from .model.constraints import KINDS, Constraints, Index, Member, is_pair
from .model.deadline import Deadline
from .model.settings import TOL, Settings, positive
from .proof import convexity, tolerances
from .proof.checks import Checks

__all__ = [
    "KINDS",
    "NOTHING",
    "TOL",
    "Blocks",
    "Candidate",
    "Checks",
    "Constraints",
    "Deadline",
    "Index",
    "Indices",
    "Mask",
    "Matrix",
    "Member",
    "Session",
    "Settings",
    "Step",
    "Vector",
    "check",
    "convexity",
    "inputs",
    "is_pair",
    "kkt",
    "matrices",
    "polish",
    "positive",
    "tolerances",
]
