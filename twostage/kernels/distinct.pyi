import numpy as np
from numpy.typing import NDArray

from ..support.types import Ints

def distinct(table: NDArray[np.uint64], most: int) -> tuple[Ints, Ints] | None: ...
