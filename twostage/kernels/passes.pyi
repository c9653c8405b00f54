from typing import final

import numpy as np
from numpy.typing import NDArray

from .._blocks import Block
from ..solver.blocks.form import Form
from ..solver.blocks.shard import Point, Settings, Shard
from ..support.types import Bytes, Floats, Ints
from .watch import Watch

@final
class Worker:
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
    def configure(self, settings: Settings, x_size: float) -> None: ...
    def set_references(self, status: Bytes, slope: Floats, offset: Floats) -> None: ...
    def solve(self, ids: Ints, weight: Floats, outcomes: Bytes, totals: Floats) -> None: ...
    def scan(self, ids: Ints, weight: Floats, outcomes: Bytes, totals: Floats) -> None: ...
    def cut(
        self,
        ids: Ints,
        weight: Floats,
        outcomes: Bytes,
        group: Ints,
        totals: Floats,
        conflicts: Floats,
    ) -> None: ...
    def screen(self, ids: Ints, outcomes: Bytes) -> None: ...
    def check(
        self,
        ids: Ints,
        weight: Floats,
        outcomes: Bytes,
        totals: Floats,
        pinned: Ints,
        pinned_duals: Floats,
        tolerance: float,
        tentative: bool,
        costs: Floats | None,
        y: Floats | None,
        duals: Floats | None,
    ) -> None: ...
    def certify(
        self, ids: Ints, outcomes: Bytes, tolerance: float, rays: Floats | None
    ) -> None: ...

def fingerprints(status: Bytes) -> NDArray[np.uint64]: ...
