"""The kernels' codes, as `_common.pxd` defines them."""

from enum import IntEnum


class Side:
    """A variable's status. They are plain numbers, because numpy is slow to compare an enum."""

    BASIC = 0
    LOWER = 1
    UPPER = 2
    FREE = 3
    FIXED = 4


class Outcome(IntEnum):
    """How a step ended."""

    DONE = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    STOPPED = 3
    TROUBLE = 4
    NO_MEMORY = 5


class Mode(IntEnum):
    """Which right-hand sides and bounds the blocks show."""

    TRUE_DATA = 0
    HOMOGENEOUS = 1
