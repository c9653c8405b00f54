from typing import final

from .._core import CompactBasis
from .crew import Crew

LEAST_FOR_BATCHES: int

@final
class Sweeper:
    def __init__(self, basis: CompactBasis) -> None: ...
    def restart(self, seed: int) -> None: ...
    def settle(self, full_pricing: bool, share: float, crew: Crew | None = None) -> int: ...
