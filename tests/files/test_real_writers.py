"""Files from other tools' own writers, against the matrices that went in."""

import re

import numpy as np
import pytest

from hqp_wrap import read
from tests import tools

pytestmark = pytest.mark.filterwarnings("error::hqp_wrap.ReadWarning", "ignore:.*PuLP 4 negates")


def by_pulp(model, path):
    problem = tools.in_pulp(model)
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


def by_pyomo(model, path):
    tools.in_pyomo(model).write(str(path), io_options={"symbolic_solver_labels": True})


def by_linopy(model, path):
    tools.in_linopy(model).to_file(path, progress=False)


def by_highs(model, path):
    tools.in_highs(model).writeModel(str(path))


def by_scip(model, path):
    tools.in_scip(model).writeProblem(str(path), verbose=False)


def number(name):
    return int(re.findall(r"\d+", name)[0])


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("writer", [by_pulp, by_pyomo, by_linopy, by_highs, by_scip])
@pytest.mark.parametrize("seed", range(6))
def test_the_matrices_come_back(tmp_path, suffix, writer, seed):
    quadratic = seed > 2 and writer not in (by_pulp, by_scip)
    model = tools.random_model(seed, quadratic, with_constant=writer in (by_highs, by_scip))
    writer(model, path := tmp_path / f"model{suffix}")
    p = read(path)

    names = [name for name in p.variable_names if "CONSTANT" not in name]
    order = [p.variable_names.index(name) for name in sorted(names, key=number)]
    sign, close = -1 if p.maximize else 1, {"rtol": 1e-11, "atol": 1e-12}
    # linopy's MPS file holds the negated objective of a maximum.
    assert p.maximize == model.maximize or writer is by_linopy
    sign *= 1 if p.maximize == model.maximize else -1
    np.testing.assert_allclose(sign * p.q[order], model.c, **close)
    np.testing.assert_allclose(sign * p.P.toarray()[np.ix_(order, order)], np.diag(2 * model.d))
    np.testing.assert_allclose([p.lb[order], p.ub[order]], [model.lb, model.ub], **close)
    assert sign * p.constant == model.constant
    rows = np.vstack([p.A.toarray(), p.G.toarray()])[:, order]
    found = zip(p.equality_names + p.inequality_names, rows, np.append(p.b, p.h), strict=True)
    found = [entry for entry in found if "CONSTANT" not in entry[0]]
    assert len(found) == model.l.size
    for name, row, side in found:
        i = number(name)
        flip = -1 if model.u[i] == np.inf else 1
        np.testing.assert_allclose(flip * row, model.C[i], **close)
        assert flip * side == pytest.approx(model.u[i] if flip > 0 else model.l[i])
