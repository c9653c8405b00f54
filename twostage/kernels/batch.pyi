from typing import final

from .crew import Hand
from .layout import Layout
from .watch import Watch
from .working_set import WorkingSet

MOST_CHUNKS: int

@final
class Pricer(Hand):
    def __init__(self, layout: Layout, members: WorkingSet, watch: Watch) -> None: ...
