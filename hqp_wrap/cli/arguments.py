"""The command line's grammar."""

import argparse
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ..batch.comparison import MEMORY_LIMIT, TIME_LIMIT
from ..files import MAX_BYTES
from ..settings import FORMS, TOL

_EXIT_CODES = (
    "Exit codes: 0 optimal or feasible, 2 bad input, 3 infeasible, 4 unbounded, 5 undecided."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="hqp", description="Decide LPs, QPs and integer models, with a proof.")
    top.add_argument("--version", action="version", version=f"hqp-wrap {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *groups: Any, epilog: str | None = None) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        for add_group in groups:
            add_group(sub)
        return sub.add_argument

    summary = "solve a model, or prove it infeasible or unbounded"
    add = command("solve", summary, _model, _solving, _embedding, _json, _proof, epilog=_EXIT_CODES)
    add("--out", type=Path, metavar="FILE", help="save the answer as JSON, for hqp verify")

    summary = "show the constraints that conflict, and the ways to mend them"
    add = command("explain", summary, _model, _solving, _json, _proof, epilog=_EXIT_CODES)
    add("--write", type=Path, metavar="FILE", help="save the first conflict as a .lp or .mps model")
    add("--given", action="append", metavar="NAME", help="never blame or mend these (* matches)")
    add("--conflicts", type=_count, default=1, metavar="N", help="up to N, or all; default: 1")
    add(
        "--soft",
        action="append",
        metavar="SELECTION",
        help="mend only these names, patterns or kinds",
    )
    text = "never mend these; signs is every bound at zero"
    add("--hard", action="append", metavar="SELECTION", help=text)
    text = "relative divides each change by its limit; or SELECTION=WEIGHT, repeatable"
    add("--weights", action="append", type=_weight, metavar="W", help=text)
    text = "mend by one factor on these limits, as a slip of units needs; repeatable"
    add("--scale", action="append", metavar="SELECTION", help=text)
    add("--report", type=Path, metavar="FILE.html", help="write it all as one offline page")
    add("--no-mend", action="store_true", help="stop after the conflicts")
    add("--all", action="store_true", help="list a long conflict in full")

    summary, codes = (
        "check a saved answer, with no solver",
        "0 it holds, 1 it does not, 2 bad input",
    )
    add = command("verify", summary, _model, _tolerance, _json, epilog=f"Exit codes: {codes}.")
    add("answer", type=Path, help="a file from hqp solve --out")
    add("--exact", action="store_true", help="prove infeasibility in rational arithmetic")

    add = command("homogenize", "write a continuous model's HQP for another solver", _model)
    add("--out", type=Path, metavar="FILE", required=True, help="a .mps or .lp file")
    add("--form", choices=FORMS[1:], help="default: centred if it exists")

    add = command("compare", "run continuous problems on several backends", _reading, _tolerance)
    add("paths", nargs="*", type=Path, metavar="FILE_OR_FOLDER", help="default: generated sets")
    add("--out", type=Path, default=Path("hqp-compare"), metavar="DIR", help="default: %(default)s")
    add("--backend", action="extend", type=_names, help="repeatable; default: all installed")
    add("--method", action="extend", type=_names, help="direct or hqp; default: both")
    add("--set", action="extend", type=_names, help="a generated set: section5 or mpc")
    add("--time-limit", type=float, default=TIME_LIMIT, metavar="S", help="a run; default: 30")
    add("--memory-limit", type=_size, default=MEMORY_LIMIT, metavar="SIZE", help="default: 4G")
    add("--no-polish", action="store_true", help="check the backends' answers as they are")
    text = "run an infeasible and a feasible twin of each problem at these margins"
    add("--cut", action="extend", type=_numbers, metavar="M,M", help=text)
    add("--write-problems", type=Path, metavar="DIR", help="save the twins as MPS files")
    add("--reference", type=Path, metavar="CSV", help="known optimal values or statuses")
    add("--jobs", type=int, default=1, metavar="N", help="worker processes; default: 1")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    command("backends", "list the backends, and how to install the missing ones")
    return top


def _model(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "file", type=Path, help="MPS, QPS, LP, .mat or .npz; may be in gzip, bzip2 or xz"
    )
    _reading(sub)


def _reading(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--relax-integers", action="store_true", help="treat integer variables as continuous")
    add("--max-size", type=_size, default=MAX_BYTES, metavar="SIZE", help="unpacked; default: 1G")
    add("--encoding", help="of a text file that is not UTF-8 or UTF-16")


def _tolerance(sub: argparse.ArgumentParser) -> None:
    text = "a solution's relative KKT error; default: %(default)g"
    sub.add_argument("--tol", type=float, default=TOL, help=text)


def _solving(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--backend", help="see hqp backends; default: piqp, then others")
    add("--method", action="extend", type=_names, help="default: hqp,direct")
    _tolerance(sub)
    add("--time-limit", type=float, metavar="S", help="seconds; default: none, or 120 for explain")
    add(
        "--option", action="append", type=_option, metavar="K=V", help="for the backend; repeatable"
    )


def _embedding(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--form", choices=FORMS, help="force one form of the HQP")
    add("--theta", type=_value, default="exact", help="exact, lemma1, remark1, remark2 or a number")
    add("--alpha", type=float, help="the eigenvalue bound of --theta remark2")


def _json(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--json", action="store_true", help="print JSON and nothing else")


def _proof(sub: argparse.ArgumentParser) -> None:
    text = "write the proof of infeasibility in VIPR's format"
    sub.add_argument("--proof", type=Path, metavar="FILE.vipr", help=text)


def _weight(text: str) -> str | tuple[str, float]:
    if text == "relative":
        return text
    selection, _, weight = text.rpartition("=")
    with suppress(ValueError):
        if selection:
            return selection, float(weight)
    raise argparse.ArgumentTypeError(f"{text!r} is neither relative nor SELECTION=WEIGHT")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 1e-2,1e-4") from None


def _count(text: str) -> int | None:
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a positive whole number nor all")
    return None if text == "all" else int(text)


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form K=V")
    return key.strip(), _value(value.strip())


def _value(text: str) -> Any:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _size(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) ?([KMGT]?)(?:i?B)?", text, re.I)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M or 4G")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2].upper() or " "))
