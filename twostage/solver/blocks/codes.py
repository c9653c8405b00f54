"""The kernels' codes, whose numbers come from `kernels/common.pxd`."""

from enum import IntEnum

from ...kernels.common import MODES, OUTCOMES, SIDES


class Side:
    """A variable's status. They are plain numbers, because numpy is slow to compare an enum."""

    BASIC = SIDES["BASIC"]
    LOWER = SIDES["LOWER"]
    UPPER = SIDES["UPPER"]
    FREE = SIDES["FREE"]
    FIXED = SIDES["FIXED"]


class Outcome(IntEnum):
    """How a step ended."""

    DONE = OUTCOMES["DONE"]
    INFEASIBLE = OUTCOMES["INFEASIBLE"]
    UNBOUNDED = OUTCOMES["UNBOUNDED"]
    STOPPED = OUTCOMES["STOPPED"]
    TROUBLE = OUTCOMES["TROUBLE"]
    NO_MEMORY = OUTCOMES["NO_MEMORY"]
    RETRY = OUTCOMES["RETRY"]  #: with a looser tolerance: the pivots chase rounding


class Mode(IntEnum):
    """Which right-hand sides and bounds the blocks show."""

    TRUE_DATA = MODES["TRUE_DATA"]
    HOMOGENEOUS = MODES["HOMOGENEOUS"]
