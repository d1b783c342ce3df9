"""The conflict in a unit commitment model of our own, where integers make one hour impossible."""

import highspy
import numpy as np
import scipy.sparse as sp

from hqp_wrap import Problem, conflict
from hqp_wrap.backends.conversions import sparse_rows, two_sided
from hqp_wrap.backends.highs import highs_model

from .common import Output, in_fresh_process, parser, timed

LEAST = np.array([150.0, 120, 90, 60, 50, 45, 40, 40])
MOST = np.array([450.0, 400, 300, 200, 130, 90, 80, 55])
FUEL = np.array([16.0, 17.3, 19, 22, 26, 27.5, 31, 35])
RUNNING, STARTING = 2.2 * MOST, 4.0 * MOST
UP_HOURS, MONTH, PATIENCE = 3, 720, 10


def commitment(hours: int, impossible: int | None = None) -> Problem:
    """At the `impossible` hour the load is below every unit's least output."""
    units, t = LEAST.size, np.arange(hours)
    load = 900 + 330 * np.sin(2 * np.pi * t / 24) + 120 * np.sin(2 * np.pi * t / 168)
    load += np.random.default_rng(0).normal(0, 25, hours)
    if impossible is not None:
        load[impossible] = 25.0
    one = sp.identity(units * hours)
    earlier, recent = (
        sp.kron(sp.identity(units), sp.diags([1.0] * len(lags), lags, (hours, hours)))
        for lags in ([-1], [-lag for lag in range(UP_HOURS)])
    )
    least, most = (sp.diags(np.repeat(limit, hours)) for limit in (LEAST, MOST))
    G = sp.bmat(
        [[one, -most, None], [-one, least, None], [None, one - earlier, -one], [None, -one, recent]]
    )
    total = sp.kron(np.ones((1, units)), sp.identity(hours))

    def named(*families: str) -> list[str]:
        return [
            f"{name}[{unit}, {hour}]" for name in families for unit in range(units) for hour in t
        ]

    return Problem(
        None,
        np.repeat(np.concatenate([FUEL, RUNNING, STARTING]), hours),
        G,
        np.zeros(G.shape[0]),
        sp.hstack([total, sp.csr_matrix((hours, 2 * units * hours))]),
        load,
        0.0,
        np.repeat([np.inf, 1, 1], units * hours),
        integers=np.arange(3 * units * hours) >= units * hours,
        variable_names=named("output", "on", "start"),
        inequality_names=named("most", "least", "starts", "stays_up"),
        equality_names=[f"load[{hour}]" for hour in t],
    )


def explained(hours: int) -> tuple[float, bool]:
    """The seconds, and whether the conflict is irreducible and within the impossible hour."""
    hour = int(0.7 * hours)
    seconds, found = timed(conflict, commitment(hours, hour))
    return seconds, found.irreducible and all(
        m.name.endswith((f" {hour}]", f"[{hour}]")) for m in found.members
    )


def over_highs(seconds: float, problem: Problem) -> str:
    """HiGHS is stopped once it has taken several times as long."""
    highs, n = highspy.Highs(), problem.q.size
    highs.silent()
    highs.setOptionValue("time_limit", PATIENCE * seconds)
    highs.passModel(highs_model(problem, sparse_rows(problem), *two_sided(problem)))
    highs.changeColsIntegrality(n, np.arange(n), problem.integers.astype(np.uint8))
    ratio = seconds / timed(highs.run)[0]
    return f"{ratio:.2f}" if highs.getModelStatus().name == "kOptimal" else f"under {ratio:.2f}"


def main() -> None:
    output, lines = Output(parser(__doc__).parse_args()), []
    (month, _), least = first = in_fresh_process(explained, MONTH)
    for months, ((seconds, is_right), memory) in (
        (1, first),
        (10, in_fresh_process(explained, 10 * MONTH)),
    ):
        feasible = commitment(months * MONTH)
        over = over_highs(seconds, feasible)
        growth = f"{seconds / month:.1f}", f"{memory / least:.1f}"
        lines.append(
            [
                months,
                f"{feasible.h.size + feasible.b.size:,}",
                "yes" if is_right else "no",
                over,
                *growth,
            ]
        )
    header = [
        "Months",
        "Rows",
        "Within the hour",
        "Over HiGHS on the feasible model",
        "Time",
        "Memory",
    ]
    output.table("commitment", header, lines)


if __name__ == "__main__":
    main()
