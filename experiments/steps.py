"""A condensed MPC in closed loop: what its steps cost over the bare solvers, and their tail."""

import warnings
from collections.abc import Callable
from functools import partial

import daqp
import highspy
import numpy as np
import qpsolvers
import scipy.linalg

import hqp_wrap
from hqp_wrap.integrations.qpsolvers import last_result, solve_qp

from .calls import best_of
from .common import Output, geometric_mean, parser, timed
from .explaining import in_highs

STEPS, TAIL, PENALTY = 30, 2000, 1e3
DIRECT_FIRST = ("direct", "hqp")


class Trolleys:
    """Coupled trolleys between two walls. The variables are the forces on the outer two."""

    def __init__(self, count: int, horizon: int) -> None:
        springs = np.diag(np.full(count, -2.0)) + np.eye(count, k=1) + np.eye(count, k=-1)
        motion = np.zeros((2 * count + 2,) * 2)
        motion[:count, count : 2 * count], motion[count : 2 * count, :count] = (
            np.eye(count),
            springs,
        )
        motion[count, -2] = motion[2 * count - 1, -1] = 1
        step = scipy.linalg.expm(0.25 * motion)[: 2 * count]
        self.free, self.push, self.count = step[:, :-2], step[:, -2:], count
        powers = [np.linalg.matrix_power(self.free, k)[:count] for k in range(horizon + 1)]
        zero = np.zeros((count, 2))
        rows = [
            [powers[k - j] @ self.push if j <= k else zero for j in range(horizon)]
            for k in range(horizon)
        ]
        self.drift, self.forced = np.vstack(powers[1:]), np.block(rows)
        self.P = self.forced.T @ self.forced + 0.1 * np.eye(2 * horizon)
        self.G, self.most = np.vstack([self.forced, -self.forced]), np.full(2 * horizon, 0.5)

    def at(self, state: np.ndarray) -> hqp_wrap.Problem:
        places = self.drift @ state
        q, h = self.forced.T @ places, np.append(1 - places, 1 + places)
        return hqp_wrap.Problem(self.P, q, self.G, h, lb=-self.most, ub=self.most)

    def run(self, steps: int, kick: float, status: str) -> list[hqp_wrap.Problem]:
        """So many steps with this status, from a closed loop that is kicked now and then."""
        rng, state, found = np.random.default_rng(0), np.zeros(2 * self.count), []
        solver = hqp_wrap.Solver(self.at(state), backend="daqp", method=DIRECT_FIRST)
        while len(found) < steps:
            state[self.count :] += rng.normal(0, kick, self.count) * (rng.random() < 0.2)
            solver.update(q=(problem := self.at(state)).q, h=problem.h)
            found += [problem] * (solver.solve().status == status)
            forces = solver.relax(soft="G", norm=2, penalty=PENALTY).result.x[:2]
            state = self.free @ state + self.push @ forces
            state *= np.abs(state).max() < 2  # it starts again once the walls are far behind
        return found


def each(call: Callable, steps: list) -> Callable[[], object]:
    return lambda: [call(step) for step in steps]


def stepping(first: hqp_wrap.Problem, backend: str, is_soft: bool = False) -> Callable:
    solver = hqp_wrap.Solver(first, backend=backend, method=DIRECT_FIRST)
    finish = partial(solver.relax, soft="G", norm=2, penalty=PENALTY) if is_soft else solver.solve
    return lambda step: (solver.update(q=step.q, h=step.h), finish())


def infeasible_calls(steps: list) -> list[float]:
    ratios, blocks = [], [step.unpack() for step in steps]
    for name in ("daqp", "quadprog", "piqp"):
        assert all(
            (solve_qp(*b, solver=name), last_result())[1].status == "infeasible" for b in blocks
        )
        calls = (
            lambda b, f=f, name=name: f(*b, solver=name) for f in (solve_qp, qpsolvers.solve_qp)
        )
        ratios.append(np.divide(*best_of(*(each(call, blocks) for call in calls))))
    return ratios


def kept_steps(steps: list) -> list[float]:
    first, model = steps[0], daqp.Model()
    lower = np.append(first.lb, np.full(first.h.size, -1e30))
    model.setup(
        first.P,
        first.q,
        first.G,
        np.append(first.ub, first.h),
        lower,
        np.zeros(lower.size, np.intc),
    )

    def bare(step: hqp_wrap.Problem) -> object:
        model.update(f=step.q, bupper=np.append(step.ub, step.h), blower=lower)
        return model.solve()

    return [np.divide(*best_of(each(stepping(first, "daqp"), steps), each(bare, steps)))]


def priced_steps(steps: list) -> list[float]:
    first, ratios, (rows, _) = steps[0], [], steps[0].G.shape
    P, G = (
        scipy.linalg.block_diag(first.P, PENALTY * np.eye(rows)),
        np.hstack([first.G, -np.eye(rows)]),
    )
    bounds = {"lb": np.pad(first.lb, (0, rows)), "ub": np.append(first.ub, np.full(rows, np.inf))}
    for name, tight in (("daqp", {}), ("piqp", {"eps_abs": 1e-9, "eps_rel": 1e-10})):
        own = partial(qpsolvers.solve_qp, P, G=G, solver=name, **bounds, **tight)
        (bare,) = best_of(each(lambda s, own=own: own(np.pad(s.q, (0, rows)), h=s.h), steps))
        ours = stepping(first, name, is_soft=True)
        ratios += list(best_of(*(partial(ours, step) for step in steps)) * len(steps) / bare)
    return ratios


def conflicts(steps: list) -> list[float]:
    def bare(step: hqp_wrap.Problem) -> object:
        highs = in_highs(hqp_wrap.Problem(None, 0 * step.q, *step.unpack()[2:]))
        highs.setOptionValue("iis_strategy", int(highspy.IisStrategy.kIisStrategyIrreducible))
        return highs.run(), highs.getIis()

    return [np.divide(*best_of(each(hqp_wrap.conflict, steps[:5]), each(bare, steps[:5])))]


def tail(steps: list, backend: str, is_soft: bool) -> str:
    step = stepping(steps[0], backend, is_soft)
    step(steps[0])  # a controller prepares before it starts
    times = [1e3 * timed(step, problem)[0] for problem in steps]
    return "; ".join(f"{value:.2f}" for value in np.percentile(times, [50, 99, 100]))


def main() -> None:
    output, plants = Output(parser(__doc__).parse_args()), [Trolleys(3, 10), Trolleys(6, 20)]
    warnings.simplefilter("ignore")
    table = []
    for work, over, measure, status in (
        (
            "`solve_qp`, with its certificate",
            "qpsolvers, the same solver",
            infeasible_calls,
            "infeasible",
        ),
        ("A `Solver` step with DAQP", "DAQP's kept workspace", kept_steps, "optimal"),
        (
            "`Solver.relax(penalty=)`, each step",
            "your own QP with slacks",
            priced_steps,
            "infeasible",
        ),
        ("`conflict`", "HiGHS's `getIis`", conflicts, "infeasible"),
    ):
        ratios = [r for plant in plants for r in measure(plant.run(STEPS, 0.6, status))]
        table.append([work, over, f"{geometric_mean(ratios):.1f}", f"{max(ratios):.1f}"])
    output.table("steps", ["Work", "Over", "Mean", "Worst"], table)
    easy, hard = (plants[1].run(TAIL, 0.6, status) for status in ("optimal", "infeasible"))
    kinds = (
        ("Feasible", easy, False),
        ("Infeasible", hard, False),
        ("Soft, by `penalty`", hard, True),
    )
    backends = ("daqp", "piqp", "osqp")
    table = [[kind, *(tail(steps, b, is_soft) for b in backends)] for kind, steps, is_soft in kinds]
    output.table("tail", ["ms: median; 99th percentile; worst", *backends], table)


if __name__ == "__main__":
    main()
