import inspect

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from hqp_wrap import conflict
from hqp_wrap.integrations.scipy import linprog


def test_the_signature_is_scipys():
    assert (
        inspect.signature(linprog).parameters.keys()
        == inspect.signature(scipy.optimize.linprog).parameters.keys()
    )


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
    with pytest.warns(scipy.optimize.OptimizeWarning, match="presolve"):
        assert linprog([1], options={"presolve": False, "time_limit": 9}).fun == 0
    for keywords in ({"integrality": 2}, {"bounds": [(0, 1)] * 3}, {"method": "guess"}):
        with pytest.raises(ValueError, match=r"integrality|bounds|guess"):
            linprog([1, 1], **keywords)
