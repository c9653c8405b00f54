from ..support.types import Floats, Ints

def products(
    target: Ints, source: Ints, value: Floats, vector: Floats, size: int, absolute: bool = False
) -> Floats: ...
