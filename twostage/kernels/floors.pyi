from ..support.types import Floats, Ints

RESIDUE: float

def floors_of(
    row: Ints, column: Ints, size: Floats, rhs: Floats, cost: Floats, largest_limit: float
) -> tuple[Floats, Floats, float, float]: ...
