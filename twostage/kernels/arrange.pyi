from typing import Any

from ..structure import Entries, Stage
from ..support.types import Floats

def arrange(
    stage: Stage, entries: Entries, link: Any, recourse: Any, sign: float
) -> dict[str, Any]: ...
def extremes(*arrays: Floats) -> tuple[float, float]: ...
