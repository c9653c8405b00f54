"""The search over an integer first stage. SCIP branches over x, and the engine solves the rest."""

from .search import GAP, solve_integer

__all__ = ["GAP", "solve_integer"]
