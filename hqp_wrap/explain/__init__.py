"""After the verdict: checking it again, finding the constraints at fault, and mending them."""

from .applying import apply
from .finding import conflict, conflicts
from .proofs import write_proof
from .relaxation import relax
from .verification import verify

__all__ = ["apply", "conflict", "conflicts", "relax", "verify", "write_proof"]
