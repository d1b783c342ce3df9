"""The labels of pandas objects. They must agree with each other, and they become names."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import ProblemError

VARIABLES, INEQUALITIES, EQUALITIES = "variables", "rows of G", "rows of A"
_MATRICES = {"P": VARIABLES, "G": INEQUALITIES, "A": EQUALITIES}
_VECTORS = {
    "q": VARIABLES,
    "lb": VARIABLES,
    "ub": VARIABLES,
    "h": INEQUALITIES,
    "b": EQUALITIES,
    "l": EQUALITIES,
    "u": EQUALITIES,
}
_SHOWN = 3

# For each axis, where its labels came from and what they are.
Labels = dict[str, tuple[str, list[Any]]]


def is_labelled(values: Any) -> bool:
    return hasattr(values, "iloc") and hasattr(values, "axes")


def agreed(blocks: Mapping[str, Any], known: Labels | None = None) -> Labels:
    """pandas's default numbering counts as no labels, unless the others are numbers too."""
    found = dict(known or {})
    for block, values in blocks.items():
        for axis, place, index in _axes(block, values) if is_labelled(values) else ():
            new = (place, list(index))
            old = found.setdefault(axis, new)
            plain = [_is_default(labels) for _, labels in (old, new)]
            if plain[0] != plain[1] and not _is_shuffled(old[1], new[1]):
                found[axis] = new if plain[0] else old
            elif old[1] != new[1] and not all(plain):
                raise ProblemError(
                    f"{new[0]} and {old[0]} {_difference(new[1], old[1])}. Align them with reindex"
                )
    return found


def names(labels: Labels, axis: str) -> list[str] | None:
    found = labels.get(axis, ("", []))[1]
    return None if _is_default(found) else list(map(str, found))


def _axes(block: str, values: Any) -> Iterator[tuple[str, str, Any]]:
    if block in _VECTORS:
        is_row = values.ndim == 2 and values.shape[0] == 1 < values.shape[1]
        yield _VECTORS[block], f"the labels of {block}", values.columns if is_row else values.index
    elif values.ndim == 1:
        yield VARIABLES, f"the labels of {block}", values.index
    else:
        yield VARIABLES, f"the columns of {block}", values.columns
        yield _MATRICES[block], f"the rows of {block}", values.index


def _is_default(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


def _is_shuffled(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and set(first) == set(second)


def _difference(new: list[Any], old: list[Any]) -> str:
    if _is_shuffled(new, old):
        k = next(k for k, (a, b) in enumerate(zip(new, old, strict=True)) if a != b)
        return f"are in a different order: {new[k]!r} against {old[k]!r} at place {k}"
    parts = []
    for side, mine, theirs in (("former", new, set(old)), ("latter", old, set(new))):
        if extra := [label for label in mine if label not in theirs]:
            parts.append(
                f"only the {side} have {', '.join(map(repr, extra[:_SHOWN]))}"
                + ", ..." * bool(extra[_SHOWN:])
            )
    return f"differ in content: {', and '.join(parts) or 'some labels are repeated'}"
