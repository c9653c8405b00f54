"""The ways to bring x near the optimum. `base.Approach` is what they have in common."""

from collections.abc import Callable

from ..pivoting.finish import Position
from ..pivoting.phases import Phases
from ..strategy import Way
from .base import Approach, Direct, Paper, Warm
from .cuts.approach import Cuts
from .ranks import RankOptima
from .samples import Samples
from .single import Single

__all__ = ["APPROACHES", "Approach"]


def _interior(phases: Phases, start: Position | None, way: Way) -> Approach:
    from .interior.approach import Interior  # it loads SciPy's BLAS, which most solves do not need

    return Interior(phases, start, way)


#: By the names that `strategy.Way` uses.
APPROACHES: dict[str, Callable[[Phases, Position | None, Way], Approach]] = {
    "paper": Paper,
    "direct": Direct,
    "warm": Warm,
    "samples": Samples,
    "single": Single,
    "cuts": Cuts,
    "interior": _interior,
    "ranks": RankOptima,
}
