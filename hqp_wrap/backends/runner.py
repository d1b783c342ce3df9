"""Calling a backend so that whatever it does, an answer of the right shape comes back."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from .. import presolve
from ..errors import ProblemError
from ..problem import Problem
from . import registry
from .protocol import FAILED, Answer, Backend, Request, name_of
from .silence import silenced

# If the user sets one of these, they have asked the solver to print.
_PRINTING_OPTIONS = ("verbose", "print_level", "output_flag", "log_to_console")
_accepted_options: set[str] = set()


class Runner:
    """One backend with the user's options. Each slot keeps a solver workspace of its own."""

    def __init__(self, backend: str | Backend, options: Mapping[str, Any]) -> None:
        self.name, self._options = name_of(backend), options
        self._slots: dict[str, Backend] = {}
        self._verbose = any(options.get(key) for key in _PRINTING_OPTIONS)
        self.built_in = isinstance(backend, str)
        self.may_stall = self.built_in and backend not in registry.PREDICTABLE
        if isinstance(backend, str):
            self._make = registry.factory(backend)
            if options:
                self._try_options()
        elif callable(getattr(backend, "solve", None)) and not isinstance(backend, type):
            self._make = lambda: backend
        else:
            raise ProblemError(
                f"backend must be a name or an object with a solve method, not {backend!r}"
            )

    def forget(self) -> None:
        self._slots.clear()

    def call(self, slot: str, problem: Problem, request: Request) -> Answer:
        """The backend's answer. Its vectors are finite and of the right size, or all None."""
        if slot not in self._slots:
            self._slots[slot] = self._make()
        backend = self._slots[slot]
        request.options = self._options
        try:
            return self._solve(backend, problem, request)
        except (KeyboardInterrupt, SystemExit):
            del self._slots[slot]
            raise
        except BaseException as error:  # a panic in Rust is not an Exception
            del self._slots[slot]
            return Answer(FAILED, message=f"{type(error).__name__}: {_first_line(error)}")

    def _solve(self, backend: Backend, problem: Problem, request: Request) -> Answer:
        kept = None
        if getattr(backend, "needs_independent_rows", False):
            kept = presolve.independent_rows(problem, request.homogeneous)
            problem = kept.reduce(problem)

        def complete(answer: Answer) -> Answer:
            answer = well_formed(answer, problem)
            if kept is not None and answer.x is not None:
                answer.y, answer.z = kept.expand(answer.y, answer.z)
            return answer

        accept = request.accept
        request.accept = lambda answer, polish: accept(complete(answer), polish)
        # The checks read these arrays afterwards, so a stranger's code gets its own.
        handed = problem if self.built_in else copy.deepcopy(problem)
        prints = getattr(backend, "prints", "anywhere")
        if self._verbose or prints == "never":
            return complete(backend.solve(handed, request))
        with silenced(native=prints == "anywhere"):
            return complete(backend.solve(handed, request))

    def _try_options(self) -> None:
        """Solvers report a bad option in many ways. Each of them shows on a trivial problem."""
        key = repr((self.name, self._options))
        if key in _accepted_options:
            return
        trivial = Problem(np.eye(2), [1, 1], [[-1, -1]], [-1])
        try:
            with silenced():
                self._make().solve(trivial, Request(options=self._options))
        except Exception as error:
            raise ProblemError(
                f"options {dict(self._options)} are refused by {self.name}: {_first_line(error)}"
            ) from error
        _accepted_options.add(key)


def well_formed(answer: Answer, problem: Problem) -> Answer:
    if not isinstance(answer, Answer):
        raise TypeError(f"solve returned {type(answer).__name__}, not an Answer")
    given = (answer.x, answer.y, answer.z, answer.z_box)
    if answer.x is None and answer.y is None and answer.z is None:
        return replace(answer, z_box=None)
    vectors = []
    for label, values, like in zip(
        ("x", "y", "z", "z_box"), given, (problem.q, problem.b, problem.h, problem.q), strict=True
    ):
        if values is None or not (like.size or np.size(values)):
            vectors.append(np.zeros(like.size))
            continue
        vector = np.array(values, dtype=float).ravel()
        if not vector.size:
            vector = np.zeros(like.size)
        elif vector.size != like.size:
            raise ValueError(f"{label} has {vector.size} entries, not {like.size}")
        elif not isfinite(vector.dot(vector)):
            message = f"{answer.message or answer.status}, but {label} has NaN or infinite entries"
            return Answer(
                FAILED, None, None, None, None, answer.iterations, message, answer.history
            )
        vectors.append(vector)
    x, y, z, z_box = vectors
    return Answer(answer.status, x, y, z, z_box, answer.iterations, answer.message, answer.history)


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
