from ...support.types import Bytes, Ints
from ..layout import Indices

def elimination_tree(
    start: Indices, column: Indices, eliminated: int, most: float
) -> tuple[Indices, Indices] | None: ...
def amalgamate(parent: Indices, below: Indices, sign: Bytes) -> tuple[Indices, float]: ...
def postorder(parent: Indices) -> tuple[Indices, Indices]: ...
def list_rows(
    start: Indices,
    column: Indices,
    front_of: Indices,
    parent: Indices,
    first: Indices,
    row_start: Ints,
) -> tuple[Indices, Indices, Indices]: ...
def stack_up(parent: Indices, depth: Indices, area: Ints) -> tuple[Ints, int]: ...
