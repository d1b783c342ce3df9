import casadi as ca
import numpy as np
import pytest

from hqp_wrap import ProblemError, apply, as_problem, conflict, mends, relax, solve, verify
from tests import tools

QUIET = {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10}


def in_casadi(numbers, kind="nlp"):
    opti, sign = ca.Opti(kind), -1 if numbers.maximize else 1
    x, _, shift = opti.variable(numbers.c.size), opti.variable(), opti.parameter()
    for row, sense, side in numbers.rows():
        opti.subject_to(tools._related(ca.dot(ca.DM(row), x) + shift, sense, side + 2))
    opti.subject_to(opti.bounded(numbers.lb, x, numbers.ub))
    opti.minimize(sign * (ca.dot(ca.DM(numbers.c), x) + ca.dot(ca.DM(numbers.d), x**2)) + 7)
    opti.set_value(shift, 2)
    if kind == "nlp":
        opti.solver("ipopt", *QUIET)
    return opti, x


@pytest.mark.parametrize("seed", range(8))
def test_the_answer_is_casadis_own(seed):
    numbers = tools.random_model(seed, quadratic=True)
    opti, x = in_casadi(numbers)
    theirs, result = opti.solve(), solve(opti)
    for ours in (result, solve(in_casadi(numbers, "conic")[0])):
        assert ours.objective == pytest.approx(theirs.value(opti.f), abs=1e-6)
    assert apply(result, opti) is opti
    assert opti.value(x, opti.initial()) == pytest.approx(theirs.value(x), abs=1e-5)
    duals = opti.value(opti.lam_g, opti.initial())
    assert duals == pytest.approx(theirs.value(opti.lam_g), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_other_limits_make_a_new_opti_that_ipopt_solves(seed):
    numbers = tools.random_model(seed, quadratic=True)
    opti, x = in_casadi(
        numbers._replace(lb=np.maximum(numbers.lb, -9), ub=np.minimum(numbers.ub, 9))
    )
    opti.subject_to(ca.sum1(x) == 200)
    mended = apply(mend := relax(opti, norm=1 + seed % 2), opti)
    assert mended.solve().value(mended.f) == pytest.approx(mend.result.objective, rel=1e-5)
    assert solve(opti).status == "infeasible"
    assert as_problem(mended).equality_names == as_problem(opti).equality_names


def test_names_families_and_parameters():
    opti = ca.Opti()
    level, top = opti.variable(31), opti.parameter(2)
    opti.subject_to(level[0] == 0)
    for k in range(30):
        opti.subject_to(level[k + 1] >= level[k] + 1)
    opti.subject_to(last := level[29:] <= top)
    with pytest.raises(ProblemError, match="top has no value"):
        solve(opti)
    opti.set_value(top, [99, 20])
    text = str(found := conflict(opti))
    assert "30 inequalities" in text and "level[30] <= 20" in text and "test_casadi.py:" in text
    assert any(ca.is_equal(member.source, last) for member in found.members)
    assert len(list(mends(opti))) == 2
    apply(relax(opti, soft=top), opti)
    assert opti.value(top, opti.value_parameters()) == pytest.approx([99, 30])


def test_domains_matrices_scales_and_functions():
    opti, u = ca.Opti(), ca.MX.sym("u")
    count, S, gain = opti.variable(), opti.variable(2, 2, "symmetric"), opti.parameter()
    opti.set_domain(count, "integer")
    opti.set_linear_scale(S, 100)
    twice = ca.Function("twice", [u], [2 * u, ca.sin(u)])
    opti.subject_to(twice(count)[0] >= ca.fabs(gain), 50)
    opti.subject_to(ca.vec(S) >= ca.cos(gain) ** 2 + ca.sin(gain) ** 2)
    opti.minimize(count + ca.if_else(gain > 0, 0, ca.sum1(ca.sum2(S))))
    opti.set_value(gain, -3)
    assert solve(opti).objective == pytest.approx(2 + 4)
    with pytest.raises(ProblemError, match="gain enters the objective"):
        relax(opti, soft=gain)


@pytest.mark.parametrize(
    "bend",
    [ca.fabs, ca.floor, ca.sign, ca.sqrt, lambda x: ca.if_else(x > 0, x, 0), lambda x: x > 1],
)
def test_what_is_not_linear_is_refused_or_set_aside(bend):
    opti = ca.Opti()
    x = opti.variable()
    opti.subject_to(bend(x) + x <= 5)
    with pytest.raises(ProblemError, match=r"test_casadi.py:\d+\[0\] is not linear"):
        solve(opti)
    assert conflict(opti).status == "undecided"
    opti.subject_to([x >= 2, x <= 1])
    assert len((found := conflict(opti)).members) == 2 and verify(opti, found)
    opti.subject_to()
    opti.minimize(x**2 + bend(x))
    with pytest.raises(ProblemError, match="objective is not quadratic"):
        solve(opti)


def test_a_linearisation_says_that_it_is_local():
    opti = ca.Opti()
    x, least = opti.variable(), opti.parameter()
    opti.subject_to([x**2 >= least, x <= 1])
    opti.minimize(-ca.cos(x))
    opti.set_value(least, 4)
    here, there = as_problem(opti, at=[1]), as_problem(opti, at=[-2])
    answers = solve(here), solve(there), conflict(here), conflict(there), relax(here, soft=least)
    assert [answer.status for answer in answers[:2]] == ["infeasible", "optimal"]
    assert all("local" in answer.message for answer in (*answers, verify(here, answers[0])))
    assert apply(answers[-1], opti).value(least, opti.value_parameters()) == pytest.approx(1)
    with pytest.raises(ProblemError, match="no point"):
        as_problem(opti, at=opti.debug)
