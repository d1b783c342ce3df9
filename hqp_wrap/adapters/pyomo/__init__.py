"""Pyomo's models: `convert` reads one, and `write` puts an answer back into it."""

from .reading import convert
from .writing import write

__all__ = ["convert", "write"]
