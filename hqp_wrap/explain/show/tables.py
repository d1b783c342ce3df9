"""Lines and tables, as text or as HTML for a notebook."""

import html
from collections.abc import Iterable, Sequence
from typing import NamedTuple

MOST_LINES = 25


class Table(NamedTuple):
    """Columns are aligned left, except those listed in `right`."""

    lines: Sequence[Sequence[str]]
    right: Sequence[int] = ()


Part = str | Table


def as_text(parts: Iterable[Part], indent: str = "  ") -> str:
    text = []
    for part in parts:
        if isinstance(part, str):
            text.append(_printable(part))
            continue
        lines = [list(map(_printable, row)) for row in part.lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            cells = enumerate(zip(line, widths, strict=True))
            padded = (
                cell.rjust(width) if k in part.right else cell.ljust(width)
                for k, (cell, width) in cells
            )
            text.append(indent + "  ".join(padded).rstrip())
    return "\n".join(text)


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
