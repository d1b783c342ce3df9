"""The output folder: a journal that runs are resumed from, and results.csv."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import ProblemError
from ..files.atomic import write_whole
from .run import COLUMNS, Row

_HEADER = {"format": "hqp-wrap runs", "version": 1}
# A spreadsheet would run these as formulas, or turn them into numbers and dates.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|\d[\d.,:/eE+\- ]*", re.S)


class Store:
    """The journal only grows, so rows made under other settings are kept but never shown."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal, self._table = folder / "runs.jsonl", folder / "results.csv"
        self.rows: dict[str, Row] = {}
        self.cuts: dict[str, Row] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if self._journal.exists():
                self._resume()
            elif self._table.exists() or (folder / "report.html").exists():
                raise ProblemError(
                    f"{folder} has a results.csv or report.html without the runs.jsonl behind it; "
                    "choose another folder"
                )
            else:
                write_whole(self._journal, json.dumps(_HEADER) + "\n")
        except OSError as error:
            raise ProblemError(f"cannot use {folder}: {error.strerror}") from error

    def add(self, key: str, row: Row) -> None:
        _append(self._journal, json.dumps({"key": key, "row": row}) + "\n")
        self.rows[key] = row
        _append(self._table, _csv([[row[column] for column in COLUMNS]]))

    def add_cut(self, key: str, cut: Row) -> None:
        _append(self._journal, json.dumps({"key": key, "cut": cut}) + "\n")

    def write_table(self, rows: Iterable[Row]) -> None:
        write_csv(self._table, [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)])

    def write_report(self, page: str) -> None:
        write_whole(self.folder / "report.html", page)

    def _resume(self) -> None:
        header, *lines = self._journal.read_bytes().split(b"\n")
        if _parsed(header) != _HEADER:
            raise ProblemError(f"{self._journal} is not a journal that this version can resume")
        for entry in map(_parsed, lines):  # a line torn by a kill is skipped, and its run repeated
            if isinstance(entry, dict) and entry.keys() >= {"key", "row"}:
                self.rows[entry["key"]] = dict.fromkeys(COLUMNS) | entry["row"]
            elif isinstance(entry, dict) and entry.keys() >= {"key", "cut"}:
                self.cuts[entry["key"]] = entry["cut"]
        if not lines or lines[-1]:
            _append(self._journal, "\n")


def write_csv(path: Path, lines: Iterable[Iterable[Any]]) -> None:
    text = _csv(lines)
    # Excel needs the mark to read UTF-8, and other programs are happier without it.
    write_whole(path, text if text.isascii() else "\ufeff" + text)


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None


def _append(path: Path, text: str) -> None:
    try:
        with path.open("ab") as file:
            file.write(text.encode(errors="backslashreplace"))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise ProblemError(f"cannot write {path}: {error.strerror}") from error


def _csv(lines: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_as_text, line) for line in lines)
    return text.getvalue()


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell
