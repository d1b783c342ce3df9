"""After the verdict: checking it again, finding the constraints at fault, and mending them."""

from .audit import verify
from .conflicts import conflict
from .relaxation import relax

__all__ = ["conflict", "relax", "verify"]
