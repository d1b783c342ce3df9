"""QP solvers behind one protocol. They know nothing of recovery or of the checks."""

from .protocol import Answer, Backend, Request

__all__ = ["Answer", "Backend", "Request"]
