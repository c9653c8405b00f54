"""Exact solutions of two-stage stochastic linear programs with many scenarios."""

from .support import startup, built  # noqa: F401  # isort: skip

from . import _released
from .analysis.approximation import SAAResult, saa
from .analysis.evaluation import Evaluation, evaluate
from .analysis.intervals import Interval
from .analysis.plots import plot
from .analysis.value import ValueOfInformation, value_of_information
from .api import solve
from .basis import Basis
from .errors import InputError, InputWarning, NumericalError
from .linopy_bridge import from_linopy, from_pypsa, solve_linopy, solve_pypsa
from .model import Model
from .problem import Problem
from .pyomo_bridge import from_pyomo
from .reformulations.risk import CVaR
from .result import Incumbent, Progress, Result, Status
from .smps import read_smps, write_mps, write_smps
from .table import read_scenarios

_released.restore(__path__)

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "CVaR",
    "Evaluation",
    "Incumbent",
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
    "from_linopy",
    "from_pyomo",
    "from_pypsa",
    "plot",
    "read_scenarios",
    "read_smps",
    "saa",
    "solve",
    "solve_linopy",
    "solve_pypsa",
    "value_of_information",
    "write_mps",
    "write_smps",
]
