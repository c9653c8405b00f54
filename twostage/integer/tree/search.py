"""The search over x. The root rank runs SCIP's tree, and the others serve its requests."""

from __future__ import annotations

from contextlib import closing, suppress

import numpy as np
from scipy.sparse import csr_array

from ...basis import Basis
from ...presolve.switches import Switches
from ...problem import Problem
from ...result import Result
from ...solver import Stop
from ...support.types import Floats
from ..recourse.candidates import Candidates
from ..recourse.plans import Plans
from ..scip import ScipError, scip_errors
from ..strategy import Strategy
from .handler import Tree
from .master import IntegerMaster
from .oracle import Oracle
from .strengthening import first_relaxation, rounded

#: The first cuts close in on the relaxation's optimum to this share, in at most so many passes.
_ROOT_GAP, _ROOT_PASSES = 1e-5, 50


def search_tree(
    problem: Problem,
    switches: Switches,
    root: Result,
    warm: Basis | None,
    plans: Plans,
    strategy: Strategy,
) -> bool:
    """All ranks: search for as long as the strategy allows. Returns whether that ended it."""
    run, work = plans.run, strategy.work
    assert root.x is not None and root.objective is not None
    if problem.core.integrality is None:  # the scenarios depend on no x that can move
        only = Candidates(plans, plans.cost)
        only.add(root.x, run.best.sign * root.objective)
        return only.drain(np.inf, work)
    relaxation = first_relaxation(problem, switches, root, run, tidy=strategy.tidy)
    if relaxation.rounding is not None and (nodes := run.thresholds.plain_nodes) < work:
        if nodes:
            oracle = Oracle(problem, switches, relaxation, plans, tidy=strategy.tidy)
            if _search(oracle, warm, work, nodes):
                return True
            run.limits.agree()
            if run.best.gap_is_closed or run.stats.nodes + plans.programs > work:
                return False
        relaxation = rounded(relaxation, run)
    return _search(Oracle(problem, switches, relaxation, plans, tidy=strategy.tidy), warm, work)


def _search(oracle: Oracle, warm: Basis | None, work: float, nodes: int = -1) -> bool:
    run, finished = oracle.run, False
    first = oracle.cuts.first_cuts(oracle.start, _ROOT_GAP, _ROOT_PASSES)
    try:
        if run.team.rank > 0:
            oracle.serve()
        else:
            with suppress(ScipError), scip_errors():
                finished = _on_root(oracle, first, warm, work, nodes)
            oracle.dismiss()
    except Stop:
        _share_findings(oracle, False)
        raise
    return _share_findings(oracle, finished)


def _on_root(
    oracle: Oracle,
    first: tuple[Floats, csr_array, Floats],
    warm: Basis | None,
    work: float,
    nodes: int,
) -> bool:
    run, form, cuts, problem = oracle.run, oracle.form, oracle.cuts, oracle.problem
    unit, near = form.x_unit, first[0] * form.x_unit
    up = np.where(problem.integrality, np.ceil(near - 1e-6), near)
    for x in [near, up] if warm is None else [warm.x, near]:
        if x is up and run.best.plan is not None:
            break
        plan = oracle.rounded(x / unit)
        if not problem.integrality.all():
            oracle.settle(plan)
        elif cuts.allows(plan):
            oracle.linearise(plan, is_whole=True)
        if warm is not None and x is warm.x and oracle.candidates is not None:
            oracle.candidates.cost_one()
    if run.best.gap_is_closed:
        return False
    with run.progress.timing("search"):
        rows, low = oracle.tamer.tame(*first[1:])
        parts = problem, oracle.switches, cuts.weights
        master = IntegerMaster(form, *parts, oracle.least, run.options.seed)
        with closing(master.guard):
            master.add_rows(rows, low, np.full(len(low), np.inf), lasting=False)
            if oracle.mean is not None:
                master.add_scenario(oracle.mean)
            return Tree(oracle, master, work).search(nodes)


def _share_findings(oracle: Oracle, finished: bool) -> bool:
    run, best, n = oracle.run, oracle.run.best, oracle.problem.n
    facts = [best.objective, best.bound, run.stats.nodes, finished, oracle.failed]
    guess = None if oracle.candidates is None else oracle.candidates.first
    plan = None if best.plan is None else np.resize(best.plan.x, n)  # an earlier tree's may differ
    points = (np.full(n, np.nan) if x is None else x for x in (plan, guess))
    shared = run.team.broadcast(np.concatenate([np.array(facts, dtype=np.float64), *points]))
    if not np.isnan(shared[0]):
        best.offer_plan(shared[5 : 5 + n], float(shared[0]))
    oracle.plans.guess = None if np.isnan(shared[-1]) else shared[-n:]
    run.stats.nodes = max(int(shared[2]), 1)
    best.offer_bound(float(shared[1]))
    return bool(shared[3] and not shared[4])
