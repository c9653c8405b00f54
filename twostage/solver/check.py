"""From a vertex to a solution in the user's scale that has been judged on the original data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..checks.optimum import Finding, Totals, judge_first_stage
from ..checks.original import RESIDUE
from ..kernels.answers import SWEEPS
from ..parallel.team import Team
from ..result import Residuals
from ..support.arrays import INFINITE_BOUND
from ..support.types import Floats
from .codes import Outcome
from .control import Control
from .form import Form
from .shard import Pinned, Sample, Shard

#: Beyond this, residue in the rows can move the objective by more than the default tolerance.
_MOST_EXPOSURE = 1e4
#: A plan must be cheaper by this share to count against an optimum.
_UNDERCUT = 1e-4
#: An answer within the tolerance is improved only if a pass has fewer multiply-adds than this.
_POLISHED_WORK = 1e6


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


def check_vertex(
    shard: Shard, sample: Sample, x: Floats, duals: Floats, pinned: Pinned, *, tentative: bool
) -> Optimum | None:
    """Judge a scaled x and its rows' duals with the shard's bases. None means a broken basis.

    A `tentative` check also gives None at the first scenario whose basis does not suit x.
    """
    form, team, tolerance = shard.form, shard.control.team, shard.control.options.tolerance
    shard.move_to(clean_plan(form, x, tolerance))
    checked = shard.check(sample, pinned, tentative=tentative)
    if team.sum(len(checked.where(Outcome.TROUBLE))) > 0:
        return None
    totals = Totals.of(team.all_gather(np.ascontiguousarray(checked.totals)))
    plan, stage, best = shard.x.original + 0.0, form.core.first, None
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


def easing_wanted(form: Form, finding: Finding, team: Team) -> float:
    """By how much to ease the rows and solve again, if residue may have decided the optimum.

    Rows such as y ≥ 1e-15 and y ≤ 1e-16 x make x as large as they like, and only their huge duals
    give them away.
    """
    exposed = form.scaling.wary and finding.exposure > _MOST_EXPOSURE
    return RESIDUE if exposed and form.original.has_residue(team) else 0.0


def is_undercut(finding: Finding, least_cost: float) -> bool:
    """Whether an optimum rests on huge duals, though a cheaper plan has passed as feasible."""
    excess = finding.objective - least_cost
    return finding.exposure > _MOST_EXPOSURE and excess > _UNDERCUT * abs(finding.objective)


def ends_a_ray(form: Form, finding: Finding) -> bool:
    """Whether residue, taken at its word, may have ended a ray where a bound would be infinite."""
    return not form.scaling.cutoff and finding.largest >= INFINITE_BOUND


def is_rough(form: Form, residuals: Residuals, control: Control) -> bool:
    """Whether finer pivots are worth a try: tiny numbers may have made some units too coarse."""
    scaling = form.scaling
    if scaling.easing or not scaling.wary or not scaling.cutoff:
        return False  # a last resort takes what it gets
    rough = residuals.primal > control.options.working_tolerance
    cheap = control.total_scenarios * form.scaled.work < _POLISHED_WORK
    return rough and cheap and form.original.has_residue(control.team)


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
