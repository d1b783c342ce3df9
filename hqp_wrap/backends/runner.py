"""Calling a backend so that whatever it does, an answer of the right shape comes back."""

import copy
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from ..errors import OptionError, ProblemError
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..problem import Problem, trusted
from . import registry
from .protocol import FAILED, SOLVED, Answer, Backend, Request, name_of
from .silence import silently

# If the user sets one of these, they have asked the solver to print.
_PRINTING_OPTIONS = ("verbose", "print_level", "output_flag", "log_to_console")
_accepted_options: set[str] = set()
around_calls: Callable[[], Any] = nullcontext  # a worker tells its caller which call is under way


class Slot:
    """One workspace of a backend.

    A built-in backend may say that it `is_quiet`, that its solved answers are arrays of the right
    size (`is_tidy`), and that it `offers_iterates`. Nothing is assumed of a user's.
    """

    def __init__(self, make: Callable[[], Any], built_in: bool, verbose: bool) -> None:
        self._make, self._built_in = make, built_in
        self._backend = backend = make()
        self._is_quiet = verbose or (built_in and getattr(backend, "is_quiet", False))
        self._is_tidy = built_in and getattr(backend, "is_tidy", False)
        self.offers_iterates = not built_in or getattr(backend, "offers_iterates", False)
        self.needs_independent_rows = getattr(backend, "needs_independent_rows", False)

    def call(self, problem: Blocks, request: Request) -> Answer:
        """The backend's answer. Its vectors are of the right size, or all None."""
        # The checks read these arrays afterwards, so a stranger's code gets its own.
        handed = problem if self._built_in else trusted(copy.deepcopy(problem))
        try:
            if self._is_quiet and around_calls is nullcontext:
                return self.formed(self._backend.solve(handed, request), problem)
            solve = partial(self._backend.solve, handed, request)
            with around_calls():
                return self.formed(solve() if self._is_quiet else silently(solve), problem)
        except BaseException as error:  # a panic in Rust is not an Exception
            self._backend = self._make()
            if isinstance(error, KeyboardInterrupt | SystemExit):
                raise
            return Answer(FAILED, message=f"{type(error).__name__}: {_first_line(error)}")

    def formed(self, answer: Answer, problem: Blocks) -> Answer:
        return answer if self._is_tidy and answer.status == SOLVED else well_formed(answer, problem)


class Runner:
    """One backend with the user's options. Each slot keeps a solver workspace of its own."""

    def __init__(self, backend: str | Backend, options: Mapping[str, Any]) -> None:
        self.backend, self.name, self.options = backend, name_of(backend), options
        self._slots: dict[str, Slot] = {}
        self._verbose = bool(options) and asks_to_print(options)
        self.built_in = isinstance(backend, str)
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

    def slot(self, name: str) -> "Slot":
        if name not in self._slots:
            self._slots[name] = Slot(self._make, self.built_in, self._verbose)
        return self._slots[name]

    def _try_options(self) -> None:
        """Solvers report a bad option in many ways. Each of them shows on a trivial problem."""
        key = repr((self.name, self.options))
        if key in _accepted_options:
            return
        trivial = Problem(np.eye(2), [1, 1], [[-1, -1]], [-1])
        try:
            silently(lambda: self._make().solve(Blocks.of(trivial), Request(options=self.options)))
        except Exception as error:
            raise OptionError(
                f"options {dict(self.options)} are refused by {self.name}: {_first_line(error)}"
            ) from error
        _accepted_options.add(key)


def asks_to_print(options: Mapping[str, Any]) -> bool:
    return any(options.get(key) for key in _PRINTING_OPTIONS)


def well_formed(answer: Answer, problem: Blocks) -> Answer:
    if not isinstance(answer, Answer):
        raise TypeError(f"solve returned {type(answer).__name__}, not an Answer")
    if answer.x is None and answer.y is None and answer.z is None:
        return replace(answer, z_box=None)
    x, z_box = _vector("x", answer.x, problem.q), _vector("z_box", answer.z_box, problem.q)
    y, z = _vector("y", answer.y, problem.b), _vector("z", answer.z, problem.h)
    everything = np.concatenate((x, y, z, z_box))
    if isfinite(everything.dot(everything)):
        return Answer(
            answer.status, x, y, z, z_box, answer.iterations, answer.message, answer.history
        )
    message = f"{answer.message or answer.status}, but the answer has NaN or infinite entries"
    return Answer(FAILED, None, None, None, None, answer.iterations, message, answer.history)


def _vector(label: str, values: Any, like: Vector) -> Vector:
    if type(values) is np.ndarray and values.shape == like.shape and values.dtype == like.dtype:
        return values
    vector = np.array(() if values is None else values, dtype=float).ravel()
    if vector.size not in (0, like.size):
        raise ValueError(f"{label} has {vector.size} entries, not {like.size}")
    return vector if vector.size else np.zeros(like.size)


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
