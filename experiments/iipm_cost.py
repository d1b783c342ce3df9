"""What an iipm iteration costs: on the HQP against the QP, and as an MPC horizon grows."""

import numpy as np

import hqp_wrap
from hqp_wrap.backends.iipm import Iipm
from hqp_wrap.batch.generated import cart_mpc

from .common import Output, in_fresh_process, panels, parser
from .iipm_iterations import banded

SIZES = (1000, 10_000, 100_000)
HORIZONS = (100, 300, 1000, 3000, 10_000)
REPEATS = 7


def seconds_per_iteration(problem: hqp_wrap.Problem, homogeneous: bool) -> float:
    """Over a whole solve, without the set-up and the starting point."""
    history = Iipm().solve(problem, hqp_wrap.Request(homogeneous=homogeneous)).history
    return (history[-1]["seconds"] - history[0]["seconds"]) / (len(history) - 1)


def mpc_iteration(horizon: int) -> float:
    hqp = hqp_wrap.homogenize(cart_mpc(horizon, 3.0, 1.5)).problem
    return min(seconds_per_iteration(hqp, True) for _ in range(REPEATS))


def main() -> None:
    output = Output(parser(__doc__).parse_args())
    figure, (by_size, by_horizon) = panels(2)
    times = []
    for n in SIZES:
        problem = banded(n, feasible=True)
        hqp = hqp_wrap.homogenize(problem, form="literal").problem
        cases = ((problem, False), (hqp, True), (hqp, False))
        repeats = [[seconds_per_iteration(*case) for case in cases] for _ in range(REPEATS)]
        times.append(np.min(repeats, axis=0))
    table = [
        [n, f"{1e3 * qp:.2f}", f"{schur / qp:.2f}", f"{plain / qp:.2f}"]
        for n, (qp, schur, plain) in zip(SIZES, times, strict=True)
    ]
    header = ["n", "QP, ms/iteration", "HQP over QP", "The same with τ inside the factor"]
    output.table("iipm-schur", header, table)
    for label, column in zip(("QP", "HQP"), np.transpose(times), strict=False):
        by_size.loglog(SIZES, 1e3 * column, "o-", label=label)
    by_size.set(xlabel="n", ylabel="ms per iteration", title="dense c and f")

    seconds, memory = np.transpose([in_fresh_process(mpc_iteration, steps) for steps in HORIZONS])
    table = [
        [steps, f"{1e3 * time:.2f}", f"{1e6 * time / steps:.1f}", f"{peak / 2**20:.1f}"]
        for steps, time, peak in zip(HORIZONS, seconds, memory, strict=True)
    ]
    header = ["Horizon", "ms/iteration", "µs/iteration/step", "Peak memory, MiB"]
    output.table("iipm-horizon", header, table)
    by_horizon.loglog(HORIZONS, seconds / seconds[-1], "o-", label="time per iteration")
    by_horizon.loglog(HORIZONS, memory / memory[-1], "s-", label="peak memory")
    by_horizon.loglog(HORIZONS, np.array(HORIZONS) / HORIZONS[-1], "k:", label="linear")
    by_horizon.set(xlabel="horizon", ylabel="relative to 10,000 steps", title="MPC")
    by_size.legend()
    by_horizon.legend()
    output.plot("iipm-cost", figure)


if __name__ == "__main__":
    main()
