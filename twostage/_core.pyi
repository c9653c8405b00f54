from typing import final

from .kernels.layout import Indices, Layout
from .kernels.watch import Watch
from .kernels.working_set import WorkingSet
from .solver.blocks.form import FirstStage
from .solver.blocks.storage import CoupledSizes
from .support.types import Bytes, Floats

FORMULAS: tuple[str, ...]
CASES: tuple[str, ...]

@final
class CompactBasis:
    primal_tolerance: float
    dual_tolerance: float
    objective: float
    visits: int
    def __init__(
        self,
        first_stage: FirstStage,
        layout: Layout,
        members: WorkingSet,
        watch: Watch,
        limits: CoupledSizes,
    ) -> None: ...
    @property
    def x(self) -> Floats: ...
    @property
    def pinned(self) -> tuple[Indices, Indices, Bytes, Floats]: ...
    @property
    def entering(self) -> tuple[int, int, float]: ...
    def take_counts(self) -> tuple[dict[str, int], dict[str, int]]: ...
    def start(self, sides: Bytes, multipliers: Floats, seed: int) -> None: ...
    def set_limits(self, lower: Floats, upper: Floats, mode: int) -> None: ...
    def renew(self) -> int: ...
    def compute_basic_solution(self, reduced_cost: Floats, objective: float) -> None: ...
    def direction(self, member: int, variable: int) -> tuple[Floats, dict[int, Floats]]: ...
