"""The ways to bring x near the optimum. `base.Approach` is what they have in common."""

from .base import Approach, Direct, Paper, Warm
from .cuts.approach import Cuts
from .ranks import RankOptima
from .samples import Samples

__all__ = ["APPROACHES", "Approach"]

#: By the names that `strategy.Way` uses.
APPROACHES: dict[str, type[Approach]] = {
    "paper": Paper,
    "direct": Direct,
    "warm": Warm,
    "samples": Samples,
    "cuts": Cuts,
    "ranks": RankOptima,
}
