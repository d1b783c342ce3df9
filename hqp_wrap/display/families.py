"""Constraints sorted into families: those whose names differ only in their indices."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..constraints import Constraints
from ..linalg.matrices import Indices, Vector

_BRACKETS = re.compile(r"(\[[^\[\]]*\]|\([^()]*\))")
# A number is an index if it ends the name, or stands between separators. That in pa120_c is not.
_NUMBER = re.compile(r"((?<![^\W_])\d+(?![^\W_])|\d+$)")
_DIGITS = re.compile(r"(\d{1,18})")
_DECIMAL = re.compile(r"-?\d+\.?\d*(e[+-]?\d+)?")
_NUMBERED = re.compile(
    r"(c_[elu]_x|_C|[cCrR]|con|A|G|row|constraints)[_\[(]?\d+[_\])]?(\[[\d, ]*\])?"
)
# LP files join a Pyomo name's indices by underscores. Those that are words tell families apart.
_WORDS_THEN_NUMBERS = re.compile(r"(\w*[^\W\d_]_)(\d+(?:_\d+)*)")
_HOLE = "\0"
_SHARED_STEM = 4  # names that differ only after their last underscore
_ALIKE = 1 - 1e-6  # so that rounding does not choose among equals
_FEW_VALUES, _MOST_RUNS = 3, 3


class Family(NamedTuple):
    """`pattern` is the name with a hole for each index, and `indices` fills them for each member.

    `amount` is the sum of the members' amounts, and `share` their part of the size of all amounts.
    `chief` is the member with the largest.
    """

    kind: str
    pattern: str
    numbers: Indices
    indices: list[tuple[str, ...]]
    amount: float
    share: float
    chief: int

    @property
    def name(self) -> str:
        """It selects the family, as `soft` and `given` take it."""
        return name_of(self.pattern, self.indices)

    @property
    def stem(self) -> str:
        return self.pattern.partition(_HOLE)[0]

    @property
    def ranges(self) -> list[str]:
        return [span(values) for values in zip(*self.indices, strict=True)]

    @property
    def title(self) -> str:
        return _filled(self.pattern, self.ranges)


def families(constraints: Constraints, numbers: Indices, amounts: Vector) -> list[Family]:
    """The largest share first, and then the most members. Limits of zero are kept apart."""
    kinds, total = constraints.kinds(numbers), float(np.abs(amounts).sum()) or 1.0
    parts = patterns([constraints.name(number) for number in numbers.tolist()])
    places: dict[tuple[str, str, bool], list[int]] = {}
    are_zero = (constraints.sides[numbers] == 0).tolist()
    for k, (kind, (pattern, _), is_zero) in enumerate(zip(kinds, parts, are_zero, strict=True)):
        places.setdefault((kind, pattern, is_zero), []).append(k)
    found = []
    for (kind, pattern, _), at in places.items():
        sizes, indices = np.abs(amounts[at]), [parts[k][1] for k in at]
        amount, share = float(amounts[at].sum()), float(sizes.sum()) / total
        chief = at[(sizes >= _ALIKE * sizes.max()).argmax()]
        found.append(
            Family(kind, pattern, numbers[at], indices, amount, share, int(numbers[chief]))
        )
    return sorted(found, key=lambda family: (-family.share, -family.numbers.size))


def whole_family(constraints: Constraints, part: Family) -> Family:
    """With the members that it has in all of the model."""
    stem = part.stem if _HOLE in part.pattern else part.stem.rpartition("_")[0] or part.stem
    of_kind = np.arange(constraints.sides.size)[constraints.of_kind(part.kind)]
    alike = of_kind[constraints.exists[of_kind] & (constraints.sides[of_kind] != 0)].tolist()
    numbers = np.array([k for k in alike if constraints.name(k).startswith(stem)])
    return next(
        f for f in families(constraints, numbers, np.ones(numbers.size)) if part.chief in f.numbers
    )


def is_only_a_number(name: str) -> bool:
    """As tools name the rows that the user has not."""
    return bool(_NUMBERED.fullmatch(name))


def titles(names: Sequence[str]) -> list[str]:
    """A few words for many names."""
    found: dict[str, list[tuple[str, ...]]] = {}
    for pattern, indices in patterns(names):
        found.setdefault(pattern, []).append(indices)
    return [_filled(key, [span(v) for v in zip(*rows, strict=True)]) for key, rows in found.items()]


def patterns(names: Sequence[str]) -> list[tuple[str, tuple[str, ...]]]:
    """Each name with holes for its indices, and those."""
    parts = list(map(_parted, names))
    stems = Counter(pattern.rpartition("_")[0] for pattern, indices in set(parts) if not indices)
    for k, (pattern, indices) in enumerate(parts):
        stem, _, last = pattern.rpartition("_")
        if stem and not indices and stems[stem] >= _SHARED_STEM:
            parts[k] = f"{stem}_{_HOLE}", (last,)
    return parts


def indices_in(pattern: str, names: Sequence[str]) -> list[tuple[str, ...]]:
    """Those of the names that fit the pattern. It is far quicker than `patterns`."""
    expression = re.compile("(.*?)".join(map(re.escape, pattern.split(_HOLE))))
    return [match.groups() for match in map(expression.fullmatch, names) if match]


def name_of(pattern: str, indices: Sequence[tuple[str, ...]]) -> str:
    if pattern.endswith(("]", ")")):
        pattern = re.sub(r"[\[(][\0, ]*[\])]$", "", pattern) or pattern
    elif len(set(indices)) == 1:
        return _filled(pattern, indices[0])
    return pattern.replace(_HOLE, "*")


def in_order(values: Sequence[str]) -> list[str]:
    """The distinct ones, with numbers by their size."""

    def key(value: str) -> list[int | str]:
        return [int(part) if k % 2 else part for k, part in enumerate(_DIGITS.split(value))]

    distinct = sorted(set(values))
    return sorted(distinct, key=float if all(map(_DECIMAL.fullmatch, distinct)) else key)


def span(values: Sequence[str]) -> str:
    ordered = in_order(values)
    if all(_DIGITS.fullmatch(value) for value in ordered):
        breaks = np.flatnonzero(np.diff(list(map(int, ordered))) > 1) + 1
        if breaks.size < _MOST_RUNS:
            runs = np.split(np.array(ordered), breaks)
            return "|".join(f"{run[0]}…{run[-1]}" if run.size > 1 else run[0] for run in runs)
    if len(ordered) <= _FEW_VALUES:
        return "|".join(ordered)
    return f"{ordered[0]} … {ordered[-1]} ({len(ordered)})"


def _parted(name: str) -> tuple[str, tuple[str, ...]]:
    pieces = _BRACKETS.split(name := name.replace(_HOLE, "?"))
    if len(pieces) == 1:
        pieces = _NUMBER.split(name)
        return _HOLE.join(pieces[::2]), tuple(pieces[1::2])
    indices: list[str] = []
    for k in range(1, len(pieces), 2):
        comma = ", " if ", " in pieces[k] else ","
        inside = pieces[k][1:-1].split(comma)
        if joined := _WORDS_THEN_NUMBERS.fullmatch(pieces[k][1:-1]):
            inside = joined[2].split("_")
            pieces[k] = pieces[k][0] + joined[1] + "_".join(_HOLE * len(inside)) + pieces[k][-1]
            indices += inside
            continue
        pieces[k] = pieces[k][0] + comma.join(_HOLE * len(inside)) + pieces[k][-1]
        indices += inside
    return "".join(pieces), tuple(indices)


def _filled(pattern: str, values: Sequence[str]) -> str:
    pieces = pattern.split(_HOLE)
    return "".join(piece + value for piece, value in zip(pieces, [*values, ""], strict=True))
