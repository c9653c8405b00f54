"""The ways in which the random problems are solved."""

from contextlib import ExitStack
from unittest import mock

import twostage as ts

RULES = {
    "default": {},
    "boxed": {},
    "stored": {},
    "sparse": {},
    "large": {},
    "paper": {"start": "cold", "pricing": "full"},
}

#: Sparse factors of LX−Z, and blocks that keep their values, whatever the sizes.
SPARSE = {
    "storage._SPARSE_FROM": 0,
    "storage._EXPLICIT_TO": -1,
    "storage._KEPT_ROWS": 0,
    "storage._ROWS_PER_MEMBER": 1e-3,
}

#: Even a tiny problem takes the default path of one with many scenarios ("boxed"), or of one with
#: many large scenarios ("stored"): levels, a working set, and factors that outlive a pass. With
#: "large" it takes that of huge scenarios: presolve, cuts and the simplex for large blocks.
THRESHOLDS = {
    "large": {
        "driver.PRESOLVE_ROWS": 0,
        "driver.PRESOLVE_SHARE": 0.0,
        "driver.CUT_WORK": 0,
        "search.CUT_WORK": 0,
        "form.LARGE_ROWS": 0,
    },
    "boxed": {"search.TINY_WORK": 0},
    "sparse": {"search.TINY_WORK": 0, **SPARSE},
    "stored": {
        "search.TINY_WORK": 0,
        "levels._LEAST_WORK": 0,
        "phases.ROUND_WORK": 0,
        "rounds._PIVOT_WORK": 1,
        "storage._HOME_WORK": 0,
    },
}


def solve_by(rules, problem, **options):
    with ExitStack() as patches:
        for name, value in THRESHOLDS.get(rules, {}).items():
            patches.enter_context(mock.patch(f"twostage.solver.{name}", value))
        return ts.solve(problem, **RULES[rules], **options)
