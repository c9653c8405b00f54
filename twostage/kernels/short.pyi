from typing import Any, final

from ..support.types import Bytes, Floats
from .layout import Layout
from .watch import Watch

@final
class ShortSolve:
    def __init__(
        self,
        first_stage: Any,
        layout: Layout,
        values: Floats,
        p: Floats,
        watch: Watch,
        limits: Any,
        tolerance: float,
    ) -> None: ...
    @property
    def basis(self) -> Any: ...
    @property
    def status(self) -> Bytes: ...
    @property
    def known(self) -> Bytes: ...
    def start(self, reach: float, seed: int) -> int: ...
    def settle(self, seed: int) -> int: ...
    def solution(self) -> tuple[Floats, Floats, Floats, Floats] | None: ...
