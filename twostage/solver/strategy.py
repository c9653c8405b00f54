"""Every rule that picks a way to solve, and every size at which one takes over from another.

Work is counted in multiply-adds. `Layout.work` is that of one visit to one block.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.layout import Layout, visit_work
from ..problem import Problem
from .options import Forced, Options

#: A way may take this many times its estimate before it hands over.
_MISJUDGED = 3
#: Beyond this many x, it matters whether a row is within this many columns of most others.
_WIDE, _HOPS = 500, 8
#: An x that is in more rows than this does not act on one neighbourhood.
_FEW_ROWS = 8
#: Up to this much work in a pass, the paper's start takes seconds at most.
_COLD_WORK = 1e6
#: One scenario and its x take the simplex about a pivot for each row; it hands over at this many.
_SINGLE_PIVOTS = 10


@dataclass(frozen=True)
class Thresholds:
    """Tests set these through `options.Forced`, so that small problems take every path."""

    #: Presolve is not tried where all scenarios together have fewer rows than this.
    presolve_rows: int = 5000
    #: It has to take out this share of a large block's rows, and three times that of a small one's.
    presolve_share: float = 0.1
    #: With this many rows, or this much work, a block is large: `kernels.large` solves it faster.
    large_rows: int = 600
    large_work: float = 8000
    #: With less work in a pass over all blocks, a plain start is done before Python has set up
    #: a better one.
    tiny_work: float = 1e4
    #: With less than this, the short way is tried first.
    short_work: float = 2e4
    #: A sample has at least this many scenarios, and this much work in a pass over them.
    sample_size: int = 8
    sample_work: float = 5e3
    #: Only all scenarios give a plan, so the cuts' samples get at most this share of a time limit.
    sample_time: float = 0.35
    #: What a round of coupled pivots costs in Python, and what one pivot costs in any block.
    round_work: float = 1e5
    pivot_work: float = 400
    #: Ranks with a gap to stop at may take this many scenarios by cuts, which need no working set
    #: on the root. Cuts take several times the work of the pivots, so they do only if the ranks are
    #: this many, or if a pass has so much work that the root cannot keep all the factors.
    rank_scenarios: int = 1000
    many_ranks: int = 8
    root_work: float = 2.5e8
    #: A block with less work is factorised as fast as it is fetched. Its factors are not kept, and
    #: it takes no ties in scans or batches.
    stored_work: float = 200
    #: The ranks together keep this many bytes of their scenarios' factors, and the root has a cache
    #: of as many for the working set.
    stored_bytes: int = 3 * 2**28
    cache_bytes: int = 3 * 2**28
    #: Each thread keeps this many bytes of factors that scenarios share. More would save pivots,
    #: but come from further off than the processor's cache.
    shared_bytes: int = 2**23
    #: LX−Z has an explicit inverse below the first n and sparse factors beyond the second. In
    #: between, its nonzeros decide.
    sparse_from: int = 200
    explicit_to: int = 6000
    #: Members keep their values between visits if a block has this many rows, and this many for
    #: each member. With more members, x moves too far between two visits to the same one.
    kept_rows: int = 1000
    rows_per_member: float = 8
    #: From an interior point, the pivots have stalled after this many for each x, each scenario,
    #: and the root of a block's rows.
    stalled_pivots: float = 30
    #: A search over integer x that takes more nodes starts again, with its scenarios' rows rounded.
    plain_nodes: int = 200
    #: The callback is called this often.
    report_seconds: float = 0.1

    def is_large(self, layout: Layout) -> bool:
        return layout.m0 >= self.large_rows or layout.work >= self.large_work

    def smallest_sample(self, layout: Layout) -> float:
        return max(self.sample_size, self.sample_work / layout.work)


_USUAL = Thresholds()


def thresholds_of(options: Options) -> Thresholds:
    forced = options.approach
    return replace(_USUAL, **forced.thresholds) if isinstance(forced, Forced) else _USUAL


@dataclass(frozen=True)
class Way:
    """An approach, and when it or the pivots after it hand over to the next way."""

    approach: str
    #: Whether it goes on from the x at hand, which a warm start or the last way has left.
    resumes: bool = True
    #: The work that it may take, in passes for cuts and in coupled pivots for the finish.
    passes: float = math.inf
    pivots: float = math.inf
    #: And in multiply-adds: as the cuts' local solves count them, or the interior method foresees.
    work: float = math.inf
    #: Whether the pivots give up as soon as x turns out to be far from the optimum.
    nearby: bool = False


@dataclass(frozen=True)
class Strategy:
    """The ways to try, in order. The last one runs to the end."""

    approach: str  #: as `Stats.approach`
    reason: str
    ways: tuple[Way, ...]


def choose(
    layout: Layout, scenarios: int, options: Options, solved: int = 0, ranks_to_gap: int = 0
) -> Strategy:
    """The way of least estimated work. A warm start has `solved` some of the scenarios.

    `ranks_to_gap` counts the ranks, if they are several and may stop at a gap.
    """
    sizes, wanted = thresholds_of(options), options.approach_name
    if options.start == "cold" and not solved:
        return Strategy("none", "the paper's start was asked for", (Way("paper"),))
    if wanted == "interior":
        name, reason = wanted, "it was asked for"
        ways = _by_work(layout, scenarios, sizes, interior_first=True)[2]
    elif wanted != "auto":
        name, reason, ways = wanted, "it was asked for", [Way(wanted)]
    elif options.pricing == "full" or layout.n == 0:
        name, reason, ways = "samples", "the coupled pivots do all the work", [Way("samples")]
    elif scenarios * layout.work < sizes.tiny_work and not solved:
        return Strategy(
            "samples", "the problem is small enough to be its own sample", (Way("direct"),)
        )
    else:
        name, reason, ways = _by_work(layout, scenarios, sizes)
        crowded = ranks_to_gap >= sizes.many_ranks or scenarios * layout.work > sizes.root_work
        apart = ranks_to_gap and crowded and scenarios >= sizes.rank_scenarios
        if name == "samples" and apart and not solved:
            name, reason = "cuts", "ranks that stop at a gap need no working set"
            ways = [Way("ranks"), Way("samples", resumes=False)]
        elif name == "samples" and scenarios == 1 and sizes.is_large(layout) and not solved:
            name, reason = "single", "one scenario has nothing to decompose"
            ways = [Way(name, pivots=_SINGLE_PIVOTS * (layout.n + layout.m0)), *ways]
    if solved and name != "samples":
        ways = [Way("warm", nearby=True)] * (solved == scenarios) + ways
    elif solved and scenarios >= 4 * sizes.smallest_sample(layout):
        # Samples walk a long way more cheaply than all scenarios do.
        ways = [Way("samples", nearby=True), replace(ways[0], resumes=False), *ways[1:]]
    return Strategy(name, reason, tuple(ways))


def _by_work(
    layout: Layout, scenarios: int, sizes: Thresholds, *, interior_first: bool = False
) -> tuple[str, str, list[Way]]:
    """The cheapest way goes first, and hands over once it has cost what the next one should.

    The estimates are fitted to the benchmarks, and are often off by a factor of three.
    """
    steps = {
        "samples": _coupled_pivots(layout, scenarios, sizes),
        "cuts": _cut_passes(layout, scenarios),
        "interior": (1.0, interior_work(layout, scenarios)),
    }
    work = {name: count * each for name, (count, each) in steps.items()}
    order = sorted(work, key=work.__getitem__)

    def until(name: str, following: str) -> Way:
        most = max(work[following], _MISJUDGED * work[name])
        if name == "interior":  # its own estimate is then nearly sure, and the next one's is not
            return Way(name, work=_MISJUDGED * most)
        if name == "samples":
            return Way(name, pivots=most / max(steps[name][1], 1.0))
        return Way(name, passes=most / steps[name][1], work=most)

    first, second = (name for name in order if name != "interior")
    # Only the interior method's work does not grow with the pivots that a block needs.
    ways = [replace(until(first, second), work=math.inf), Way(second)]
    at = 0 if interior_first else order.index("interior")
    if at == 0:
        inner = Way("interior") if interior_first else until("interior", first)
        ways = [inner, replace(ways[0], resumes=False), ways[1]]
    else:  # if the interior method gives up, the way before it goes on
        before = order[at - 1]
        inner = until("interior", second if at == 1 else "interior")
        ways[at - 1 : at - 1] = [until(before, "interior"), inner]
    estimates = ", ".join(f"{name} {work[name]:.1e}" for name in order)
    return ways[0].approach, f"its estimated work is the least ({estimates})", ways


def _coupled_pivots(layout: Layout, k: int, sizes: Thresholds) -> tuple[float, float]:
    """How many the samples leave to do, and the work of each.

    Few scenarios take about one for each row, and among many, samples spare most. A pivot reaches
    the more of its block the more x there are to a row, and costs most among several large blocks.
    """
    count = 2 * layout.n + layout.m0 * min(k, math.sqrt(30 * k))
    if layout.n > _WIDE and _acts_locally(layout):
        return count, 50 * sizes.pivot_work
    each = layout.work * math.sqrt(layout.n / max(layout.m0, 1))
    return count, each * (12 if sizes.is_large(layout) and k > 1 else 3)


def _cut_passes(layout: Layout, k: int) -> tuple[float, float]:
    """How many it takes to fix x, and the work of each: local solves, and a dense master."""
    return 30 + 40 * layout.n / k**1.5, 17 * k * layout.work + layout.n**2 * min(k, 128) / 30


def interior_work(layout: Layout, k: int, factors: float | None = None) -> float:
    """`factors` is what the symbolic analysis foresees for an iteration, in BLAS's multiply-adds.

    The iterations grow slowly with the size. Each has passes over all variables, a dense Schur
    complement, and its steps in Python.
    """
    size, n = k * layout.work, layout.n
    factors = 250 * size + 30.0 * k * n * n if factors is None else factors
    return float(1.4 * size**0.25 * (20 * size + factors / 12 + n**3 / 100 + 1e6))


def _acts_locally(layout: Layout) -> bool:
    """Whether most of a block is far from any one row, so that pivots stay sparse."""
    if len(layout.link_row) > _FEW_ROWS * layout.n:
        return False  # a capacity, say, acts in every hour
    lengths = np.diff(layout.row_start)
    row, column = np.repeat(np.arange(layout.m0), lengths), layout.row_column
    reached = np.zeros(layout.m0, dtype=bool)
    reached[np.argsort(lengths, kind="stable")[-1:]] = True
    met = np.zeros(layout.n0 + layout.m0, dtype=bool)
    for _ in range(_HOPS):
        met[column[reached[row]]] = True
        reached[row[met[column]]] = True
    return bool(2 * np.count_nonzero(reached) <= layout.m0)


def is_short(problem: Problem, options: Options) -> bool:
    """Whether to try the short way."""
    core = problem.core
    if (options.approach_name, options.start, options.pricing) != ("auto", "sample", "partial"):
        return False
    work = visit_work(core.second.matrix.nnz + core.T.nnz, problem.m0, problem.n0)
    small = problem.k * work + problem.A.nnz + problem.n < thresholds_of(options).short_work
    return small and problem.n > 0 and problem.m0 > 0


def affords_cold_start(problem: Problem, scenarios: int) -> bool:
    """Whether the paper's start is worth a try when no other has given a verdict."""
    return scenarios * (problem.core.second.matrix.nnz + problem.m0) + problem.n < _COLD_WORK


def presolve_share(problem: Problem, scenarios: int, options: Options) -> tuple[float, bool] | None:
    """The share of the rows that presolve must take out, and whether it may make bounds random.

    None if looking would cost more than it can save.
    """
    sizes, first, second = thresholds_of(options), problem.core.first, problem.core.second
    if not options.reduces or scenarios * problem.m0 + problem.m < sizes.presolve_rows:
        return None
    if problem.m == 0 and np.array_equal(first.lower, first.upper):
        return None  # presolve serves the coupled pivots, and a fixed x needs none
    if second.matrix.nnz + 2 * (problem.n0 + problem.m0) >= sizes.large_work:
        return sizes.presolve_share, True
    # Small blocks share their solutions' formulas, which random bounds would end. Rows of one entry
    # are most of what goes.
    share = 3 * sizes.presolve_share
    short = np.count_nonzero(np.diff(second.matrix.indptr) <= 1)
    return (
        None if short < share * problem.m0 and problem.m < sizes.presolve_rows else (share, False)
    )
