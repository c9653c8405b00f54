"""The ways in which the random problems are solved."""

import twostage as ts
from twostage.solver import Forced

#: Sparse factors of LX−Z, and blocks that keep their values, whatever the sizes.
SPARSE = {"sparse_from": 0, "explicit_to": -1, "kept_rows": 0, "rows_per_member": 1e-3}
#: Presolve, and the simplex for large blocks.
LARGE = {"presolve_rows": 0, "presolve_share": 0.0, "large_rows": 0, "large_work": 0}
#: Small samples, a working set, and factors that outlive a pass.
STORED = {"sample_work": 0, "round_work": 0, "pivot_work": 1, "stored_work": 0}
#: Not the short way.
LONG = {"short_work": 0}
#: An `approach` with which the callback is called at every chance.
WATCHFUL = Forced(thresholds={"report_seconds": 0.0})

#: Even a tiny problem takes the default path of one with many scenarios ("boxed"), with many large
#: scenarios ("stored"), or with a few huge ones ("large").
RULES = {
    "default": {},
    "direct": {"approach": Forced(thresholds=LONG)},
    "boxed": {"approach": "samples"},
    "stored": {"approach": Forced("samples", STORED)},
    "sparse": {"approach": Forced("samples", SPARSE)},
    "large": {"approach": Forced("cuts", {**LARGE, "plain_nodes": 0})},
    "interior": {"approach": "interior"},
    "crossover": {"approach": Forced("interior", LARGE)},
    "paper": {"start": "cold", "pricing": "full"},
}


def solve_by(rules, problem, **options):
    return ts.solve(problem, **RULES[rules], **options)
