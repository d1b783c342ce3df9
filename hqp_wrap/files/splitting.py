"""Splitting a text into numbered words, with no Python object for each word.

A word is read eight bytes at a time into a hash. Words with equal hashes are then compared.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..linalg.matrices import Indices

_MIX = np.uint64(0x9E3779B97F4A7C15)
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], dtype=np.uint64)
_LONGEST = 2048  # bytes in a word; each eight of them take a pass
_CHUNK = 2**18  # bytes; their arrays stay in the processor's cache
_WORDS = 2**12  # spelt at a time, for the same reason


def split(data: bytes) -> tuple[list[str], Indices, Indices] | None:
    """The distinct spellings, and each word's id and line. None if hashing fails."""
    data = b"".join([b"\0 ", data, b" " * 9])
    narrow = np.int32 if len(data) < 2**31 else np.intp  # fresh memory is much of the cost
    letters = np.frombuffer(data, np.uint8)
    eights = np.ndarray(letters.size - 7, "<u8", data, strides=(1,))
    parts, count, line = [], 0, 1
    for start, end in _chunks(data):
        chunk = letters[start:end]
        in_word = (chunk != 32) & (chunk - np.uint8(9) > 4)
        edges = np.flatnonzero(np.diff(in_word, prepend=False, append=False))
        starts, lengths = edges[::2], edges[1::2] - edges[::2]
        breaks = np.searchsorted(starts, np.flatnonzero(chunk == 10))
        lines = line + np.cumsum(np.bincount(breaks, minlength=starts.size + 1)[:-1])
        if not (grouped := _grouped(eights, starts + start, lengths)):
            return None
        first, groups = grouped
        found = starts[first] + start, lengths[first], groups + count, lines
        parts.append([part.astype(narrow) for part in found])
        count, line = count + first.size, line + breaks.size
    starts, lengths, groups, lines = map(np.concatenate, zip(*parts, strict=True))
    del parts
    if not (grouped := _grouped(eights, starts, lengths)):
        return None
    first, ids = grouped
    spellings = []
    for some in np.array_split(first, 1 + first.size // _WORDS):
        spellings += _spelt(letters, starts[some], lengths[some])
    return spellings, ids[groups[1:]], lines[1:]


def _spelt(letters: Any, starts: Indices, lengths: Indices) -> list[str]:
    lengths = lengths + 1  # with the space after each
    ends = np.cumsum(lengths)
    joined = letters[np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1])]
    joined[ends - 1] = 10
    return joined[:-1].tobytes().decode().split("\n")


def _chunks(data: bytes) -> Iterator[tuple[int, int]]:
    start = 0
    while start < len(data):
        yield start, (start := data.find(b"\n", start + _CHUNK) + 1 or len(data))


def _grouped(eights: Any, starts: Indices, lengths: Indices) -> tuple[Indices, Indices] | None:
    """The first word of each spelling, in order, and each word's place among those."""
    if (longest := lengths.max(initial=0)) > _LONGEST:
        return None
    keys = eights[starts] & _MASKS[np.minimum(lengths, 8)]
    pieces: list[tuple[Any, Any]] = [(slice(None), keys.copy())]
    for offset in range(8, longest, 8):
        long = np.flatnonzero(lengths > offset)
        piece = eights[starts[long] + offset] & _MASKS[np.minimum(lengths[long] - offset, 8)]
        mixed = keys[long] * _MIX
        keys[long] = (mixed ^ (mixed >> np.uint64(29))) * _MIX + piece
        pieces.append((long, piece))
    # The words of one letter, which are most, need no sorting.
    leader, places = np.empty(keys.size, np.intp), np.arange(keys.size)
    single, longer = np.flatnonzero(lengths == 1), np.flatnonzero(lengths > 1)
    by_letter, letters = np.empty(256, np.intp), keys[single].astype(np.intp)
    by_letter[letters[::-1]] = single[::-1]
    leader[single] = by_letter[letters]
    if longer.size:
        order = longer[np.argsort(keys[longer])]
        ordered = keys[order]
        runs = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
        leader[order] = np.repeat(
            np.minimum.reduceat(order, runs), np.diff(runs, append=order.size)
        )
    if (lengths[leader] != lengths).any():
        return None
    # With the other pieces equal, equal hashes leave the last no choice.
    spelt = np.zeros(keys.size, np.uint64)
    for which, piece in pieces[:-1]:
        spelt[which] = piece
        if (spelt[leader[which]] != piece).any():
            return None
    is_first = leader == places
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[leader]
