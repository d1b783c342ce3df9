"""Readers and writers."""

from .reader import MAX_BYTES, read

__all__ = ["MAX_BYTES", "read"]
