"""Runs any call under a deadline: here, or in a worker that can be killed."""
