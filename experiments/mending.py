"""Mending PyPSA's German grid, whose lines are too weak, beside HiGHS on the feasible grid."""

import hqp_wrap

from .common import Output, parser, timed
from .dispatch import dispatch
from .explaining import HOURS, in_highs

LINES = "Line-fix-s-*"


def ways(model: hqp_wrap.Problem, feasible: hqp_wrap.Problem) -> list[str]:
    """A family that cannot mend the model counts towards the next way."""
    unit, found, times = timed(in_highs(feasible).run)[0], hqp_wrap.mends(model), []
    while (way := timed(next, found, None))[1] is not None:
        times.append(way[0] / unit)
    return [str(len(times)), f"{times[0]:.1f}", f"{max(times[1:]):.1f}" if times[1:] else ""]


def main() -> None:
    settings = parser(__doc__, needs_data=True).parse_args()
    feasible, weak = (
        hqp_wrap.read(settings.data / f"real/grid_{name}.mps.xz")
        for name in ("feasible", "weak_lines")
    )
    lines = {
        name.rpartition(", ")[2][:-1] for name in weak.variable_names if name.startswith("Line-s")
    }
    groups = {f"line {line}": f"{LINES}, {line}]" for line in lines}
    wishes = {
        "the defaults": {},
        f'`soft="{LINES}"`': {"soft": LINES},
        "a group for each line": {"groups": groups, "soft": list(groups)},
    }
    table = []
    for label, keywords in wishes.items():
        unit, (seconds, mend) = (
            timed(in_highs(feasible).run)[0],
            timed(hqp_wrap.relax, weak, **keywords),
        )
        moved = [f"{name} by {amount:.2f}" for name, amount in sorted(mend.groups.items())]
        table.append(
            [label, f"{seconds / unit:.1f}", ", ".join(moved) or mend.message, mend.result.status]
        )
    output = Output(settings)
    output.table("mending", ["`relax` with", "Over HiGHS", "The answer", "Then"], table)
    models = {
        "The grid": (weak, feasible),
        "Dispatch, one short hour": (dispatch(HOURS, [100]), dispatch(HOURS)),
        "Dispatch, a lull": (dispatch(HOURS, (), range(5000, 5020)), dispatch(HOURS)),
    }
    table = [[label, *ways(*pair)] for label, pair in models.items()]
    output.table(
        "ways", ["`mends`", "Ways", "The first, with its conflict", "The slowest other"], table
    )


if __name__ == "__main__":
    main()
