"""Joins the transformations, the backends and the proofs. `pipeline` is the place to start."""
