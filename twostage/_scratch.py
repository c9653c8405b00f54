"""Arrays for one thread alone."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MARGIN_BYTES = 128


def scratch(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros with a margin on both sides, so that no other thread writes to their cache lines."""
    margin, size = _MARGIN_BYTES // np.dtype(dtype).itemsize, prod(shape)
    return np.zeros(size + 2 * margin, dtype)[margin : margin + size].reshape(shape)
