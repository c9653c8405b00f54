"""Working arrays that are placed to suit the processor's caches."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MARGIN_BYTES = 128
#: Finding the start of a cache line takes longer than it saves in a row this short.
_SHORT = 24


def scratch(*shape: int, dtype: DTypeLike = np.float64, zeros: bool = True) -> NDArray[Any]:
    """An array with a margin on both sides, so that no other thread writes to its cache lines."""
    size = prod(shape) * np.dtype(dtype).itemsize + 2 * _MARGIN_BYTES
    return np.ndarray(shape, dtype, (np.zeros if zeros else np.empty)(size, np.int8), _MARGIN_BYTES)


def aligned_rows(rows: int, width: int) -> NDArray[np.float64]:
    """Zeros that begin a cache line, so that vector instructions do not straddle two."""
    if width <= _SHORT:
        return np.zeros((rows, width))
    whole = np.zeros(rows * width + 8)
    start = -whole.ctypes.data % 64 // 8
    return whole[start : start + rows * width].reshape(rows, width)
