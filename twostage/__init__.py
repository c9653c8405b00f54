"""Exact solutions of two-stage stochastic linear programs with many scenarios."""

from .errors import InputError, InputWarning, NumericalError
from .model import Model
from .problem import Problem
from .result import Result, Status
from .smps import read_smps

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "NumericalError",
    "Problem",
    "Result",
    "Status",
    "read_smps",
]
