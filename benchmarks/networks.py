"""`solve_pypsa` against `network.optimize()` with HiGHS: the solve, and from end to end.

HiGHS's solve is its own run time, without the file that linopy hands it. "Bridge" is the
conversion and the whole hand-back. "Its own" leaves out the three calls by which PyPSA fills the
network, which `optimize` makes too. Both are shares of `create_model` as `optimize` calls it.
"""

from __future__ import annotations

import time

import twostage as ts
from twostage.linopy_bridge.networks import convert_network, fill

from . import network_cases
from .harness import Clock, Facts, Timing, facts_of, measure
from .report import Ratio, Report, number, options, run

CASES = [
    "stochastic-network",
    "stochastic-network:30x112",
    "ac-dc-meshed:10",
    "ac-dc-meshed:100",
    "model-energy:10x56",
    "model-energy:10x365",
    "model-energy:100x56",
]


class _Laps:
    """The seconds that each step took."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    def end(self, step: str) -> None:
        now = time.perf_counter()
        self.seconds[step], self._last = now - self._last, now

    def built(self, network: object, snapshots: object) -> None:
        """As `extra_functionality`, which is called as soon as the model is built."""
        self.end("build")


def ours(clock: Clock, name: str) -> Facts:
    """The steps of `solve_pypsa`."""
    network = network_cases.load(name)
    with clock:
        laps = _Laps()
        converted = convert_network(network, False, False, {"extra_functionality": laps.built})
        laps.end("convert")
        result = ts.solve(converted.problem)
        laps.end("solve")
        converted.take(result, {})
        laps.end("hand_back")
        fill(network)
        laps.end("fill")
    return facts_of(result) | laps.seconds | {"objective": network.objective}


def highs(clock: Clock, name: str, method: str, limit: float) -> Facts:
    network = network_cases.load(name)
    with clock:
        laps = _Laps()
        _, condition = network.optimize(
            solver_name="highs",
            solver_options={"solver": method, "time_limit": limit, "output_flag": False},
            extra_functionality=laps.built,
            log_to_console=False,
            progress=False,
        )
    if condition not in ("optimal", "time_limit"):
        raise RuntimeError(condition)
    facts = {"solve": network.model.solver_model.getRunTime(), "cut_off": condition != "optimal"}
    return facts | laps.seconds | {"objective": network.objective}


def _middle_run(timing: Timing) -> Facts:
    return sorted(timing.runs, key=lambda run: run["seconds"])[len(timing.runs) // 2]


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, CASES)
    parser.epilog = network_cases.__doc__
    parser.set_defaults(repeats=1)
    add = parser.add_argument
    add("--limit", type=float, default=40, metavar="S", help="for HiGHS's solve (%(default)s)")
    add("--method", choices=("choose", "ipm"), default="choose", help="HiGHS's (%(default)s)")
    args = parser.parse_args(argv)
    for name in args.instances:
        network_cases.path_of(name)

    report, solves, wholes, shares = Report("networks", args), [], [], []
    report.table(
        *("network", "solve s", "HiGHS s", "ratio", "solve_pypsa s", "optimize s", "ratio"),
        *("create_model s", "bridge", "its own"),
    )
    common = {"repeats": args.repeats, "preload": [network_cases.__name__]}
    for name in args.instances:
        mine = measure(ours, name, limit=args.our_limit, **common)
        peer = measure(
            highs, name, args.method, args.limit, limit=args.our_limit + args.limit, **common
        )
        timings = {"twostage": mine, "HiGHS": peer}
        if failed := [f"{who}: {t.error or 'cut off'}" for who, t in timings.items() if not t.runs]:
            report.faults.append(f"{name}: {'; '.join(failed)}")
            continue
        finished = [run for run in peer.runs if not run["cut_off"]]
        compared = timings | {"HiGHS": Timing(finished, peer.limit, peer.error)}
        report.check(name, compared, listed=False)

        us, them = _middle_run(mine), _middle_run(peer)
        solves.append(Ratio(them["solve"] / us["solve"], them["cut_off"]))
        wholes.append(Ratio(them["seconds"] / us["seconds"], them["cut_off"]))
        own = (us["convert"] + us["hand_back"]) / them["build"]
        shares.append(own + us["fill"] / them["build"])
        more = "> " if them["cut_off"] else ""
        report.row(
            *(name, us["solve"], more + number(them["solve"]), solves[-1]),
            *(us["seconds"], more + number(them["seconds"]), wholes[-1]),
            *(them["build"], f"{shares[-1]:.1%}", f"{own:.1%}"),
            instance=name,
            timings=timings,
        )
    if solves:
        report.note(
            f"In the geometric mean the solve is {Ratio.geometric_mean(solves)} times as fast, and "
            f"the whole call {Ratio.geometric_mean(wholes)} times; the least ratio from end to end "
            f"is {min(wholes, key=lambda ratio: ratio.value)}. The bridge takes at most "
            f"{max(shares):.1%} of create_model's time."
        )
    return report.finish()


if __name__ == "__main__":
    run(main)
