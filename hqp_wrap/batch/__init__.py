"""Batch runs, and the comparison of backends."""

from .batch import solve_many
from .comparison import compare

__all__ = ["compare", "solve_many"]
