"""Known optimal values and statuses, from a dict or a CSV file."""

import csv
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ProblemError
from ..files import MAX_BYTES, contents
from ..files.reader import model_name
from ..result import Status

_HEADINGS = {
    "problem": ("problem", "name", "instance", "model", "file"),
    "objective": ("objective", "value", "optimum", "optimal_value"),
    "status": ("status",),
    "constant": ("constant",),
}
_STATUSES = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


class Known(NamedTuple):
    status: str
    objective: float | None = None


def matched(reference: Any, names: Sequence[str]) -> dict[str, Known]:
    """What is known of these problems. Failing an exact match, case and suffix do not count."""
    if reference is None:
        return {}
    if isinstance(reference, Mapping):
        given = {
            str(name): _known([value], f"reference[{name!r}]") for name, value in reference.items()
        }
    elif isinstance(reference, str | os.PathLike):
        given = _from_file(Path(reference))
    else:
        raise ProblemError(
            f"reference must be a dict or a CSV file, not {type(reference).__name__}"
        )
    loose = {_loosely(name): known for name, known in given.items()}
    found = {name: given.get(name) or loose.get(_loosely(name)) for name in names}
    if not any(found.values()):
        raise ProblemError(f"the reference names none of the problems, such as {names[0]!r}")
    return {name: known for name, known in found.items() if known}


def _loosely(name: str) -> str:
    return model_name(Path(name)).casefold()


def _from_file(path: Path) -> dict[str, Known]:
    given: dict[str, Known] = {}
    try:
        for number, cells in _records(contents.decode(contents.load(path, MAX_BYTES), None, [])):
            # The apostrophe is how a name is kept as text in a spreadsheet.
            name, place = cells["problem"].removeprefix("'"), f"line {number}"
            if not any(values := [cells.get(key, "") for key in ("objective", "status")]):
                continue
            known = _known([value for value in values if value], place)
            if known.objective is not None and cells.get("constant"):
                known = Known(known.status, known.objective + _number(cells["constant"], place))
            if given.setdefault(name, known) != known:
                raise ProblemError(f"{place}: {name!r} already has another value")
    except (ProblemError, csv.Error) as error:
        raise ProblemError(f"{path}: {error}") from error
    return given


def _records(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each line's cells by meaning. With no header, the columns are the name and the value."""
    delimiter = max("\t;,", key=text.lstrip().partition("\n")[0].count)
    reader, places = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter), None
    for line in reader:
        if not any(cells := [cell.strip() for cell in line]):
            continue
        if places is None:
            words = [cell.lower().replace(" ", "_") for cell in cells]
            places = {
                key: words.index(w) for key, ws in _HEADINGS.items() for w in ws if w in words
            }
            if "problem" in places and places.keys() & {"objective", "status"}:
                continue
            if places or len(cells) != 2:
                raise ProblemError("it needs the columns problem, and objective or status")
            places = {"problem": 0, "objective": 1}
        record = {key: cells[k] if k < len(cells) else "" for key, k in places.items()}
        if delimiter != ",":  # where the comma is the decimal mark
            record |= {key: record[key].replace(",", ".") for key in record.keys() - {"problem"}}
        yield reader.line_num, record


def _known(values: Sequence[Any], place: str) -> Known:
    """From a number, a status, or both."""
    words = [word for value in values if (word := str(value).lower()) in _STATUSES]
    if words and words[-1] != Status.OPTIMAL:
        return Known(words[-1])
    numbers = [_number(value, place) for value in values if str(value).lower() not in _STATUSES]
    return Known(str(Status.OPTIMAL), *numbers[:1])


def _number(value: Any, place: str) -> float:
    try:
        if isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise ProblemError(f"{place}: {value!r} is neither a number nor one of {', '.join(_STATUSES)}")
