from typing import Any

from ..support.types import Floats
from .layout import Indices

def tightest(bounds: Any, limits: Any) -> tuple[Floats, Indices]: ...
