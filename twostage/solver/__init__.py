"""The Python half of the engine: scaling, the start, the phases, the levels and the checks."""

from .driver import solve
from .recourse import Recourse, solve_recourse

__all__ = ["Recourse", "solve", "solve_recourse"]
