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


def test_mehrotra_survives_ipopts_restoration_phase(public_sets):
    """In a worker, since the failure is a segmentation fault."""
    path = public_sets / "netlib_feasible" / "recipe.mat"
    rows = hqp_wrap.compare(path, backends="ipopt-mehrotra", polish=False).rows
    assert [row["objective"] for row in rows] == pytest.approx([-266.616] * 2, rel=1e-6)
