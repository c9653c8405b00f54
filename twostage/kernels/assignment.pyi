from typing import Any, final

from ..support.types import Bytes, Floats, Ints

@final
class Assignment:
    pivots: int
    solves: bool
    def __init__(
        self, kind: str, ids: Ints, weight: Floats, outcomes: Bytes, totals: Floats, **details: Any
    ) -> None: ...
