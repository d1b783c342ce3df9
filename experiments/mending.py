"""Mending PyPSA's German grid, whose lines are too weak, beside HiGHS on the feasible grid."""

import hqp_wrap

from .common import Output, parser, timed
from .explaining import in_highs

LINES = "Line-fix-s-*"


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
    Output(settings).table("mending", ["`relax` with", "Over HiGHS", "The answer", "Then"], table)


if __name__ == "__main__":
    main()
