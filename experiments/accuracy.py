"""How many of the public infeasible LPs each backend proves, and what each step contributes."""

import hqp_wrap

from .common import Output, parser

# Infeasible by less than the tolerance, so a point that passes the check is not a wrong answer.
BARELY_INFEASIBLE = {"cplex2"}
BACKENDS = ("piqp", "clarabel", "iipm", "ipopt", "ipopt-mehrotra", "osqp")


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--time-limit", type=float, default=2.0)
    arguments.add_argument("--jobs", type=int, default=1)
    settings = arguments.parse_args()
    raw, polished = (
        hqp_wrap.compare(
            [settings.data / "netlib_infeasible", settings.data / "chinneck"],
            backends=BACKENDS,
            out=settings.out / "accuracy" / ("polished" if polish else "raw"),
            time_limit=settings.time_limit,
            polish=polish,
            jobs=settings.jobs,
            progress=True,
        ).rows
        for polish in (False, True)
    )
    bare, table = [row for row in raw if row["attempts"] == 1], []
    for backend in BACKENDS:
        columns = ((bare, "direct"), (polished, "direct"), (raw, "hqp"), (polished, "hqp"))
        counts = [
            sum(
                (row["backend"], row["method"], row["status"]) == (backend, way, "infeasible")
                for row in rows
            )
            for rows, way in columns
        ]
        proved = [
            row
            for row in raw + polished
            if row["backend"] == backend and row["outcome"] == "proved"
        ]
        wrong = sum(
            row["status"] != "infeasible" and row["problem"] not in BARELY_INFEASIBLE
            for row in proved
        )
        table.append([backend, *counts, wrong])
    header = ["Backend", "Its first answer", "Direct, polished", "HQP", "HQP, polished", "Wrong"]
    Output(settings).table("accuracy", header, table)


if __name__ == "__main__":
    main()
