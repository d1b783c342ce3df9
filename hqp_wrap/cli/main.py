"""Running a command, and turning whatever goes wrong into one line and an exit code."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import ProblemError, ReadWarning
from . import commands
from .arguments import parser
from .output import print_json

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a console may lack the characters of a name
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("always", ReadWarning)
            code = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        resume = "; the same command resumes" if arguments.command == "compare" else ""
        print(f"hqp: interrupted{resume}", file=sys.stderr)
        return INTERRUPTED
    except (ProblemError, OSError, MemoryError) as error:
        message = " ".join(str(error).split()) or "out of memory"
        print(f"hqp: {message}", file=sys.stderr)
        if getattr(arguments, "json", False):
            print_json({"status": "error", "objective": None, "message": message})
        return BAD_INPUT
