from typing import final

from .._blocks import Block
from .crew import Hand
from .watch import Watch
from .working_set import WorkingSet

@final
class Loader(Hand):
    first: int
    failed: bool
    def __init__(self, members: WorkingSet, block: Block, watch: Watch) -> None: ...

@final
class Saver(Hand): ...
