from typing import final

from ...support.types import Bytes, Floats
from ..large.fold import Fold
from ..layout import Layout
from ..watch import Watch

@final
class Crossover:
    pushes: int
    def __init__(
        self, layout: Layout, fold: Fold, x: Floats, care: Floats, watch: Watch, tolerance: float
    ) -> None: ...
    @property
    def work(self) -> int: ...
    def find_basis(
        self,
        values: Floats,
        cost_factor: float,
        solution: Floats,
        duals: Floats,
        balance: float,
        status: Bytes,
    ) -> bool: ...
