"""Lines and tables, as text or as HTML for a notebook."""

import html
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

MOST_LINES = 25
_WIDTH_OF_A_FILE, _NARROWEST = 120, 60


class Table(NamedTuple):
    """Columns are aligned left, except those listed in `right`."""

    lines: Sequence[Sequence[str]]
    right: Sequence[int] = ()


Part = str | Table


def terminal_width() -> int:
    return max(shutil.get_terminal_size((_WIDTH_OF_A_FILE, 24)).columns, _NARROWEST)


def as_text(parts: Iterable[Part], indent: str = "  ") -> str:
    """No line is wider than the terminal, unless one word is."""
    text, width = [], terminal_width()
    for part in parts:
        if isinstance(part, str):
            text += _wrapped(_printable(part), width, "  ")
        else:
            text += _laid_out(part, indent, width)
    return "\n".join(text)


def _laid_out(table: Table, indent: str, width: int) -> list[str]:
    """A line that is too long has its last cell below the others. Short names still line up."""
    lines, text = [list(map(_printable, row)) for row in table.lines], []
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if len(indent) + sum(widths) + 2 * len(widths) > width:
        fitting = (
            [len(c) for c in column if len(c) <= width // 3] for column in zip(*lines, strict=True)
        )
        widths[:-1] = [max(lengths, default=0) for lengths in fitting][:-1]
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        padded = [
            cell.rjust(size) if k in table.right else cell.ljust(size) for k, (cell, size) in cells
        ]
        if len(whole := indent + "  ".join(padded).rstrip()) <= width:
            text.append(whole)
            continue
        below = indent + 4 * " "
        if (head := (indent + "  ".join(padded[:-1])).rstrip()).strip():
            text += _wrapped(head, width, below)
        text += _wrapped(below + line[-1].strip(), width, below + "  ")
    return text


def _wrapped(line: str, width: int, indent: str) -> list[str]:
    if len(line) <= width:
        return [line]
    return textwrap.wrap(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def as_html(parts: Iterable[Part]) -> str:
    def row(line: Sequence[str], right: Sequence[int]) -> str:
        cell = '<td style="text-align: {}">{}</td>'.format
        return "".join(
            cell("right" if k in right else "left", html.escape(text))
            for k, text in enumerate(line)
        )

    return "".join(
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else "<table>"
        + "".join(f"<tr>{row(line, part.right)}</tr>" for line in part.lines)
        + "</table>"
        for part in parts
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def rest(count: int, hint: str) -> list[Part]:
    return [f"  ... and {count} more ({hint})"] if count > 0 else []


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
