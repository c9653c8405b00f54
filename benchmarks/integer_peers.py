"""HiGHS and SCIP on the extensive form, and SCIP's own Benders decomposition, as timed jobs.

Each runs on one thread to our default gap, or for `seconds`. Building its model is not timed.
"""

from __future__ import annotations

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

import twostage as ts
from tests import oracle
from twostage.result import relative_gap
from twostage.support.types import Flags

from .harness import Clock, Facts
from .subproblems import OPTIMAL

GAP = 1e-4


def _facts(sign: float, objective: float | None, bound: float | None) -> Facts:
    objective, bound = (None if value is None else sign * value for value in (objective, bound))
    gap = relative_gap(objective, bound)
    # Two answers within the gap of one optimum lie on the same side of it.
    return {"objective": objective, "bound": bound, "gap": gap, "tolerance": GAP}


def _integers(problem: ts.Problem, scenarios: int) -> Flags:
    return np.append(problem.integrality, np.tile(problem.y_integrality, scenarios))


def _load(form: oracle.ExtensiveForm, whole: Flags, **options: Any) -> Any:
    model, at = oracle.load(form, **options), np.flatnonzero(whole).astype(np.int32)
    model.changeColsIntegrality(len(at), at, np.ones(len(at), dtype=np.uint8))
    return model


def highs(clock: Clock, problem: ts.Problem, seconds: float = math.inf) -> Facts:
    form = oracle.extensive_form(problem)
    model = _load(
        form, _integers(problem, problem.k), threads=1, mip_rel_gap=GAP, time_limit=float(seconds)
    )
    with clock:
        model.run()
    if model.getModelStatus() not in (OPTIMAL, highspy.HighsModelStatus.kTimeLimit):
        raise RuntimeError(f"HiGHS ends as {model.modelStatusToString(model.getModelStatus())}")
    info = model.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    return _facts(form.sign, info.objective_function_value if found else None, info.mip_dual_bound)


def _scip_model(form: oracle.ExtensiveForm, whole: Flags) -> Any:
    """Its columns are named by their position, which is how SCIP matches x in the subproblems."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.mps"))
        _load(form, whole).writeModel(path)
        model.readProblem(path)
    return model


def _optimize(clock: Clock, model: Any, sign: float, seconds: float) -> Facts:
    model.setParams({"limits/gap": GAP, "limits/time": min(seconds, model.infinity())})
    with clock:
        model.optimize()
    if model.getStatus() not in ("optimal", "gaplimit", "timelimit"):
        raise RuntimeError(f"SCIP ends as {model.getStatus()}")
    ends = model.getPrimalbound(), model.getDualbound()
    return _facts(sign, *(None if model.isInfinity(abs(end)) else end for end in ends))


def scip(clock: Clock, problem: ts.Problem, seconds: float = math.inf) -> Facts:
    form = oracle.extensive_form(problem)
    return _optimize(clock, _scip_model(form, _integers(problem, problem.k)), form.sign, seconds)


def _part(form: oracle.ExtensiveForm, rows: slice, columns: Any) -> oracle.ExtensiveForm:
    by_column = ("own_cost", "weight", "lower", "upper")
    return replace(
        form,
        matrix=csr_array(form.matrix[rows][:, columns]),
        row_lower=form.row_lower[rows],
        row_upper=form.row_upper[rows],
        **{name: getattr(form, name)[columns] for name in by_column},
    )


def suits_benders(problem: ts.Problem) -> bool:
    """With integer y, SCIP's Benders is exact only if every x is binary."""
    first = problem.core.first
    binary = problem.integrality & (first.lower >= 0) & (first.upper <= 1)
    return bool(binary.all() or not problem.y_integrality.any())


def scip_benders(clock: Clock, problem: ts.Problem, seconds: float = math.inf) -> Facts:
    """Each subproblem has a lower bound, from its relaxation over all x, which is not timed."""
    import pyscipopt

    form, n, m, n0, m0 = (
        oracle.extensive_form(problem),
        problem.n,
        problem.m,
        problem.n0,
        problem.m0,
    )
    master = _scip_model(_part(form, slice(m), np.arange(n)), problem.integrality)
    recourse = replace(form, own_cost=np.append(np.zeros(n), form.own_cost[n:]), offset=0.0)
    subproblems, floors = {}, {}
    integers = np.append(np.zeros(n, dtype=np.bool_), problem.y_integrality)
    for i in range(problem.k):
        rows, columns = (
            slice(m + i * m0, m + (i + 1) * m0),
            np.r_[:n, n + i * n0 : n + (i + 1) * n0],
        )
        part = _part(recourse, rows, columns)
        subproblems[i], relaxation = _scip_model(part, integers), oracle.load(part)
        relaxation.run()
        if relaxation.getModelStatus() == OPTIMAL:
            floors[i] = relaxation.getObjectiveValue()
    # These are the settings of PySCIPOpt's own Benders example.
    master.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    for name in ("misc/allowstrongdualreds", "misc/allowweakdualreds", "benders/copybenders"):
        master.setBoolParam(name, False)
    master.initBendersDefault(subproblems)
    master.updateBendersLowerbounds(floors)
    return _optimize(clock, master, form.sign, seconds)
