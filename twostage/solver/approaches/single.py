"""One large scenario has nothing to decompose, and the simplex for large blocks takes x in too."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.large.matrix import Matrix
from ...kernels.large.simplex import Simplex
from ...support.types import Floats
from ..blocks.codes import Outcome, Side
from ..blocks.samples import all_scenarios
from ..pivoting.finish import Position
from ..pivoting.trust import above_rounding
from ..verdict.lifting import Candidate
from .base import Approach
from .interior.bound import lagrangian_bound
from .interior.program import Program, of_first_stage, of_scenarios


class Single(Approach):
    """The variables are x, y, minus the first stage's activities, and the block's slacks."""

    def advance(self) -> bool:
        shard, run, form = self.shard, self.run, self.shard.form
        if run.team.size > 1 or form.fold is None or shard.probability[0] != 1:
            return False
        run.progress.note(scenarios=1)
        n, m = form.n, len(form.first.lower) - form.n
        block = of_scenarios(form.scaled, shard.values, np.ones(1))
        width, watch = block.width - block.height, run.limits.new_watch()
        status = np.full(width + m + block.height, Side.BASIC, dtype=np.int8)
        status[:width] = Side.LOWER
        watch.pivot_limit = int(min(run.limits.pivots_left, self.way.pivots))
        with run.progress.timing("local"):
            simplex = Simplex(self._matrix(block), watch)
            simplex.primal_tolerance = shard.settings.primal_tolerance
            simplex.dual_tolerance = shard.settings.dual_tolerance
            edges = np.zeros(len(status), dtype=np.float32)
            outcome, values, reduced = simplex.solve(*self._vectors(block), status, edges)
        run.stats.local_pivots += watch.pivots
        first_duals, duals = -reduced[width : width + m], -reduced[np.newaxis, width + m :]
        if outcome == Outcome.STOPPED:
            rows = np.append(np.zeros(n), first_duals)[np.newaxis]
            first = form.first, of_first_stage(form.first), rows
            shard.offer_bound(lagrangian_bound(*first, block, duals, np.ones(1), run.team))
        run.limits.agree(unfinished=outcome == Outcome.STOPPED and run.limits.pivots_left <= 0)
        if outcome != Outcome.DONE:
            return False
        x, unit = (
            np.clip(values[:n], form.first.lower[:n], form.first.upper[:n]),
            form.objective_unit,
        )
        found = Candidate(
            x * form.x_unit,
            first_duals * unit / form.first.unit[n:],
            np.zeros(1, dtype=np.int64),
            duals * unit / form.unit[form.scaled.n0 :],
        )
        self.position = Position(x, above_rounding(np.zeros(n), x), candidate=found)
        # Where x is basic the block's basis is short, and its own solve fills it up.
        shard.set_bases(slice(1), np.append(status[n:width], status[width + m :])[np.newaxis])
        shard.solve(all_scenarios(shard), x)
        return True

    def _matrix(self, block: Program) -> Matrix:
        start, column, value = self.shard.form.first.by_rows
        width = block.width - block.height
        own = csr_array((block.value[0], (block.row, block.column)), (block.height, block.width))
        first = csr_array((value, column, start), (len(start) - 1, width))
        rows = csr_array(vstack([first, own[:, :width]], format="csr"))
        rows.eliminate_zeros()
        return Matrix(rows.tocsc(), rows)

    def _vectors(self, block: Program) -> tuple[Floats, Floats, Floats, Floats]:
        """The costs, the lower and the upper bounds, and the right-hand side."""
        first, n, width = self.shard.form.first, block.n, block.width - block.height
        none = np.zeros(len(first.lower) - n)

        def joined(x: Floats, rows: Floats, own: Floats) -> Floats:
            return np.concatenate([x[:n], own[n:width], rows, own[width:]])

        return (
            joined(first.cost, none, block.cost[0]),
            joined(first.lower, -first.upper[n:], block.bounds[0, 0]),
            joined(first.upper, -first.lower[n:], block.bounds[1, 0]),
            np.append(none, block.rhs[0]),
        )
