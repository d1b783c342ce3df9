"""Ratios that need no data: a million variables, a long ramp, Section 5, and import time."""

import subprocess
import sys
from collections.abc import Callable
from itertools import product

import hqp_wrap
from hqp_wrap.backends import registry
from hqp_wrap.batch.generated import cart_mpc, ramp, section5

from .common import Output, in_fresh_process, parser, timed

VARIABLES_PER_STEP = 3
REPEATS = 3


def solve_mpc(variables: int, backend: str) -> float:
    problem = cart_mpc(variables // VARIABLES_PER_STEP + 1, 3.0, 1.5)
    seconds, result = timed(hqp_wrap.solve, problem, backend=backend)
    if result.status != "optimal":
        raise RuntimeError(result.message)
    return seconds


def tenfold(work: str, against: str, run: Callable, size: int, choice: str) -> list[list[str]]:
    runs = [[in_fresh_process(run, n, choice) for n in (size, size // 10)] for _ in range(REPEATS)]
    (large, large_peak), (small, small_peak) = (min(column) for column in zip(*runs, strict=True))
    peaks = [f"{peak / 2**20:.0f} MiB" for peak in (large_peak, small_peak)]
    return [
        [f"{work}: time", against, f"{large:.2f} s", f"{small:.2f} s", f"{large / small:.1f}"],
        [f"{work}: peak memory", against, *peaks, f"{large_peak / small_peak:.1f}"],
    ]


def on_a_ramp(steps: int, work: str) -> float:
    return timed(getattr(hqp_wrap, work), ramp(steps))[0]


def section5_with_mehrotra() -> list[str]:
    bare, ours, direct = registry.factory("ipopt-mehrotra")(), 0.0, 0.0
    problems = [section5(n, -1.0, seed) for n, seed in product((10, 25, 50), range(5))]
    for problem in problems:
        seconds, result = timed(hqp_wrap.solve, problem, backend="ipopt-mehrotra")
        if result.status != "infeasible":
            raise RuntimeError(result.message)
        ours += seconds / len(problems)
        direct += timed(bare.solve, problem, hqp_wrap.Request(tol=1e-8))[0] / len(problems)
    times = [f"{1e3 * seconds:.0f} ms" for seconds in (ours, direct)]
    work = "Section 5, infeasible, ipopt-mehrotra"
    return [work, "the QP handed to it", *times, f"1/{direct / ours:.0f}"]


def import_time() -> list[str]:
    def seconds(modules: str) -> float:
        code = f"from time import perf_counter as t; s = t(); import {modules}; print(t() - s)"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    runs = [(seconds("hqp_wrap"), seconds("numpy, scipy.sparse")) for _ in range(15)]
    ours, base = map(min, zip(*runs, strict=True))
    times = [f"{1e3 * value:.0f} ms" for value in (ours, base)]
    return ["`import hqp_wrap`", "numpy and scipy.sparse", *times, f"{ours / base:.2f}"]


def main() -> None:
    output = Output(parser(__doc__).parse_args())
    table = []
    for backend in ("piqp", "clarabel"):
        label = f"sparse MPC, 1,000,000 variables, {backend}"
        table += tenfold(label, "100,000 variables", solve_mpc, 1_000_000, backend)
    for work in ("solve", "conflict", "relax"):
        label = f"infeasible ramp, 30,000 steps, `{work}`"
        table += tenfold(label, "3,000 steps", on_a_ramp, 30_000, work)
    table += [section5_with_mehrotra(), import_time()]
    output.table("growth", ["Work", "Against", "Work took", "Against took", "Ratio"], table)


if __name__ == "__main__":
    main()
