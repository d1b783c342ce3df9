"""The time of `read` against HiGHS's own reader, and how it grows."""

import gzip
import tempfile
from contextlib import suppress
from pathlib import Path

import highspy
import numpy as np

import hqp_wrap
from hqp_wrap.files.writers import write_model

from .common import Output, in_fresh_process, parser, timed
from .dispatch import dispatch

HOURS = 8760


def by_highs(path: Path) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))


def time_to_read(hours: int, folder: str, suffix: str) -> float:
    return timed(hqp_wrap.read, Path(folder, f"{hours}{suffix}"))[0]


def refuse(path: Path) -> None:
    with suppress(hqp_wrap.ProblemError):
        hqp_wrap.read(path)


def main() -> None:
    output, table = Output(parser(__doc__).parse_args()), []
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".mps", ".lp"):
            for hours in (10, HOURS, 10 * HOURS):
                write_model(dispatch(hours), Path(folder, f"{hours}{suffix}"))
            path = Path(folder, f"{HOURS}{suffix}")
            passes = [[timed(run, path)[0] for run in (hqp_wrap.read, by_highs)] for _ in range(7)]
            ours, theirs = map(min, zip(*passes, strict=True))
            # One read a process: a second would find a small file's memory mapped already.
            passes = [
                [in_fresh_process(time_to_read, k * HOURS, folder, suffix) for k in (1, 10)]
                for _ in range(3)
            ]
            small, large = np.min(passes, axis=0)
            growth = (f"{big / little:.1f}" for big, little in zip(large, small, strict=True))
            table.append(
                [suffix, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}", *growth]
            )
        (blank := Path(folder, "blank.gz")).write_bytes(
            gzip.compress(b"NAME\n" + b"\n" * 300_000_000, 1)
        )
        table.append(
            ["300 MB of blank lines, refused", f"{timed(refuse, blank)[0]:.2f} s", *[""] * 4]
        )
    header = ["File", "`read`", "HiGHS", "Ratio", "Time at ten times the size", "Memory"]
    output.table("reading", header, table)


if __name__ == "__main__":
    main()
