"""The loop that both variants share."""

from math import inf, isfinite
from time import perf_counter
from typing import Any

import numpy as np

from ...deadline import Deadline
from ...linalg import matrices as mx
from ...model.blocks import Blocks
from ..protocol import FAILED, LIMIT, SOLVED, STOPPED, UNBOUNDED, Answer, Request
from .form import Infeasibility, Iterate, SlackForm
from .mehrotra import MehrotraRule
from .newton import NewtonSystem
from .options import Options
from .paper import PaperRule

_FIRST_POLISH = 1e3  # polish is offered from this multiple of the tolerance on
_POLISH_SPACING = 1e-2
_DIVERGED = 1e9  # times the size of the data
_SHORTEST_STEP = 1e-10
_LOG = "{iteration:4} {mu:>9} {primal:>9} {dual:>9} {alpha:>9} {sigma:>9}"


class Iipm:
    name = "iipm"
    is_quiet = offers_iterates = True

    @np.errstate(all="ignore")  # an overflow ends the loop below
    def solve(self, problem: Blocks, request: Request) -> Answer:
        options, deadline = Options.of(request.options), Deadline(request.time_limit)
        tol, form = options.tol or request.tol, SlackForm(problem)
        rule = (PaperRule if options.variant == "paper" else MehrotraRule)(form, options)
        system = NewtonSystem(form, request.homogeneous, rule.refinements, rule.accuracy)
        max_iter = rule.max_iter if options.max_iter is None else options.max_iter
        stop_at_proof = options.stop_at_proof
        if stop_at_proof is None:
            stop_at_proof = options.variant != "paper"
        history = _History(options)

        def answer(status: str, at: Iterate, message: str) -> Answer:
            steps = len(history.rows) - 1
            return Answer(status, *form.in_problem_terms(at), steps, message, history.rows)

        iterate, length, sigma = rule.start(system), 0.0, 0.0
        best, best_error, polish_at = iterate, inf, _FIRST_POLISH * tol
        farthest = _DIVERGED * max(1.0, *map(mx.largest, (form.q, form.b, form.d)))
        while True:
            residual = form.infeasibility(iterate)
            history.add(iterate, residual, length, sigma)
            if not isfinite(residual.error):
                return answer(FAILED, best, "the iterates overflowed")
            if residual.error <= tol:
                return answer(SOLVED, iterate, "converged")
            if residual.error < best_error:
                best, best_error = iterate, residual.error
            polish = residual.error <= polish_at
            if polish:
                polish_at = _POLISH_SPACING * residual.error
            if stop_at_proof and length > 0:
                proof = answer(SOLVED if polish else LIMIT, iterate, STOPPED)
                if request.accept(proof, polish):
                    proof.status = SOLVED
                    return proof
            if mx.largest(iterate.x) > farthest and not request.homogeneous:
                return answer(UNBOUNDED, iterate, "the iterates diverge")
            if len(history.rows) > max_iter or deadline.expired:
                return answer(LIMIT, best, "iteration or time limit")
            system.factorize(iterate)
            iterate, length, sigma = rule.advance(system, iterate, residual)
            if not length > _SHORTEST_STEP:
                return answer(FAILED, best, "the steps have become too short")


class _History:
    """One row an iterate. Its α and σ are those of the step that led to it."""

    def __init__(self, options: Options) -> None:
        self.rows: list[dict[str, Any]] = []
        self._options, self._start = options, perf_counter()

    def add(self, iterate: Iterate, residual: Infeasibility, length: float, sigma: float) -> None:
        figures = {
            "mu": iterate.mu,
            "primal": max(mx.largest(residual.equality), mx.largest(residual.slack)),
            "dual": mx.largest(residual.dual),
            "alpha": length,
            "sigma": sigma,
        }
        if self._options.verbose:
            if not self.rows:
                print(_LOG.format(iteration="iter", **{key: key for key in figures}))
            texts = {key: f"{value:.2e}" for key, value in figures.items()}
            print(_LOG.format(iteration=len(self.rows), **texts))
        row = {"iteration": len(self.rows), **figures, "residual": residual.norm}
        row["seconds"] = perf_counter() - self._start
        self.rows.append(row | iterate._asdict() if self._options.keep_iterates else row)
