"""An earlier name of `twostage.integer.solve_integer`."""

from . import solve_integer

__all__ = ["solve_integer"]
