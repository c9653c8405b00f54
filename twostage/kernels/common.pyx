"""Shows Python the codes of `common.pxd`, so that each has its number in one place."""

SIDES = {"BASIC": BASIC, "LOWER": LOWER, "UPPER": UPPER, "FREE": FREE, "FIXED": FIXED}
OUTCOMES = {
    "DONE": DONE,
    "INFEASIBLE": INFEASIBLE,
    "UNBOUNDED": UNBOUNDED,
    "STOPPED": STOPPED,
    "TROUBLE": TROUBLE,
    "NO_MEMORY": NO_MEMORY,
    "RETRY": RETRY,
}
MODES = {"TRUE_DATA": TRUE_DATA, "HOMOGENEOUS": HOMOGENEOUS}
