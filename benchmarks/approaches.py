"""The default beside each forced approach, on one thread. A network is named as europe:NAME."""

from __future__ import annotations

from functools import partial

from twostage.solver import APPROACHES

from . import europe, harness, instances, models
from .harness import measure
from .report import OUTPUT, Ratio, Report, options, run, seconds

NETWORKS = ["europe:belgium", "europe:italy-daily", "europe:central"]


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, [])
    parser.add_argument(
        "--enough", type=float, default=1.0, help="cut off at this times the default"
    )
    args = parser.parse_args(argv)
    report, forced = Report("approaches", args), APPROACHES[1:]
    report.table("problem", "chosen", "default", *forced, "default / best", "checked against")
    for name in args.instances or instances.SEVEN + models.names("large") + NETWORKS:
        if name.startswith("europe:"):
            problem = instances.load_pickle(europe.converted(name[7:], OUTPUT / "europe"))
        else:
            problem = models.load(name)
        solve = partial(measure, harness.solve, problem, repeats=args.repeats, repeat_under=1.0)
        default = solve({"threads": 1}, limit=args.our_limit)
        limit = args.enough * default.seconds + 0.2
        others = {way: solve({"threads": 1, "approach": way}, limit=limit) for way in forced}
        ratio = Ratio.of(default, min([*others.values(), default], key=lambda each: each.seconds))
        timings = {"default": default, **others}
        checked = report.check(name, timings, listed=False)
        cells = name, default.stat("approach"), *map(seconds, timings.values()), ratio, checked
        report.row(*cells, instance=name, timings=timings, ratio=ratio)
    return report.finish()


if __name__ == "__main__":
    run(main)
