"""Finding names by pattern, quickly enough for a thousand patterns on a million names."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from fnmatch import translate

from ..lazy import lazy

_WILD = re.compile(r"[*?]")
_LAST = chr(0x10FFFF)


class NameIndex:
    def __init__(self, names: Sequence[str]) -> None:
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(names):
            self._places.setdefault(name, []).append(place)

    def exactly(self, name: str) -> list[int]:
        return self._places.get(name, [])

    def matching(self, pattern: str) -> list[int]:
        """Brackets mean themselves, and the name of an array matches its elements."""
        fixed, escaped = _WILD.split(pattern), pattern.replace("[", "[[]")
        expression, names = translate(escaped), _starting(self._sorted, fixed[0])
        if pattern.endswith(("]", ")")):
            ending = _starting(self._sorted_backwards, fixed[-1][::-1])
            names = names if len(names) <= len(ending) else [name[::-1] for name in ending]
            if not any(map(re.compile(expression).match, names)):  # x[1] names x[1][2] too
                names = _starting(self._sorted, fixed[0])
                expression = translate(escaped + "[[(]*[])]")
        else:
            expression += "|" + translate(escaped + "[[(]*[])]")
        return [
            k for name in filter(re.compile(expression).match, names) for k in self._places[name]
        ]

    @lazy
    def _sorted(self) -> list[str]:
        return sorted(self._places)

    @lazy
    def _sorted_backwards(self) -> list[str]:
        return sorted(name[::-1] for name in self._places)


def _starting(ordered: list[str], prefix: str) -> list[str]:
    return ordered[bisect_left(ordered, prefix) : bisect_left(ordered, prefix + _LAST)]
