"""Exact solutions of two-stage stochastic linear programs with many scenarios."""

from .support import built  # noqa: F401  # isort: skip

from . import _released  # noqa: F401
from .analysis.approximation import SAAResult, saa
from .analysis.evaluation import Evaluation, evaluate
from .analysis.intervals import Interval
from .analysis.plots import plot
from .analysis.value import ValueOfInformation, value_of_information
from .api import solve
from .basis import Basis
from .errors import InputError, InputWarning, NumericalError
from .model import Model
from .problem import Problem
from .pyomo_bridge import from_pyomo
from .reformulations.risk import CVaR
from .result import Progress, Result, Status
from .smps import read_smps, write_mps, write_smps
from .table import read_scenarios

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "CVaR",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Interval",
    "Model",
    "NumericalError",
    "Problem",
    "Progress",
    "Result",
    "SAAResult",
    "Status",
    "ValueOfInformation",
    "evaluate",
    "from_pyomo",
    "plot",
    "read_scenarios",
    "read_smps",
    "saa",
    "solve",
    "value_of_information",
    "write_mps",
    "write_smps",
]
