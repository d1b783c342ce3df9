"""After the verdict: checking it again, finding the constraints at fault, and mending them."""

from .finding import conflict, conflicts
from .relaxation import relax
from .verification import verify

__all__ = ["conflict", "conflicts", "relax", "verify"]
