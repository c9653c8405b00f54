from collections.abc import Callable
from typing import final

@final
class Watch:
    pivots: int
    pivot_limit: int
    def __init__(self, poll: Callable[[], bool]) -> None: ...
