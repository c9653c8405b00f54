from typing import final

import numpy as np
from numpy.typing import NDArray

from ...support.types import Bytes, Floats
from ..watch import Watch
from .matrix import Matrix

@final
class Simplex:
    primal_tolerance: float
    dual_tolerance: float
    def __init__(self, matrix: Matrix, watch: Watch) -> None: ...
    @property
    def work(self) -> int: ...
    def solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        rhs: Floats,
        status: Bytes,
        weight: NDArray[np.float32],
    ) -> tuple[int, Floats, Floats]: ...
