"""A naive simplex, the paper's rules and the default over k: time, pivots and memory."""

from __future__ import annotations

from . import harness, instances, naive, peers
from .harness import Timing, measure
from .report import Ratio, Report, options, positive, run, seconds

COUNTS = [10, 30, 100, 300, 1000, 1400, 2000, 3000, 10_000, 100_000]
PAPER = {"start": "cold", "pricing": "full"}


def _hopeless(last: tuple[int, Timing] | None, k: int, limit: float) -> bool:
    """Whether the limit would be passed even if the time grew only as k squared."""
    if last is None:
        return False
    count, timing = last
    return not timing.runs or (timing.seconds > 1 and timing.seconds * (k / count) ** 2 > limit)


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, ["lands"])
    add = parser.add_argument
    add("--counts", type=positive, nargs="+", default=COUNTS, metavar="K")
    add("--limit", type=float, default=60, metavar="S", help="for the naive simplex (60)")
    add("--paper-limit", type=float, default=10, metavar="S", help="for the paper's rules (10)")
    add("--gigabytes", type=float, default=8, help="the largest inverse to try (8)")
    args = parser.parse_args(argv)
    report = Report("textbook", args)
    methods = {
        "naive": (peers.naive_simplex, (), args.limit),
        "paper": (harness.solve, (PAPER,), args.paper_limit),
        "default": (harness.solve, (), args.our_limit),
    }
    for model in args.instances:
        columns = [f"{method} {unit}" for unit in ("s", "pivots", "MB") for method in methods]
        report.table(f"{model}, k", *columns, "naive / default", "objective checked against")
        last: dict[str, tuple[int, Timing]] = {}
        headline = None
        for k in sorted(args.counts):
            name, timings = f"{model}:{k}", {}
            too_large = naive.inverse_bytes(instances.load(name)) > args.gigabytes * 1e9
            for method, (job, extra, limit) in reversed(methods.items()):
                ours = method == "default"
                if (method == "naive" and too_large) or _hopeless(last.get(method), k, limit):
                    continue
                repeat = {} if ours else {"repeat_under": peers.REPEAT_UNDER}
                timings[method] = measure(
                    job, name, *extra, limit=limit, repeats=args.repeats, fresh=True, **repeat
                )
                last[method] = k, timings[method]
            ratio = None
            if "naive" in timings and "default" in timings:
                ratio = Ratio.of(timings["naive"], timings["default"])
                headline = (k, ratio) if timings["naive"].runs else headline
            shown = [timings.get(method) for method in methods]
            report.row(
                k,
                *(seconds(t) if t else "-" for t in shown),
                *(t.fact(fact) if t else "-" for fact in ("pivots", "peak_mb") for t in shown),
                ratio or "-",
                report.check(name, timings),
                model=model,
                k=k,
                timings=timings,
            )
        if headline:
            report.note(
                f"At k = {headline[0]:,}, the largest here that the naive simplex finished in "
                f"{args.limit:g} s, the default is {headline[1]} times as fast."
            )
    report.note(
        f"The median of {args.repeats} runs, but one run for the naive simplex or the paper's "
        f"rules over {peers.REPEAT_UNDER:g} s. MB is the peak of the whole process. A dash is a "
        f"run not tried: its inverse is over {args.gigabytes:g} GB, or quadratic growth would "
        "take it past its limit."
    )
    return report.finish()


if __name__ == "__main__":
    run(main)
