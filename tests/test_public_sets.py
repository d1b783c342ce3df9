"""Needs HQP_DATA; docs/accuracy.md says where the sets come from."""

import pytest

import hqp_wrap

from .builders import assert_proved


@pytest.mark.parametrize(
    ("name", "status", "method"),
    [("mpc", "optimal", "hqp"), ("netlib_infeasible", "infeasible", ("hqp", "direct"))],
)
def test_every_problem_is_decided(public_sets, name, status, method):
    paths = sorted((public_sets / name).iterdir())
    assert paths
    for problem in map(hqp_wrap.read, paths):
        assert_proved(problem, hqp_wrap.solve(problem, method=method), status)
