"""What a Problem cannot hold is refused by name, and does not hide a conflict among the rest."""

import highspy
import linopy
import pulp
import pyomo.environ as pyo
import pytest

from hqp_wrap import ProblemError, conflict, relax, solve, verify
from hqp_wrap.cli import main

LP = "min\n x + y\nst\n need: x >= {}\n most: x <= 10\n{}end\n"
MPS = (
    "ROWS\n N obj\n G need\n L most\n L link\nCOLUMNS\n"
    " x need 1 most 1\n y link 1 obj 1\n on obj 1\n"
    "RHS\n r need {} most 10\n r link -1\nBOUNDS\n MI b y\n{}ENDATA\n"
)
FILES = [
    (LP, " link: on = 1 -> x <= -1\n", "indicator constraint link"),
    (
        LP,
        " 0 <= x + y <= 99\n link: on = 0 <-> -9 <= x + y <= -1\n last: y >= 0\n",
        "indicator constraint link",
    ),
    (LP, "sos\n pair: S1:: x:1 y:2\n", "special ordered set pair"),
    (LP, "bounds\n 40 <= x <= 100\nsemis\n x\n", "semi-continuous variable x"),
    (LP, "general constraints\n top: z = MAX ( x , y , -3 )\n", "MAX constraint top"),
    (LP, "general constraints\n f: y = PWL ( x ) : (0, -1) (1, 2)\n", "PWL constraint f"),
    (LP, "pwl\n f: y = x 0.5 (0, 0) (1, 2) 3\n", "piecewise-linear constraint f"),
    (LP, " ring: [ x^2 + y^2 ] >= 1\n", "non-convex quadratic constraint ring"),
    (MPS, "INDICATORS\n IF link on 1\n", "indicator constraint link"),
    (MPS, "SOS\n S1 SOS pair 1\n    x 1\n    y 2\n", "special ordered set pair"),
    (MPS, " LO b x 40\n SC b x 100\n", "semi-continuous variable x"),
    (MPS, "GENCONS\n MAX top\n    y\n    x\n    3\n", "MAX constraint top"),
    (MPS, "CSECTION k 0.0 QUAD\n x\n y\n", "CSECTION cone k"),
]


@pytest.mark.parametrize(("text", "more", "name"), FILES)
def test_in_a_file(write, capsys, text, more, name):
    path = write("model", text.format(70, more))
    found = conflict(path)
    assert [member.name for member in found.members] == ["most", "need"] and name in found.message
    assert verify(path, found) and main(["explain", str(path)]) == 3
    assert "No mend is offered" in capsys.readouterr().out
    path = write("open", text.format(5, more))
    assert conflict(path).status == "undecided"
    for function in (solve, relax):
        with pytest.raises(
            ProblemError, match=r"line \d+: {}s are .* {} is".format(*name.rsplit(" ", 1))
        ):
            function(path)


def in_pyomo(need):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 100)), pyo.Var()
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=[0, 50, 100], f_rule=[0, 9, 4], pw_constr_type="EQ")
    m.need, m.most = pyo.Constraint(expr=m.x >= need), pyo.Constraint(expr=m.x <= 10)
    return m


def in_pulp(need):
    model = pulp.LpProblem()
    x, y = (model.add_variable(name) for name in "xy")
    model += x >= need, "need"
    model += x <= 10, "most"
    model.sos1["pair"] = {x: 1, y: 2}
    return model


def in_linopy(need):
    model = linopy.Model()
    x = model.add_variables(40, 100, name="x", semi_continuous=True)
    model.add_constraints(x >= need, name="need")
    model.add_constraints(x <= 10, name="most")
    return model


def in_highs(need):
    model = highspy.Highs()
    x = model.addVariable(40, 100, type=highspy.HighsVarType.kSemiContinuous, name="x")
    model.addConstr(x >= need, name="need")
    model.addConstr(x <= 10, name="most")
    return model


@pytest.mark.parametrize("build", [in_pyomo, in_pulp, in_linopy, in_highs])
def test_in_a_modelling_tool(build):
    found = conflict(build(70))
    assert {member.name for member in found.members} == {"need", "most"}
    assert "set aside" in found.message and conflict(build(0)).status == "undecided"
    with pytest.raises(ProblemError, match=r"SOS|ordered set|semi-continuous"):
        solve(build(70))
