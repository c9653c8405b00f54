"""Results as plain data for JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .types import Floats


def json_number(value: float | None) -> float | None:
    """A number for JSON, which has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def by_name(names: Sequence[str], x: Floats | None) -> dict[str, float] | None:
    """A plan as a dictionary."""
    return None if x is None else dict(zip(names, x.tolist(), strict=True))
