"""The three experiments of the paper's Section 5: IPOPT on the QP and on its literal HQP (4)."""

from itertools import product
from statistics import median
from typing import Any

import numpy as np

import hqp_wrap
from hqp_wrap.backends import registry
from hqp_wrap.batch.generated import section5

from .common import Output, panels, parser, span, timed

SIZES, INSTANCES = (10, 25, 50), 10
IPOPT_DEFAULT_TOL = 1e-8
# Experiment, f, backend, and what the paper reports on the QP and on the HQP.
EXPERIMENTS = (
    (1, -1.0, "ipopt", "may be infeasible, 8–10", "solved, 16–20"),
    (2, -1.0, "ipopt-mehrotra", "iteration limit", "solved, 8–10"),
    (3, 1.0, "ipopt", "solved", "solved, as many as the QP"),
    (3, 1.0, "ipopt-mehrotra", "solved", "solved, as many as the QP"),
)
WORDS = {"infeasible": "locally infeasible", "limit": "iteration limit"}


def exact_solution(problem: hqp_wrap.Problem) -> np.ndarray:
    """y = max(0, λE − 1) with Ey = 1, by the finite search over its supports."""
    E = problem.A[0]
    descending = np.sort(E)[::-1]
    multiplier = ((1 + np.cumsum(descending)) / np.cumsum(descending**2)).min()
    return np.maximum(multiplier * E - 1, 0.0)


def run(backend: str, problem: hqp_wrap.Problem, formulation: str) -> tuple[dict[str, Any], Any]:
    hqp = hqp_wrap.homogenize(problem, form="literal") if formulation == "HQP" else None
    request = hqp_wrap.Request(tol=IPOPT_DEFAULT_TOL, homogeneous=hqp is not None)
    solver = registry.factory(backend)()
    seconds, answer = timed(solver.solve, hqp.problem if hqp else problem, request)
    error = None
    if problem.b[0] > 0:
        x = answer.x[:-1] / answer.x[-1] if hqp else answer.x  # Theorem 1
        error = np.abs(x - exact_solution(problem)).max()
    elif hqp:
        nu, xi = answer.y, -answer.z_box[:-1]
        error = np.abs(problem.A.T @ nu - xi).max() / -(problem.b @ nu)  # Theorem 2, and (3a)
    row = {
        "status": WORDS.get(answer.status, answer.status),
        "iterations": answer.iterations,
        "seconds": seconds,
        "tau": answer.x[-1] if hqp else None,
        "recovery_error": error,
        "proved": hqp.recover(answer).status if hqp else None,
    }
    return row, [step["dual"] for step in answer.history]


def summary(runs: list[dict[str, Any]]) -> list[str]:
    errors = [row["recovery_error"] for row in runs if row["recovery_error"] is not None]
    statuses = " or ".join(sorted({row["status"] for row in runs}))
    return [
        f"{statuses}, {span(row['iterations'] for row in runs)}",
        f"{1e3 * median(row['seconds'] / row['iterations'] for row in runs):.2f}",
        f"{max(errors):.0e}" if errors else "",
        str(sum(row["proved"] != "undecided" for row in runs)) if runs[0]["proved"] else "",
    ]


def main() -> None:
    output = Output(parser(__doc__).parse_args())
    figure, axes = panels(2)
    rows, table = [], []
    for number, f, backend, *reported in EXPERIMENTS:
        for formulation, in_paper, colour in zip(("QP", "HQP"), reported, "rb", strict=True):
            runs = []
            for n, seed in product(SIZES, range(INSTANCES)):
                row, duals = run(backend, section5(n, f, seed), formulation)
                labels = {"experiment": number, "f": f, "backend": backend, "n": n, "seed": seed}
                runs.append(labels | {"formulation": formulation} | row)
                if f < 0:
                    label = formulation if len(runs) == 1 else None
                    axes[number - 1].semilogy(duals[:26], colour, alpha=0.35, lw=1, label=label)
            rows += runs
            mehrotra = "on" if "mehrotra" in backend else "off"
            table.append([number, f"{f:+g}", mehrotra, formulation, in_paper, *summary(runs)])
    for plot, state in zip(axes, ("off", "on"), strict=True):
        plot.set(title=f"f = −1, Mehrotra {state}", xlabel="iteration", ylabel="dual infeasibility")
        plot.legend()
    header = ["Experiment", "f", "Mehrotra", "Given", "Paper: status, iterations", "Here"]
    output.rows("section5", rows)
    output.table("section5", [*header, "ms/iteration", "Recovery error", "Proved of 30"], table)
    output.plot("section5", figure)


if __name__ == "__main__":
    main()
