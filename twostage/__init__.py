"""Exact solutions of two-stage stochastic linear programs with many scenarios."""

from .errors import InputError, InputWarning, NumericalError
from .model import Model
from .problem import Problem
from .result import Result, Status
from .smps import read_smps, write_mps, write_smps
from .table import read_scenarios

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "NumericalError",
    "Problem",
    "Result",
    "Status",
    "read_scenarios",
    "read_smps",
    "write_mps",
    "write_smps",
]
