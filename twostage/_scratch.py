"""Arrays for one thread alone."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MARGIN_BYTES = 128


def scratch(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that begin a cache line, with margins so that no other thread writes to their lines."""
    itemsize, size = np.dtype(dtype).itemsize, prod(shape)
    whole = np.zeros(size + 3 * _MARGIN_BYTES // itemsize, dtype)
    start = (_MARGIN_BYTES + -whole.__array_interface__["data"][0] % 64) // itemsize
    return whole[start : start + size].reshape(shape)
