"""From a vertex to a solution in the user's scale that has been judged on the original data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...checks.optimum import Finding, Totals, judge_first_stage
from ...checks.original import RESIDUE
from ...kernels.answers import SWEEPS
from ...result import FarkasRay, Residuals, UnboundedRay
from ...support.arrays import INFINITE_BOUND
from ...support.types import Floats
from ..blocks.codes import Outcome
from ..blocks.form import Form
from ..blocks.samples import all_scenarios
from ..blocks.shard import Pinned, Shard

#: Beyond this, residue in the rows can move the objective by more than the default tolerance.
_MOST_EXPOSURE = 1e4
#: A plan must be cheaper by this share to count against an optimum.
_UNDERCUT = 1e-4
#: An answer within the tolerance is improved only if a pass has fewer multiply-adds than this.
_POLISHED_WORK = 1e6
#: A vertex so far out that rounding decides this share of its objective is no answer.
_MOST_NOISE = 1e-5

OPTIMAL = "optimal, and checked against the original data"


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution with the check's finding, as a minimisation in the user's scale."""

    x: Floats
    first_duals: Floats
    pinned: Pinned
    finding: Finding

    @property
    def objective(self) -> float:
        return self.finding.objective


Answer = Optimum | FarkasRay | UnboundedRay


def check_vertex(
    shard: Shard, x: Floats, duals: Floats, pinned: Pinned, *, tentative: bool
) -> Optimum | None:
    """Judge a scaled x and its rows' duals with the shard's bases. None means a broken basis.

    A `tentative` check also gives None at the first scenario whose basis does not suit x.
    """
    form, team, tolerance = shard.form, shard.run.team, shard.run.options.tolerance
    x = clean_plan(form, x, tolerance)
    checked = shard.check(all_scenarios(shard), x, pinned=pinned, tentative=tentative)
    if team.sum(len(checked.where(Outcome.TROUBLE))) > 0:
        return None
    totals = Totals.of(team.all_gather(np.ascontiguousarray(checked.totals)))
    plan, stage, best = x * form.x_unit + 0.0, form.core.first, None
    duals = np.where(np.isfinite(np.where(duals > 0, stage.below, stage.above)), duals, 0.0)
    for share in SWEEPS if duals.any() else SWEEPS[:1]:
        swept = np.where(np.abs(duals) > share * np.abs(duals).max(initial=1.0), duals, 0.0)
        prices = swept * form.objective_unit / form.first.unit[form.n :]
        found = Optimum(
            plan, prices, pinned, judge_first_stage(form.original, plan, prices, totals)
        )
        if max(found.finding.residuals.dual, found.finding.residuals.gap) <= tolerance:
            return found
        best = best or found
    return best


class Examiner:
    """Decides whether a finding stands. It remembers the plans of earlier scalings."""

    def __init__(self, least_cost: float = np.inf) -> None:
        self.least_cost = least_cost  #: of the plans that passed as feasible
        #: By how much to ease the rows and solve again, if residue may have decided the optimum.
        self.near_miss = 0.0

    def weigh(
        self, shard: Shard, optimum: Optimum, tolerance: float, near_miss: float = 0.0
    ) -> tuple[bool, bool]:
        """Whether it is feasible, and whether optimal."""
        form, finding, residuals = shard.form, optimum.finding, optimum.finding.residuals
        shard.run.progress.log(f"check: {residuals}")
        # Violations within the tolerance must not buy anything, unless the rows were eased.
        eased, priced = form.scaling.easing or near_miss, shard.settings.cost_factor != 0
        feasible = residuals.primal <= tolerance and (eased or finding.overrun <= tolerance)
        optimal = residuals.dual <= tolerance and residuals.gap <= tolerance
        if feasible and priced and not eased:
            self.least_cost = min(self.least_cost, finding.objective)
        # Rows such as y ≥ 1e-15 and y ≤ 1e-16 x make x as large as they like, and only their huge
        # duals give them away.
        if finding.exposure > _MOST_EXPOSURE:
            if priced and form.scaling.wary and form.original.has_residue(shard.run.team):
                self.near_miss, optimal = RESIDUE, False
            optimal &= finding.objective - self.least_cost <= _UNDERCUT * abs(finding.objective)
        # Residue that is taken at its word can end a ray where a bound would be infinite.
        ends_a_ray = not form.scaling.cutoff and finding.largest >= INFINITE_BOUND
        return bool(feasible), optimal and not ends_a_ray and not finding.noise > _MOST_NOISE

    def is_rough(self, shard: Shard, residuals: Residuals) -> bool:
        """Whether finer pivots are worth a try: tiny numbers may have made units too coarse."""
        form, run, scaling = shard.form, shard.run, shard.form.scaling
        if scaling.easing or not scaling.wary or not scaling.cutoff:
            return False  # a last resort takes what it gets
        rough = residuals.primal > run.options.working_tolerance
        cheap = run.scenarios * form.scaled.work < _POLISHED_WORK
        return rough and cheap and form.original.has_residue(run.team)


def is_plain(finding: Finding, tolerance: float) -> bool:
    """Whether it is optimal, with none of the doubts that an `Examiner` would have to weigh."""
    errors = *vars(finding.residuals).values(), finding.overrun
    sound = finding.exposure <= _MOST_EXPOSURE and finding.noise <= _MOST_NOISE
    return sound and all(error <= tolerance for error in errors)


def clean_plan(form: Form, x: Floats, tolerance: float) -> Floats:
    """A scaled x within its bounds, with as little swept to zero as its own rows ask for."""
    n, stage = form.n, form.core.first
    x = np.clip(x, form.first.lower[:n], form.first.upper[:n])
    size = np.abs(x)
    if not (len(stage.rhs) and ((size > 0) & (size < SWEEPS[-1] * size.max(initial=0))).any()):
        return x
    nothing = Totals.of(np.zeros((1, Totals.width(n))))
    for share in SWEEPS:
        swept = np.where(size > share * size.max(), x, 0.0)
        swept = np.clip(swept, form.first.lower[:n], form.first.upper[:n])
        finding = judge_first_stage(form.original, swept * form.x_unit, 0 * stage.rhs, nothing)
        if finding.residuals.primal <= tolerance:
            return swept
    return x
