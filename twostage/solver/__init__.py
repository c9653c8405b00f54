"""The solver's three steps: an approach gets x near, the paper's pivots finish, and a check judges.

`driver.py` shows them, and `strategy.py` picks the way. Other packages use only the names here.
"""

from .approaches.cuts.cutter import Cutter, cutter_for
from .approaches.cuts.master import Linearisation
from .blocks.form import Form
from .calls import concluded, session, solve_aside, solve_continuous, stopped
from .limits import Stop
from .options import APPROACHES, TOLERANCE, Forced, Options
from .run import Run
from .verdict.certificates import describe_conflict
from .verdict.plans import Appraisal
from .verdict.recourse import Recourse, cost_scenarios, solve_scenarios, uninterrupted

__all__ = [
    "APPROACHES",
    "TOLERANCE",
    "Appraisal",
    "Cutter",
    "Forced",
    "Form",
    "Linearisation",
    "Options",
    "Recourse",
    "Run",
    "Stop",
    "concluded",
    "cost_scenarios",
    "cutter_for",
    "describe_conflict",
    "session",
    "solve_aside",
    "solve_continuous",
    "solve_scenarios",
    "stopped",
    "uninterrupted",
]
