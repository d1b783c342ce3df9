"""Twins of the public QPs: the share that each backend proves infeasible, against the margin."""

from pathlib import Path
from typing import Any

import hqp_wrap
from hqp_wrap.batch.cutting import margin_text
from hqp_wrap.batch.statistics import grouped

from .accuracy import BACKENDS
from .common import Output, panels, parser

MARGINS, TABLED = (1e-2, 1e-3, 1e-4, 1e-6), 1e-3
SMALLEST = 66  # of Maros-Meszaros, by variables plus rows; four of them have g = 0


def problems_of(folder: Path) -> list[Path]:
    def size(path: Path) -> int:
        problem = hqp_wrap.read(path)
        return problem.q.size + problem.b.size + problem.h.size

    return sorted(sorted(folder.iterdir()), key=size)[:SMALLEST]


def plot(lines: list[dict[str, Any]], name: str) -> Any:
    figure, axes = panels(2)
    for axis, (method, of_method) in zip(axes, grouped(lines, "method").items(), strict=True):
        for k, (backend, own) in enumerate(grouped(of_method, "backend").items()):
            shares = [100 * line["proved_infeasible"] / line["pairs"] for line in own]
            style = {"marker": "o", "markersize": 11 - 1.5 * k, "fillstyle": "none"}
            axis.semilogx([line["margin"] for line in own], shares, label=backend, **style)
        axis.set(title=f"{name}, {method}", xlabel="margin", ylim=(0, 104))
        axis.invert_xaxis()
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("infeasible twins proved, %")
    axes[0].legend(loc="lower left")
    return figure


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--time-limit", type=float, default=1.0)
    arguments.add_argument("--jobs", type=int, default=1)
    settings = arguments.parse_args()
    output, table = Output(settings), []
    for name in ("maros_meszaros", "mpc"):
        paths = problems_of(settings.data / name)
        polished, raw = (
            hqp_wrap.compare(
                paths,
                backends=BACKENDS,
                cut=margins,
                out=settings.out / "margins" / f"{name}-{'polished' if polish else 'raw'}",
                time_limit=settings.time_limit,
                polish=polish,
                jobs=settings.jobs,
                progress=True,
            )
            for margins, polish in ((MARGINS, True), (TABLED, False))
        )
        for item in polished.left_out:
            print(f"Left out: {item['problem']}: {item['reason']}")
        output.plot(f"margins-{name}", plot(polished.margins, name))
        at_one = [line for line in polished.margins + raw.margins if line["margin"] == TABLED]
        for backend, (direct, hqp, raw_direct, raw_hqp) in grouped(at_one, "backend").items():
            own = [line for line in polished.margins if line["backend"] == backend]
            table.append(
                [
                    f"{name} ({direct['pairs']})",
                    backend,
                    *(line["proved_infeasible"] for line in (raw_direct, direct, raw_hqp, hqp)),
                    f"{direct['proved_optimal']}, {hqp['proved_optimal']}",
                    *(
                        ", ".join(
                            str(sum(line[column] for line in lines))
                            for lines in grouped(own, "method").values()
                        )
                        for column in ("false_infeasible", "false_feasible", "passed_at_tol")
                    ),
                ]
            )
    header = [
        f"Set (twins at {margin_text(TABLED)})",
        "Backend",
        "Direct",
        "Direct, polished",
        "HQP",
    ]
    header += ["HQP, polished", "Feasible twins", 'False "infeasible"', 'False "optimal"']
    output.table("margins", [*header, "Passed at `tol`"], table)


if __name__ == "__main__":
    main()
