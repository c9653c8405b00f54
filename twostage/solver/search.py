"""From a start to a checked verdict on the whole problem, trying again after rounding trouble."""

from __future__ import annotations

import numpy as np

from ..basis import Basis
from ..parallel.threads import Threads
from ..problem import Problem
from ..result import FarkasRay, UnboundedRay
from ..structure import Kind
from ..support.types import Floats
from . import levels
from .approach import Approach
from .box import Box
from .check import Optimum, check_vertex, easing_wanted, ends_a_ray, is_rough, is_undercut
from .codes import Outcome
from .control import Control, Stop
from .coupling import Vertex
from .cuts import Cuts
from .form import Form
from .lifting import Candidate
from .phases import Phases
from .references import count_bases
from .rounds import Verdict
from .shard import Pinned, Sample, Shard
from .shares import solve_shares
from .width import is_too_wide

#: Starts from the bases at hand, each after a singular basis or a failed check.
_ATTEMPTS = 8
#: After this many failed checks the tolerances are at their finest, and another scaling is due.
_CHECKS = 4
#: The box of such a start, beside x: the optimum is expected to be very near.
_RESTART_RADIUS = 1e-4
_FINEST = 1e-13
#: A vertex so far out that rounding decides this share of its objective is no answer.
_MOST_NOISE = 1e-5
#: A problem with fewer multiply-adds in a pass over all its blocks is solved sooner from a plain
#: start than Python would set up a better one.
TINY_WORK = 1e4
#: From this many multiply-adds in a visit, a coupled pivot costs so many local ones that cuts
#: are the shorter way to the optimum.
CUT_WORK = 8_000
#: Beyond this many scenarios samples bring x near, and that limit rises up to this many times.
_MANY, _MANY_FACTOR = 100, 4
#: Ranks with a gap to stop at take this many scenarios by cuts, which need no working set on the
#: root. One process is at the vertex sooner than cuts are done.
GAP_SCENARIOS = 1000
#: Where cuts suit, a warm start's box may grow this many times before they take over.
_WARM_GROWTH = 8
#: Without these, the expected-value problem has the same rays as the whole.
_SHAPING = Kind.Q, Kind.T, Kind.W

Answer = Optimum | FarkasRay | UnboundedRay


class Search:
    """Holds all that a solve has learnt, so that a stop can still report a bound and a basis."""

    def __init__(self, problem: Problem, form: Form, control: Control, threads: Threads) -> None:
        self.problem, self.form, self.control = problem, form, control
        self.team, self.total = control.team, control.total_scenarios
        self.shard = Shard(form, problem.values, problem.p, control, threads, self.total)
        seed = control.options.seed
        self.rng = np.random.default_rng(None if seed is None else [int(seed), self.team.rank])
        self.phases = Phases(problem, self.shard, self.rng)
        self.whole = levels.whole(problem, self.total)
        self.x = Box.none(form.first).centre
        self.radius = levels.first_radius(self.x)
        self._approach: Approach | None = None
        self.on_whole = False
        self._least_radius = np.zeros(form.n)  # keeps a chain of warm starts from shrinking the box
        self._failed_checks = 0
        self.least_cost = np.inf  #: of the plans that passed as feasible, in earlier scalings too
        self.trouble = "the basis kept turning singular"

    def run(self, warm: Basis | None = None) -> Answer | None:
        """Solve the problem. None means that no answer could be verified."""
        if warm is not None:
            solved = self._adopt(warm)
            if solved and self._suits_cuts:
                answer = self._try_near_warm_start() if solved == self.total else None
                return answer or self._by_cuts(samples=False, near=True)
            answer = self._climb(solved) if solved else None
            if answer is None and solved:
                answer = self._try_near_warm_start()
            if answer is not None:
                return answer
        elif self.control.options.start == "cold":
            self._start_cold()
            return self._solve_whole(boxed=False)
        if self._suits_cuts:
            return self._by_cuts(samples=True, near=False)
        if self.total == 1 or self.total * self.form.scaled.work < TINY_WORK:
            return self._solve_whole(boxed=False)
        if self._solve_mean() == Outcome.UNBOUNDED and not self.form.entries.has(*_SHAPING):
            return self._solve_whole(boxed=False)  # every box would only run away
        if self._suits_shares and self._start_from_shares():
            return self._by_cuts(samples=False, near=True)
        return self._climb(0) or self._solve_whole(boxed=True)

    @property
    def _suits_cuts(self) -> bool:
        priced = self.shard.settings.cost_factor != 0 and self.control.options.pricing != "full"
        least = CUT_WORK * min(max(self.total / _MANY, 1), _MANY_FACTOR)
        worthwhile = self.form.scaled.work >= least and self.form.n > 0 and priced
        return worthwhile and not is_too_wide(self.form.scaled, self.total)

    @property
    def _suits_shares(self) -> bool:
        control = self.control
        if not (control.gap and self.form.n and self.team.size > 1 and self.total >= GAP_SCENARIOS):
            return False
        return not self.team.max(control.options.max_pivots is not None)  # no rank sees the total

    def _start_from_shares(self) -> bool:
        """Take x, the bases and a bound from the ranks' own optima, if they all have one."""

        def solve(own: Problem) -> tuple[Floats, float] | None:
            search = Search(own, self.form, self.control, self.shard.threads)
            try:
                found = search.run()
            finally:
                self.shard.status[:], self.shard.known[:] = search.shard.status, search.shard.known
            if not isinstance(found, Optimum):
                return None
            return found.x / self.form.x_unit, found.objective / self.form.objective_unit

        means = solve_shares(self.problem, self.control, solve)
        if means is not None:
            self.x, self.radius = means[0], np.zeros(self.form.n)
            self.control.offer_bound(self.form.user_objective(means[1]), self.form.objective_unit)
        self.control.agree()
        return means is not None

    @property
    def cuts(self) -> Cuts | None:
        """The latest sample's."""
        return None if self._approach is None else self._approach.cuts

    def _by_cuts(self, *, samples: bool, near: bool) -> Answer | None:
        """Approach by cuts, from the present x if that is `near`, and finish by coupled pivots."""
        self._approach = approach = Approach(self.shard, self.whole, self.rng)
        if near:
            approach.x = self.x
            approach.radius = np.maximum(self.radius, levels.first_radius(self.x) / 4)
        try:
            arrived = approach.run(samples=samples)
        finally:
            best = None if approach.cuts is None else approach.cuts.best
            self.x, self.radius = approach.x if best is None else best.x, approach.radius
        if not arrived:
            self.x = approach.x  # the cuts may have run far along a ray
            self.radius = levels.first_radius(self.x)
        return self._solve_whole(boxed=True)

    def _climb(self, solved: int) -> Answer | None:
        """Solve the sample levels beyond `solved` scenarios. One may settle the whole problem."""
        smallest = max(2 * solved, levels.smallest_size(self.form.scaled.work))
        for size, sample in levels.samples(self.problem, self.total, smallest, self.team, self.rng):
            verdict = self._solve_level(size, sample)
            if verdict.answer is not None:
                return verdict.answer
        return None

    def _try_near_warm_start(self) -> Answer | None:
        """Solve the whole problem if x stays near. Samples walk a long way more cheaply."""
        few = self.total / levels.RATIO < levels.smallest_size(self.form.scaled.work)
        if few and not self._suits_cuts:
            return self._solve_whole(boxed=True)
        self.control.scenarios, self.on_whole = self.total, True
        box = Box(self.form.first, self.x, self.radius)
        box.reach = levels.warm_reach(self.radius, self.x, self.total)
        if self._suits_cuts:
            box.reach = _WARM_GROWTH * float(self.radius.max())
        answer, near = None, np.maximum(self.radius, levels.first_radius(self.x) / 2)
        if self._suits_cuts or not Box(self.form.first, self.x, near).misses_a_row(self.form.first):
            answer = self._answer(self.phases.in_box(self.whole, box, self._confirm))
        if answer is None:
            self.phases.rounds, self.on_whole = None, False
            shard = self.shard
            if not self._suits_cuts and count_bases(shard.status) <= shard.most_references:
                shard.known[:] = False  # references will have all of these, and fit better
        return answer

    @property
    def latest(self) -> Vertex | None:
        """The present level's latest dual solution in phase II."""
        return None if self.phases.rounds is None else self.phases.rounds.latest

    def basis(self) -> Basis:
        problem, unit, latest = self.problem, self.form.x_unit, self.latest
        x = self.x if latest is None else latest.x
        radius = np.maximum(self.radius, self._least_radius)
        shape = problem.n, problem.m, problem.n0, problem.m0
        status, known = self.shard.status.view(), self.shard.known.view()
        status.flags.writeable = known.flags.writeable = False  # the result computes y from them
        return Basis(shape, x * unit, radius * unit, status, known)

    def _adopt(self, warm: Basis) -> int:
        """Take up a basis, and return how many scenarios on all ranks it has solved."""
        count = min(self.problem.k, len(warm.known))
        self.shard.status[:count] = warm.status[:count]
        self.shard.known[:count] = warm.known[:count] != 0
        self.x, radius = self.team.broadcast(np.array([warm.x, warm.radius]) / self.form.x_unit)
        solved = int(self.team.sum(np.count_nonzero(self.shard.known)))
        self.radius = levels.warm_radius(radius, self.x, 1 - solved / self.total)
        self._least_radius = np.abs(radius)
        return solved

    def _start_cold(self) -> None:
        """Step 1 of the paper's start: one feasible basis B₀ of (8), which every block is given."""
        self.shard.settings.start_only = True
        self.shard.solve(self.whole[:1])

    def _solve_mean(self) -> Outcome:
        """Take the first x and the first reference basis from the expected-value problem."""
        mean = levels.mean_scenario(self.problem, self.team)
        self.control.scenarios = 1
        try:
            with self.control.alone():
                shard = Shard(self.form, mean.values, mean.p, self.control, self.shard.threads, 1)
                shard.settings.cost_factor = self.shard.settings.cost_factor
                sample = levels.whole(mean, 1)
                phases = Phases(mean, shard, np.random.default_rng(0))
                verdict = phases.without_box(sample, self.x)
                if verdict.vertex is not None and verdict.outcome == Outcome.DONE:
                    self.x = verdict.vertex.x
                    if self.form.fixed_recourse:
                        bound = self.form.user_objective(verdict.vertex.objective)
                        self.control.offer_bound(bound, self.form.objective_unit)
                shard.move_to(self.x)
                shard.solve(sample)
                self.shard.start_from(shard.status)
        except Stop:
            pass  # the ranks stop together on the next line
        self.control.agree()
        self.radius = levels.first_radius(self.x)
        self._log("expected values", verdict)
        return verdict.outcome

    def _solve_level(self, size: int, sample: Sample) -> Verdict:
        self.control.scenarios = size
        self.control.stats.levels += 1
        verdict = self.phases.in_box(sample, Box(self.form.first, self.x, self.radius))
        vertex, rounds = verdict.vertex, self.phases.rounds
        if vertex is not None and rounds is not None and verdict.outcome == Outcome.DONE:
            self.radius = levels.next_radius(self.radius, self.x, vertex.x, rounds.effort)
            self.x = vertex.x
        self._log(f"{size:,} scenarios", verdict)
        return verdict

    def _solve_whole(self, *, boxed: bool) -> Answer | None:
        control, phases = self.control, self.phases
        control.scenarios = self.total
        phases.rounds, self.on_whole = None, True
        x, radius = self.x, self.radius
        for _ in range(_ATTEMPTS):
            if boxed:
                verdict = phases.in_box(self.whole, Box(self.form.first, x, radius), self._confirm)
            else:
                verdict = phases.without_box(self.whole, x, self._confirm)
            answer = self._answer(verdict)
            if answer is not None:
                return answer
            if self._failed_checks == _CHECKS or self.shard.settings.near_miss:
                break
            boxed = verdict.outcome != Outcome.UNBOUNDED
            if boxed and verdict.vertex is not None and np.isfinite(verdict.vertex.x).all():
                x = verdict.vertex.x
                if verdict.outcome == Outcome.DONE:
                    radius = _RESTART_RADIUS * (1 + np.abs(x))
            control.stats.restarts += 1
            self.shard.store.forget()
        return None

    def _answer(self, verdict: Verdict) -> Answer | None:
        """The verified answer in a verdict on the whole problem, if there is one."""
        self.control.stats.levels += 1
        self.control.stats.working_set = self.phases.coupling.size
        self._log(f"all {self.total:,} scenarios", verdict)
        if verdict.answer is None and verdict.outcome == Outcome.DONE and verdict.vertex:
            return self._confirm(verdict.vertex, tentative=False)
        return verdict.answer

    def confirm_lifted(self, basis: Basis, found: Candidate) -> Optimum | None:
        """The optimum that a reduced problem suggests, if it passes the final check here."""
        self._adopt(basis)
        form, unit = self.form, self.form.objective_unit
        duals = found.duals * form.unit[form.scaled.n0 :] / unit
        pinned = Pinned(found.ids, np.pad(duals, [(0, 0), (0, 1)]))
        first_duals = found.first_duals * form.first.unit[form.n :] / unit
        self.control.scenarios = self.total
        optimum = check_vertex(
            self.shard, self.whole, found.x / form.x_unit, first_duals, pinned, tentative=False
        )
        passed = optimum is not None and all(self._judge(optimum, self.control.options.tolerance))
        return optimum if passed else None

    def _judge(self, optimum: Optimum, tolerance: float) -> tuple[bool, bool]:
        """Whether the check found it feasible, and whether optimal."""
        finding, residuals = optimum.finding, optimum.finding.residuals
        self.control.log(f"check: {residuals}")
        # Violations within the tolerance must not buy anything, unless the rows were eased.
        eased = self.form.scaling.easing or self.shard.settings.near_miss
        feasible = residuals.primal <= tolerance and (eased or finding.overrun <= tolerance)
        optimal = residuals.dual <= tolerance and residuals.gap <= tolerance
        settings = self.shard.settings
        if settings.cost_factor and (wanted := easing_wanted(self.form, finding, self.team)):
            settings.near_miss, optimal = max(settings.near_miss, wanted), False
        far_out = finding.noise > _MOST_NOISE or ends_a_ray(self.form, finding)
        if feasible and settings.cost_factor and not eased:
            self.least_cost = min(self.least_cost, finding.objective)
        return bool(feasible), optimal and not far_out and not is_undercut(finding, self.least_cost)

    def _confirm(self, vertex: Vertex, *, tentative: bool = True) -> Optimum | None:
        """The optimum if the vertex passes the final check.

        A `tentative` check stands in for the last scan, and may fail for want of one. When any
        other fails, the tolerances that let it are tightened.
        """
        shard, duals = self.shard, vertex.multipliers[self.form.n :]
        pinned = self.phases.coupling.pinned()
        optimum = check_vertex(shard, self.whole, vertex.x, duals, pinned, tentative=tentative)
        if optimum is None:
            return None
        residuals = optimum.finding.residuals
        tolerance, settings = self.control.options.tolerance, shard.settings
        if tentative:
            # Its duals have been updated, not recomputed; they stand only if that does not show.
            tolerance = self.control.options.working_tolerance
        feasible, optimal = self._judge(optimum, tolerance)
        if feasible and not tentative and self._failed_checks < _CHECKS - 1:
            feasible = not is_rough(self.form, residuals, self.control)
        if feasible and (optimal or settings.cost_factor == 0):
            return optimum
        if tentative:
            return None
        self._failed_checks += 1
        if not feasible or residuals.dual <= tolerance:
            settings.primal_tolerance = max(settings.primal_tolerance / 30, _FINEST)
        if not optimal:
            settings.dual_tolerance = max(settings.dual_tolerance / 30, _FINEST)
        self.trouble = (
            f"the residuals stayed above the tolerance {tolerance:g} (primal "
            f"{residuals.primal:.1e}, dual {residuals.dual:.1e}, gap {residuals.gap:.1e})"
        )
        return None

    def _log(self, what: str, verdict: Verdict) -> None:
        state = verdict.outcome.name.lower()
        if verdict.outcome == Outcome.DONE and verdict.vertex is not None:
            self.control.objective = self.form.user_objective(verdict.vertex.objective)
            state = f"objective {self.control.objective:.10g}"
        stats = self.control.stats
        self.control.log(
            f"{what}: {state}; {stats.local_pivots:,} local and {stats.coupled_pivots:,} "
            f"coupled pivots, {stats.block_visits:,} visits"
        )
