from typing import final

from .solver.form import Layout

@final
class Archive:
    def __init__(self, layout: Layout, count: int) -> None: ...
