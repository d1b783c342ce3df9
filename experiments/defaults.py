"""How many problems of each public set `solve` decides with its default settings."""

import hqp_wrap

from .accuracy import TRUTH
from .common import Output, parser
from .published import agreement, published


def main() -> None:
    arguments = parser(__doc__, needs_data=True)
    arguments.add_argument("--time-limit", type=float, default=30.0)
    settings = arguments.parse_args()
    table, optima = [], published(settings.data)
    for name, truth in TRUTH.items():
        problems = list(map(hqp_wrap.read, sorted((settings.data / name).iterdir())))
        results = hqp_wrap.solve_many(problems, time_limit=settings.time_limit)
        pairs = list(zip(problems, results, strict=True))
        left = [f"{p.name} ({result.status})" for p, result in pairs if result.status != truth]
        found = [(p.name, result.objective) for p, result in pairs if result.status == "optimal"]
        compared = agreement(found, optima[name])
        values = "{}, of which {} off; largest error {}".format(*compared[0]) if compared else ""
        count = f"{len(problems) - len(left)} of {len(problems)}"
        table.append([name, count, ", ".join(left), values])
    Output(settings).table("defaults", ["Set", "Decided", "The rest", "Published optima"], table)


if __name__ == "__main__":
    main()
