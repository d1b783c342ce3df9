"""Checking an answer again, and writing its proof for an outside checker."""
