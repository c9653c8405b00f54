from typing import final

from ...support.types import Floats
from ..watch import Watch

STEP_BINS: int

@final
class Newton:
    def __init__(self, system: object, point: object, watch: Watch) -> None: ...
    def begin(
        self, first: int, stop: int, out: Floats, x: Floats, slack: float, dual: float
    ) -> None: ...
    def advance(
        self,
        first: int,
        stop: int,
        out: Floats,
        slot: int,
        primal: float,
        dual: float,
        floor: float,
    ) -> None: ...
    def factorise(
        self,
        first: int,
        stop: int,
        out: Floats,
        rho: float,
        delta: float,
        free: float,
        usual: float,
    ) -> None: ...
    def aim(
        self,
        first: int,
        stop: int,
        out: Floats,
        source: int,
        slot: int,
        primal: float,
        dual: float,
        low: float,
        high: float,
    ) -> None: ...
    def complete(
        self, first: int, stop: int, out: Floats, slot: int, dx: Floats, counting: bool
    ) -> None: ...
