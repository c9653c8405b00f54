"""What asv records for each commit."""

from __future__ import annotations

import twostage as ts

from .cases import COUNTS, MODELS, tracked_problem


class Solve:
    params = (list(MODELS), list(COUNTS))
    param_names = ("model", "k")
    timeout = 300

    def setup(self, model: str, k: int) -> None:
        self.problem = tracked_problem(model, k)

    def _solve(self) -> ts.Result:
        result = ts.solve(self.problem)
        if not result.success:
            raise RuntimeError(result.message)
        return result

    def time_solve(self, model: str, k: int) -> None:
        self._solve()

    def peakmem_solve(self, model: str, k: int) -> None:
        self._solve()

    def track_visits_per_scenario(self, model: str, k: int) -> float:
        return self._solve().stats.block_visits / k

    track_visits_per_scenario.unit = "visits"  # type: ignore[attr-defined]
