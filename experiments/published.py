"""The published optimal values of the public sets."""

import csv
from collections import defaultdict
from pathlib import Path

OFF = 1e-5
Optima = dict[str, tuple[float, float]]


def published(data: Path) -> dict[str, Optima]:
    """By set and problem: the value without the objective's constant, and the constant."""
    optima: dict[str, Optima] = defaultdict(dict)
    with (data / "optimal_values.csv").open() as file:
        for row in csv.DictReader(file):
            optima[row["set"]][row["problem"]] = float(row["objective"]), float(row["constant"])
    return optima


def errors(
    found: list[tuple[str, float]], optima: dict[str, tuple[float, float]]
) -> dict[str, float]:
    """Over one plus the value's size, with or without its constant, whichever is larger."""
    relative = {}
    for name, objective in found:
        if name in optima:
            value, constant = optima[name]
            relative[name] = abs(objective - value - constant) / (
                1 + max(abs(value), abs(value + constant))
            )
    return relative
