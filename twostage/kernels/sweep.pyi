from typing import final

from .._core import CompactBasis

@final
class Sweeper:
    def __init__(self, basis: CompactBasis, seed: int) -> None: ...
    def settle(self, full_pricing: bool, share: float) -> int: ...
