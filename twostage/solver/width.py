"""Whether a first stage is too wide for cuts.

It takes about n dense cuts to fix x, and a pass gives at most one for each scenario. That is worst
where each x acts only on its own neighbourhood of the block, and just there coupled pivots are
sparse and cheap. With only a few close-knit blocks, a coupled pivot costs little more than a
local one.
"""

from __future__ import annotations

import numpy as np

from ..kernels.layout import Layout

#: Cuts suit this many columns anyway, and else so many for each scenario, up to a limit.
_NARROW, _COLUMNS_EACH, _WIDEST = 500, 100, 10_000
#: A block is close-knit if most rows are within this many columns of one of them.
_HOPS = 8
#: Up to this many close-knit blocks take cuts only for so many columns each.
_FEW, _COLUMNS_IF_FEW = 5, 8


def is_too_wide(layout: Layout, scenarios: int) -> bool:
    if scenarios <= _FEW and layout.n > _COLUMNS_IF_FEW * scenarios and _is_close_knit(layout):
        return True
    if layout.n <= _NARROW:
        return False
    return layout.n > min(_COLUMNS_EACH * scenarios, _WIDEST) or not _is_close_knit(layout)


def _is_close_knit(layout: Layout) -> bool:
    lengths = np.diff(layout.row_start)
    row, column = np.repeat(np.arange(layout.m0), lengths), layout.row_column
    reached = np.zeros(layout.m0, dtype=bool)
    reached[np.argsort(lengths, kind="stable")[-1:]] = True
    met = np.zeros(layout.n0 + layout.m0, dtype=bool)
    for _ in range(_HOPS):
        met[column[reached[row]]] = True
        reached[row[met[column]]] = True
    return bool(2 * np.count_nonzero(reached) > layout.m0)
