"""Names for what CasADi leaves nameless, from the lines of the user's program."""

import ast
import linecache
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import PurePath
from typing import Any

from ..assembly import element_names


def constraint_names(notes: Sequence[Any]) -> list[list[str]]:
    """`mpc.py:21[k, i]` is row i of the kth constraint from that line."""
    places = [_place(note) for note in notes]
    labels = [f"{PurePath(file).name}:{line}" if file else "subject_to" for file, line in places]
    counts, seen, names = Counter(labels), Counter[str](), []
    for label, note in zip(labels, notes, strict=True):
        size, turn = note.stop - note.start, seen[label]
        seen[label] += 1
        if counts[label] == 1:
            names.append([f"{label}[{i}]" for i in range(max(size, 1))])
        elif size <= 1:
            names.append([f"{label}[{turn}]"])
        else:
            names.append([f"{label}[{turn}, {i}]" for i in range(size)])
    return names


def symbol_names(symbols: Sequence[Any], notes: Sequence[Any]) -> list[list[str]]:
    """By the Python name that each is assigned to, where its line shows one."""
    assigned, turns, labels = cache(_assigned), Counter[Any](), []
    for symbol, note in zip(symbols, notes, strict=True):
        place = (*_place(note), "parameter" if "_p_" in symbol.name() else "variable")
        targets = assigned(*place) or [symbol.name().partition("_")[2]]
        labels.append(targets[turns[place] % len(targets)])
        turns[place] += 1
    counts, seen, names = Counter(labels), Counter[str](), []
    for label, symbol in zip(labels, symbols, strict=True):
        stem = f"{label}[{seen[label]}]" if counts[label] > 1 else label
        seen[label] += 1
        names.append(element_names(stem, tuple(size for size in symbol.shape if size != 1)))
    return names


def _place(note: Any) -> tuple[str, int]:
    frames = note.extra.get("stacktrace") or {}
    frame = frames[0] if isinstance(frames, list) else frames
    return frame.get("file", ""), frame.get("line", 0)


def _assigned(file: str, line: int, method: str) -> list[str]:
    """The names that this line gives to calls of the method."""
    try:
        statements = ast.parse(linecache.getline(file, line).strip()).body
    except (SyntaxError, ValueError):
        return []
    names, calls = [], 0
    for node in (node for statement in statements for node in ast.walk(statement)):
        calls += _calls(node, method)
        if isinstance(node, ast.Assign):
            targets, values = (getattr(s, "elts", [s]) for s in (node.targets[0], node.value))
            for target, value in zip(targets, values, strict=False):
                if _calls(value, method) and isinstance(target, ast.Name | ast.Attribute):
                    names.append(ast.unparse(target).removeprefix("self."))
    return names if len(names) == calls else []


def _calls(node: ast.AST, method: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "attr", None) == method
