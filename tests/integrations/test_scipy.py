import inspect

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from hqp_wrap import ReadWarning, conflict
from hqp_wrap.integrations.scipy import linprog, milp


@pytest.mark.parametrize("ours", [linprog, milp])
def test_the_signature_is_scipys(ours):
    theirs = getattr(scipy.optimize, ours.__name__)
    assert inspect.signature(ours).parameters.keys() == inspect.signature(theirs).parameters.keys()


@pytest.mark.parametrize("seed", range(40))
def test_the_result_is_scipys(seed):
    rng = np.random.default_rng(seed)
    bounds = [(0, None), None, (-3, 4), [(None, 2), (0, None), (-1, 1), (None, None), (0, 3)]][
        seed % 4
    ]
    rows = sp.csr_array(rng.normal(size=(6, 5))) if seed % 3 else rng.normal(size=(6, 5))
    arguments = (
        rng.normal(size=5),
        rows,
        rng.normal(size=6) + 1,
        rng.normal(size=(1, 5)),
        [1],
        bounds,
    )
    keywords = {"integrality": [1, 0, 1, 0, 0]} if seed % 8 == 2 else {}
    ours, theirs = (solver(*arguments, **keywords) for solver in (linprog, scipy.optimize.linprog))
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    for key in ("x", "fun", "slack", "con"):
        assert ours[key] == pytest.approx(theirs[key], abs=1e-5)
    for key in ("ineqlin", "eqlin", "lower", "upper") if not keywords else ():
        assert ours[key].marginals == pytest.approx(theirs[key].marginals, abs=1e-6)


def test_infeasible_comes_with_its_reason():
    found = linprog([1, 1], A_ub=[[1, 1]], b_ub=[-1])
    assert found.status == 2 and found.x is None and found.result.certificate is not None
    assert [member.kind for member in conflict(found.problem).members] == ["G", "lb", "lb"]


def test_what_it_does_not_take_is_named():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="colour|maxiter"):
        assert linprog([1], options={"colour": 1, "maxiter": -1, "presolve": False}).fun == 0
    with pytest.raises(TypeError, match="real numbers"):
        linprog([1], [[1]], "one")
    with pytest.warns(ReadWarning, match="5e.19"):
        linprog([1], [[1]], [5e19])
    for keywords in ({"integrality": 2}, {"bounds": [(0, 1)] * 3}, {"method": "guess"}):
        with pytest.raises(ValueError, match=r"integrality|bounds|guess"):
            linprog([1, 1], **keywords)


@pytest.mark.parametrize("seed", range(15))
def test_milp_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    rows = [(rng.integers(-4, 5, (2, 5)), -3, rng.integers(-3, 5, 2)) for _ in range(1 + seed % 3)]
    keywords = {"integrality": rng.integers(2, size=5), "bounds": (-2, 3), "constraints": rows}
    c = rng.normal(size=5)
    ours, theirs = milp(c, **keywords), scipy.optimize.milp(c, **keywords)
    assert ours.status == theirs.status and (ours.fun or 0) == pytest.approx(
        theirs.fun or 0, rel=1e-4
    )


def test_limits_and_impossible_bounds():
    rng = np.random.default_rng(0)
    rows, c = rng.uniform(1, 9, (30, 40)), -rng.uniform(1, 9, 40)
    stopped = linprog(c, rows, np.full(30, 99), options={"maxiter": 1})
    assert (stopped.status, stopped.nit) == (1, 1)
    rough = milp(c, integrality=1, constraints=(rows, 0, 99), options={"mip_rel_gap": 0.3})
    assert rough.success and rough.mip_dual_bound <= rough.fun and rough.mip_gap <= 0.3
    assert linprog([1], bounds=(np.inf, np.inf)).status == 2
    with pytest.raises(ValueError, match="bounds"):
        milp([1], bounds=3)
