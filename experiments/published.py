"""The published optimal values of the public sets."""

import csv
from collections import defaultdict
from pathlib import Path
from typing import Any

OFF = 1e-5
Optima = dict[str, tuple[float, float]]


def published(data: Path) -> dict[str, Optima]:
    """By set and problem: the value without the objective's constant, and the constant."""
    optima: dict[str, Optima] = defaultdict(dict)
    with (data / "optimal_values.csv").open() as file:
        for row in csv.DictReader(file):
            optima[row["set"]][row["problem"]] = float(row["objective"]), float(row["constant"])
    return optima


def agreement(found: list[tuple[str, float]], optima: Optima) -> list[list[Any]]:
    """How many values have a published one, how many are off, and the worst; or no line."""
    errors = []
    for name, value in found:
        if name in optima:
            alone, constant = optima[name]
            size = 1 + max(abs(alone), abs(alone + constant))
            errors.append((abs(value - alone - constant) / size, name))
    if not errors:
        return []
    return [
        [len(errors), sum(error > OFF for error, _ in errors), "{:.0e} ({})".format(*max(errors))]
    ]
