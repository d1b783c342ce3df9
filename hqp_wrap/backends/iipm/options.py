"""The options of the "iipm" backend."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import inf
from typing import Any


@dataclass(frozen=True)
class Options:
    variant: str = "mehrotra"
    max_iter: int | None = None
    tol: float | None = None
    stop_at_proof: bool | None = None  # by default on, except in Algorithm 1 as written
    verbose: bool = False
    keep_iterates: bool = False
    # Algorithm 1's parameters
    beta: float = 10.0
    gamma: float = 1e-3
    sigma: float = 0.1
    zeta: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        for key in given:
            if key not in known:
                raise ValueError(f"{key!r} is not one of {', '.join(known)}")
            if key in ("beta", "gamma", "sigma", "zeta") and given.get("variant") != "paper":
                raise ValueError(f'{key} belongs to variant="paper"')
        options = cls(**given)
        for holds, rule in (
            (options.variant in ("mehrotra", "paper"), 'variant is "mehrotra" or "paper"'),
            (options.beta >= 1, "beta is at least 1"),
            (0 < options.gamma < 1, "gamma lies in (0, 1)"),
            (0 < options.sigma <= 0.5, "sigma lies in (0, 0.5]"),
            (options.zeta is None or 0 < options.zeta < inf, "zeta is positive"),
            (options.tol is None or options.tol > 0, "tol is positive"),
            (options.max_iter is None or options.max_iter >= 0, "max_iter is not negative"),
        ):
            if not holds:
                raise ValueError(rule)
        return options
