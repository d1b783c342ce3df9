"""What one checked call costs, over what the same user would call without the package."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import osqp
import qpsolvers
import scipy.linalg
import scipy.sparse as sp

import hqp_wrap
from hqp_wrap.integrations.osqp import OSQP
from hqp_wrap.integrations.qpsolvers import solve_qp

from .common import Output, geometric_mean, parser, timed
from .explaining import in_highs

STEPS, PASSES = 30, 9
LEAST_LP_SECONDS = 0.1


def arm(joints: int) -> list[tuple]:
    """Inverse kinematics: damped least squares on twelve tasks, within the joints' speed limits."""
    rng = np.random.default_rng(joints)
    jacobians = rng.normal(size=(12, joints)) + rng.normal(0, 0.01, (STEPS, 12, joints)).cumsum(0)
    errors = rng.normal(size=12) + rng.normal(0, 0.05, (STEPS, 12)).cumsum(0)
    G, h = np.kron([[1], [-1]], np.eye(joints)), np.full(2 * joints, 0.1)
    return [
        (J.T @ J + np.eye(joints) / 1000, -e @ J, G, h)
        for J, e in zip(jacobians, errors, strict=True)
    ]


def chain(masses: int, horizon: int) -> list[hqp_wrap.Problem]:
    """Steps of an MPC for masses joined by springs, with a force on every other one."""
    states, inputs = 2 * masses, masses // 2
    springs = sp.diags([1.0, -2, 1], [-1, 0, 1], (masses, masses))
    motion = sp.bmat(
        [[None, sp.eye(masses), None], [springs, None, np.eye(masses)[:, : 2 * inputs : 2]]]
    )
    step = scipy.linalg.expm(0.3 * np.pad(motion.toarray(), ((0, inputs), (0, 0))))[:states].round(
        4
    )
    free, forced = (sp.csc_matrix(part) for part in np.hsplit(step, [states]))
    rows = sp.hstack(
        [
            sp.eye(horizon * states) - sp.kron(sp.eye(horizon, k=-1), free),
            sp.kron(-sp.eye(horizon), forced),
        ]
    )
    weights, limits = np.repeat([[1, 0.1], [4, 0.5]], [horizon * states, horizon * inputs], axis=1)
    state, problems = np.pad(1.5 * np.cos(np.arange(masses)), (0, masses)), []
    for _ in range(STEPS):
        b = np.pad(free @ state, (0, (horizon - 1) * states))
        problems.append(
            hqp_wrap.Problem(sp.diags(weights), 0 * weights, A=rows, b=b, lb=-limits, ub=limits)
        )
        state = hqp_wrap.solve(problems[-1]).x[:states]
    return problems


def best_of(*calls: Callable[[], object]) -> np.ndarray:
    return np.min([[timed(call)[0] for call in calls] for _ in range(PASSES)], axis=0)


def small_calls(data: Path) -> list[dict]:
    loops = {f"arm, {joints} joints": arm(joints) for joints in (7, 30)}
    for robot in ("LIPMWALK", "WHLIPBAL"):
        steps = (hqp_wrap.read(data / "mpc" / f"{robot}{k}.npz").unpack() for k in range(STEPS))
        loops[robot] = [[M.toarray() if sp.issparse(M) else M for M in step] for step in steps]
    works = {
        f"`solve_qp`, {name}": (partial(solve_qp, solver=name), name)
        for name in ("daqp", "quadprog", "piqp")
    }
    works["`solve` with the defaults"] = (hqp_wrap.solve, "piqp")

    def each(function: Callable, steps: list) -> Callable[[], object]:
        return lambda: [function(*step) for step in steps]

    rows = []
    for work, (function, solver) in works.items():
        for case, steps in loops.items():
            ours, bare = (
                best_of(
                    each(function, steps), each(partial(qpsolvers.solve_qp, solver=solver), steps)
                )
                / STEPS
            )
            rows.append(
                {
                    "work": work,
                    "over": f"qpsolvers, {solver}",
                    "case": case,
                    "ours": ours,
                    "bare": bare,
                }
            )
    return rows


def osqp_class(steps: list[hqp_wrap.Problem]) -> list[dict]:
    first, sides = steps[0], [{"l": np.append(p.b, p.lb), "u": np.append(p.b, p.ub)} for p in steps]

    def loop(solver: osqp.OSQP) -> Callable[[], object]:
        rows = sp.vstack([first.A, sp.eye(first.q.size)], "csc")
        solver.setup(first.P, first.q, rows, **sides[0], verbose=False)
        return lambda: [(solver.update(**new), solver.solve(raise_error=True)) for new in sides]

    ours, bare = best_of(loop(OSQP()), loop(osqp.OSQP())) / STEPS
    return [
        {
            "work": "The `OSQP` class",
            "over": "osqp",
            "case": first.q.size,
            "ours": ours,
            "bare": bare,
        }
    ]


def soft_steps(steps: list[hqp_wrap.Problem]) -> list[dict]:
    """The first mass is shoved past its limit."""
    solver, tight = hqp_wrap.Solver(steps[0], backend="piqp"), {"eps_abs": 1e-9, "eps_rel": 1e-10}
    (bare,) = (
        best_of(lambda: [qpsolvers.solve_qp(*p.unpack(), "piqp", **tight) for p in steps]) / STEPS
    )

    def soft(step: hqp_wrap.Problem) -> float:
        solver.update(b=step.b + 9.0 * (np.arange(step.b.size) == 0))
        seconds, mend = timed(solver.relax, soft=["lb", "ub"])
        return seconds if mend.result.status == "optimal" else np.inf

    names = {"work": "`Solver.relax`, each step", "over": "a feasible step of PIQP"}
    times = np.min([list(map(soft, steps)) for _ in range(2)], axis=0)
    return [names | {"case": steps[0].q.size, "ours": seconds, "bare": bare} for seconds in times]


def linear_programs(paths: list[Path], truth: str) -> list[dict]:
    rows = []
    for problem in map(hqp_wrap.read, paths):
        highs = in_highs(problem)
        highs.setOptionValue("time_limit", 60.0)
        if (bare := timed(highs.run)[0]) >= LEAST_LP_SECONDS:
            ours, result = timed(hqp_wrap.solve, problem, time_limit=120)
            names = {"work": f"`solve`, {truth} LPs", "over": "HiGHS", "case": problem.name}
            rows.append(names | {"ours": ours if result.status == truth else np.inf, "bare": bare})
    return rows


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    warnings.simplefilter("ignore")
    data, output, chains = settings.data, Output(settings), [chain(6, 20), chain(10, 40)]
    rows = small_calls(data)
    rows += [row for work in (osqp_class, soft_steps) for steps in chains for row in work(steps)]
    feasible = [*sorted((data / "netlib_feasible").iterdir()), data / "real/grid_feasible.mps.xz"]
    infeasible = [
        path
        for name in ("netlib_infeasible", "chinneck")
        for path in sorted((data / name).iterdir())
    ]
    rows += linear_programs(feasible, "optimal") + linear_programs(infeasible, "infeasible")
    output.rows("calls", rows)
    table = []
    for work, over in dict.fromkeys((row["work"], row["over"]) for row in rows):
        times = np.array([(row["ours"], row["bare"]) for row in rows if row["work"] == work])
        ratios, added = times[:, 0] / times[:, 1], 1e6 * (times[:, 0] - times[:, 1])
        cost = (
            f"{added.min():.0f}–{added.max():.0f}" if over.startswith(("qpsolvers", "osqp")) else ""
        )
        table.append([work, over, f"{geometric_mean(ratios):.1f}", f"{ratios.max():.1f}", cost])
    output.table("calls", ["Work", "Over", "Mean", "Worst", "Added µs a call"], table)


if __name__ == "__main__":
    main()
