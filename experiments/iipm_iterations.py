"""Iterations of both iipm variants: against n and |log ε| (Theorem 3), and beside IPOPT."""

from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

import hqp_wrap
from hqp_wrap.backends.iipm import Iipm
from hqp_wrap.batch.generated import section5

from .common import Output, panels, parser, span

SIZES = (10, 30, 100, 300, 1000, 3000, 10_000)
EXPONENTS = range(1, 11)  # ε = 10^-exponent
N_FOR_EPSILON, EXPONENT_FOR_N = 1000, 8
VARIANTS = ("paper", "mehrotra")


def banded(n: int, feasible: bool, seed: int = 0) -> hqp_wrap.Problem:
    """Form (1) with a tridiagonal C, n/2 sparse rows E ≥ 0, and dense c and f."""
    rng, m = np.random.default_rng([n, seed]), n // 2
    C = sp.diags([-1.0, 3.0, -1.0], [-1, 0, 1], shape=(n, n))
    rows = np.repeat(np.arange(m), 4)
    columns = (2 * rows + np.tile(np.arange(4), m)) % n
    E = sp.csc_matrix((rng.uniform(0.5, 1.5, rows.size), (rows, columns)), shape=(m, n))
    f = E @ rng.uniform(0.1, 1.0, n)
    f[0] *= 1 if feasible else -1
    return hqp_wrap.Problem.standard(C, rng.standard_normal(n), E, f)


def iterations_to_reach(problem: hqp_wrap.Problem, variant: str) -> dict[int, int | None]:
    """For each ε, the first iteration on the literal HQP with μ < ε."""
    hqp = hqp_wrap.homogenize(problem, form="literal").problem
    request = hqp_wrap.Request(tol=1e-16, options={"variant": variant}, homogeneous=True)
    history = Iipm().solve(hqp, request).history
    return {
        exponent: next((row["iteration"] for row in history if row["mu"] < 10.0**-exponent), None)
        for exponent in EXPONENTS
    }


def against_the_bound(output: Output) -> None:
    figure, (by_size, by_accuracy) = panels(2)
    rows: list[dict[str, Any]] = []
    for variant, feasible in product(VARIANTS, (True, False)):
        counts = {n: iterations_to_reach(banded(n, feasible), variant) for n in SIZES}
        label, style = (
            f"{variant}, {'feasible' if feasible else 'infeasible'}",
            "o-" if feasible else "s--",
        )
        by_size.loglog(SIZES, [counts[n][EXPONENT_FOR_N] for n in SIZES], style, label=label)
        by_accuracy.plot(EXPONENTS, list(counts[N_FOR_EPSILON].values()), style, label=label)
        rows += [
            {"variant": variant, "feasible": feasible, "n": n, "epsilon": 10.0**-e, "iterations": k}
            for n in SIZES
            for e, k in counts[n].items()
        ]
    # The theorem gives no constant, so the bound is drawn through the paper variant's first point.
    first = by_size.lines[0].get_ydata()[0]
    by_size.loglog(SIZES, first * (np.array(SIZES) / SIZES[0]) ** 2, "k:", label="Theorem 3: n²")
    first = by_accuracy.lines[0].get_ydata()[0]
    by_accuracy.plot(EXPONENTS, first * np.array(EXPONENTS), "k:", label="Theorem 3: |log ε|")
    by_size.set(xlabel="n", ylabel="iterations", title=f"to μ < 1e-{EXPONENT_FOR_N}", ylim=(3, 1e4))
    by_accuracy.set(xlabel="|log₁₀ ε|", title=f"n = {N_FOR_EPSILON}", ylim=(0, 4 * first))
    by_size.legend(fontsize=8)
    by_accuracy.legend(handles=by_accuracy.lines[-1:], fontsize=8)
    output.rows("iipm-iterations", rows)
    output.plot("iipm-iterations", figure)


def beside_ipopt(output: Output) -> None:
    solvers = {f"iipm, {variant}": ("iipm", {"variant": variant}) for variant in VARIANTS}
    solvers["iipm, mehrotra, run to convergence"] = ("iipm", {"stop_at_proof": False})
    solvers |= {name: (name, {}) for name in ("ipopt", "ipopt-mehrotra")}
    table = []
    for label, (backend, options) in solvers.items():
        line = [label]
        for form, (f, truth) in product(("literal", None), ((-1, "infeasible"), (1, "optimal"))):
            results = [
                hqp_wrap.solve(
                    section5(n, f, seed), backend=backend, method="hqp", options=options, form=form
                )
                for n, seed in product((10, 25, 50), range(10))
            ]
            missed = sum(result.status != truth for result in results)
            line.append(
                span(r.iterations for r in results) + f" ({missed} undecided)" * (missed > 0)
            )
        table.append(line)
    header = ["Literal, f = −1", "Literal, f = +1", "Default, f = −1", "Default, f = +1"]
    output.table("iipm-section5", ["Backend", *header], table)


def main() -> None:
    output = Output(parser(__doc__).parse_args())
    against_the_bound(output)
    beside_ipopt(output)


if __name__ == "__main__":
    main()
