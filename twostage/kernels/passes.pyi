from typing import final

import numpy as np
from numpy.typing import NDArray

from .._blocks import Block
from ..solver.blocks.form import Form
from ..solver.blocks.shard import Point, Settings, Shard
from ..support.types import Bytes, Floats
from .assignment import Assignment
from .crew import Hand
from .large.fold import Fold
from .watch import Watch

@final
class Worker(Hand):
    visits: int
    def __init__(
        self, form: Form, shard: Shard, x: Point, watch: Watch, remembered: int, references: int
    ) -> None: ...
    @property
    def block(self) -> Block: ...
    @property
    def watch(self) -> Watch: ...
    @property
    def work(self) -> int: ...
    def expect_large(self, fold: Fold, edge_weights: NDArray[np.float32]) -> None: ...
    def configure(self, settings: Settings, x_size: float) -> None: ...
    def set_references(self, status: Bytes, slope: Floats, offset: Floats) -> None: ...
    def resume(self, job: Assignment, task: int, start: int, end: int) -> None: ...

def fingerprints(status: Bytes) -> NDArray[np.uint64]: ...
