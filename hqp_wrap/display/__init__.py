"""Conflicts and mends as text and as HTML."""
