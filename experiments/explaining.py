"""How long conflicts and mends take, beside HiGHS."""

from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np

import hqp_wrap
from hqp_wrap.backends.conversions import sparse_rows, two_sided
from hqp_wrap.backends.highs import highs_model
from hqp_wrap.batch.generated import cart_mpc

from .common import Output, in_fresh_process, parser, timed
from .dispatch import dispatch

HOURS, PASSES = 8760, 3


def in_highs(problem: hqp_wrap.Problem) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(highs_model(problem, sparse_rows(problem), *two_sided(problem)))
    return highs


def best(function: Callable[[], Any]) -> tuple[float, Any]:
    return min((timed(function) for _ in range(PASSES)), key=lambda run: run[0])


def three_faults(hours: int) -> hqp_wrap.Problem:
    if hours < HOURS:
        return dispatch(hours, [1])
    return dispatch(hours, (100, 7000), range(5000, 5014))


def all_conflicts(hours: int) -> tuple[float, list[int]]:
    problem = three_faults(hours)
    seconds, found = timed(lambda: list(hqp_wrap.conflicts(problem)))
    return seconds, [len(conflict.members) for conflict in found]


def on_dispatch() -> list[list[str]]:
    feasible = dispatch(HOURS)
    unit = min(timed(in_highs(feasible).run)[0] for _ in range(PASSES))
    table = [["T: HiGHS on the feasible model", f"{unit:.2f} s", ""]]
    faults = {
        "one short hour": dispatch(HOURS, [4000]),
        "a lull of 20 hours": dispatch(HOURS, (), range(5000, 5020)),
    }
    for fault, problem in faults.items():
        for call, outcome in (
            (hqp_wrap.solve, lambda result: str(result.status)),
            (
                hqp_wrap.conflict,
                lambda found: f"{len(found.members)} members" + ", irreducible" * found.irreducible,
            ),
            (hqp_wrap.relax, lambda mend: f"{mend.message}; then {mend.result.status}"),
        ):
            seconds, found = best(partial(call, problem))
            table.append([f"`{call.__name__}`, {fault}", f"{seconds / unit:.2f} T", outcome(found)])
    ((seconds, sizes), memory), ((longer, _), more) = (
        in_fresh_process(all_conflicts, k * HOURS) for k in (1, 10)
    )
    table.append(
        [
            "`conflicts`, two short hours and a lull",
            f"{seconds / unit:.2f} T",
            f"{', '.join(map(str, sizes))} members",
        ]
    )
    table.append(
        [
            "The same at ten times the hours",
            f"{longer / seconds:.1f} times that",
            f"{more / memory:.1f} times the memory",
        ]
    )
    return table


def on_netlib(folder: Any) -> list[list[str]]:
    table = []
    for name in ("refinery", "cplex1"):
        problem = hqp_wrap.read(folder / "netlib_infeasible" / f"{name}.mat")
        theirs = min(
            timed(in_highs(problem).feasibilityRelaxation, 1, 1, 1)[0] for _ in range(PASSES)
        )
        seconds, mend = best(partial(hqp_wrap.relax, problem))
        ratio = f"{seconds / theirs:.1f} times HiGHS's `feasibilityRelaxation`"
        table.append([f"`relax`, {name}", ratio, f"{mend.message}; then {mend.result.status}"])
    return table


def in_a_loop(backend: str | None) -> list[str]:
    """A cart that is too fast to stop before its wall, which is what gives way."""
    solver, times = hqp_wrap.Solver(cart_mpc(30, 3.0, 1.5), backend=backend), []
    for speed in np.linspace(0, 0.3, 30):
        solver.update(b=cart_mpc(30, 3.0, 1.5 + speed).b)
        step = timed(solver.solve)[0]
        solver.update(b=cart_mpc(30, 3.0, 2.2 + speed).b)
        solver.solve()
        times.append((step, timed(solver.relax, soft=[("ub", range(1, 90, 3))])[0]))
    steps, mends = np.transpose(times[1:])
    ratio, worst = mends.mean() / steps.mean(), mends.max() / steps.mean()
    return [
        f"`Solver.relax`, cart MPC, backend {backend}",
        f"{ratio:.1f} feasible steps",
        f"worst {worst:.1f}",
    ]


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    table = [*on_dispatch(), *on_netlib(settings.data), *map(in_a_loop, (None, "piqp", "osqp"))]
    Output(settings).table("explaining", ["Work", "Time", "Outcome"], table)


if __name__ == "__main__":
    main()
