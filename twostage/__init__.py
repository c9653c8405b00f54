"""Exact solutions of two-stage stochastic linear programs with many scenarios."""

from .errors import InputError, InputWarning, NumericalError
from .problem import Problem
from .result import Result, Status

__version__ = "0.1.0"

__all__ = ["InputError", "InputWarning", "NumericalError", "Problem", "Result", "Status"]
