"""Conflicts: which constraints cannot hold together?

`finding` has the public functions. `search` runs the deletion filter on each oracle that applies,
and `shortcuts` spare it most of its solves.
"""
