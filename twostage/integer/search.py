"""From the relaxation, through SCIP's tree, to a whole plan that is solved and checked."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np
from scipy.sparse import csr_array

from ..basis import Basis
from ..parallel.team import Team
from ..parallel.threads import Threads
from ..problem import Problem
from ..result import Result, Status, UnboundedRay, relative_gap
from ..solver.control import Control, Stop
from ..solver.cuts import Trouble
from ..solver.driver import STOPS, admit, complete_stats, describe_stop, solve_verdict
from ..solver.levels import first_radius
from ..solver.options import Options
from ..solver.plans import Appraisal, best_plan
from .fixing import costless, relaxed, whole_bounds
from .oracle import Oracle

#: Unless the caller says otherwise, a plan this near the bound is optimal.
GAP = 1e-4
#: The first cuts close in on the relaxation's optimum to this share, in at most so many passes.
_ROOT_GAP, _ROOT_PASSES = 1e-5, 50


def solve_integer(
    problem: Problem,
    warm: Basis | None,
    options: Options,
    team: Team,
    appraisal: Appraisal | None = None,
) -> Result:
    """All members of the team call this inside `together()`."""
    try:
        import_module("pyscipopt")
    except ImportError as error:
        name = problem.x_names[int(problem.integrality.argmax())]
        raise ImportError(
            f"{name} is an integer variable, and the search over integers needs the integer "
            "extra, which brings PySCIPOpt: pip install 'twostage-lp[integer]'"
        ) from error
    control = Control(replace(options, gap=GAP if options.gap is None else options.gap), team, 0)
    sent = team.bytes_sent
    with control.catching_interrupts(), Threads(control.stats.threads) as pool:
        problem = admit(problem, warm, control)
        result = _Search(problem, control, pool).run(warm, appraisal)
    complete_stats(control, result, team.bytes_sent - sent)
    control.log(result.message)
    return result


class _Search:
    def __init__(self, problem: Problem, control: Control, pool: Threads) -> None:
        self.problem, self.control, self.pool = problem, control, pool

    def run(self, warm: Basis | None, appraisal: Appraisal | None) -> Result:
        problem, control = self.problem, self.control
        for j in np.flatnonzero(np.greater(*whole_bounds(problem)))[:1]:
            why = f"no whole number lies within the bounds of {problem.x_names[j]}"
            return self._result(Status.INFEASIBLE, f"infeasible: {why}")
        with control.unrecorded(bounds=True):
            root = solve_verdict(control, self.pool, relaxed(problem), warm)
        if root.status is Status.UNBOUNDED:
            return self._unbounded(root)
        if root.status in STOPS:
            return self._stopped(root.basis, appraisal, warm)
        if root.x is None or root.basis is None or root.objective is None:
            return replace(root, problem=problem)
        control.offer_bound(root.objective, 1e-9)
        try:
            oracle = Oracle(problem, root, control, self.pool)
            finished = self._branch(oracle, root, warm)
            if finished or control.gap_is_closed:
                return self._conclude(oracle, root)
            control.agree()
        except Stop:
            pass
        if control.reason is None:
            return self._result(Status.NUMERICAL_ERROR, "SCIP could not finish its search")
        return self._stopped(root.basis, appraisal, warm)

    def _branch(self, oracle: Oracle, root: Result, warm: Basis | None) -> bool:
        """Search, and give all ranks the root's findings. Returns whether no node is left."""
        control, team, unit = self.control, self.control.team, oracle.form.x_unit
        assert root.x is not None
        x = root.x / unit
        radius, passes = first_radius(x), oracle.cuts.pivots
        with suppress(Trouble):
            oracle.cuts.run(x, radius, lambda gap: gap < _ROOT_GAP or len(passes) > _ROOT_PASSES)
        control.log(f"relaxation: {root.objective:.10g}; {len(passes)} passes of first cuts")
        finished = False
        try:
            if team.rank > 0:
                oracle.serve()
            else:
                finished = self._on_root(oracle, root, warm)
                oracle.dismiss()
        except Stop:
            self._share_findings(oracle, False)
            raise
        return self._share_findings(oracle, finished)

    def _on_root(self, oracle: Oracle, root: Result, warm: Basis | None) -> bool:
        from .handler import Tree
        from .master import IntegerMaster

        control, form, cuts = self.control, oracle.form, oracle.cuts
        assert root.x is not None and root.objective is not None
        unit = form.x_unit
        near = root.x if cuts.best is None else cuts.best.x * unit
        up = np.where(self.problem.integrality, np.ceil(near - 1e-6), near)
        for x in [near, up] if warm is None else [warm.x, near]:
            if x is up and oracle.best is not None:
                break
            plan = oracle.rounded(x / unit)
            if len(plan) > np.count_nonzero(self.problem.integrality):
                oracle.settle(plan)
            elif cuts.master.allows(plan):
                oracle.linearise(plan, is_whole=True)
        if control.gap_is_closed:
            return False
        with control.timing("search"):
            rows, low = oracle.tamer.tame(*cuts.master.cuts())
            whole, seed = self.problem.integrality, control.options.seed
            master = IntegerMaster(form, whole, cuts.weights, oracle.least, seed)
            master.add_rows(rows, low, np.full(len(low), np.inf), lasting=False)
            if np.isinf(low).any():  # the cuts that are left may not bound the objective
                least = np.array([oracle.least - abs(oracle.least) * _ROOT_GAP])
                master.add_rows(
                    csr_array(master.cost[np.newaxis]), least, least + np.inf, lasting=True
                )
            return Tree(oracle, master).run()

    def _share_findings(self, oracle: Oracle, finished: bool) -> bool:
        control, n = self.control, self.problem.n
        facts = [control.incumbent, control.bound, control.stats.nodes, finished, oracle.failed]
        plan = np.zeros(n) if control.plan is None else control.plan
        shared = control.team.broadcast(np.append(np.array(facts, dtype=np.float64), plan))
        control.incumbent, control.bound = (None if np.isnan(v) else float(v) for v in shared[:2])
        control.plan = None if control.incumbent is None else shared[5:]
        control.stats.nodes, oracle.failed = max(int(shared[2]), 1), bool(shared[4])
        return bool(shared[3])

    def _conclude(self, oracle: Oracle, root: Result) -> Result:
        control, problem = self.control, self.problem
        if oracle.failed:
            message = "no answer could be verified: a plan could be neither solved nor refuted"
            return self._result(Status.NUMERICAL_ERROR, message)
        if control.plan is None:
            message = "infeasible: some fractional plans are feasible, but no whole one is"
            return self._result(Status.INFEASIBLE, message, root.basis)
        claimed, bound = control.incumbent or 0.0, control.bound
        final = oracle.solve_fixed(control.plan)
        if final.objective is None or bound is None:
            message = f"no answer could be verified: with the best plan fixed, {final.message}"
            return self._result(Status.NUMERICAL_ERROR, message)
        noise = control.options.tolerance * (abs(claimed) + oracle.form.objective_unit)
        if control.sign * (final.objective - bound) <= noise:
            bound = final.objective
        gap = relative_gap(final.objective, bound)
        if gap > max(control.gap or 0.0, control.options.tolerance):
            message = f"no answer could be verified: the checked plan leaves a gap of {gap:.1e}"
            return self._result(Status.NUMERICAL_ERROR, message)
        message = f"optimal within a gap of {gap:.2g}, and checked against the original data"
        return replace(final, problem=problem, bound=bound, message=message)

    def _unbounded(self, root: Result) -> Result:
        """A ray of the relaxation is one of the integer problem too, if that has a plan at all."""
        control, ray = self.control, root.certificate
        assert isinstance(ray, UnboundedRay)
        found = _Search(costless(self.problem), control, self.pool).run(None, None)
        control.forget_plan()
        if found.x is not None:
            return replace(root, problem=self.problem, certificate=replace(ray, origin=found.x))
        if found.status not in STOPS:
            return replace(found, problem=self.problem)
        result = replace(
            found, problem=self.problem, plan_at_stop=None, bound=-control.sign * np.inf
        )
        return replace(result, message=describe_stop(result))

    def _stopped(
        self, basis: Basis | None, appraisal: Appraisal | None, warm: Basis | None
    ) -> Result:
        """The best plan so far, checked. Failing that, the warm start's or the relaxation's."""
        control, problem = self.control, self.problem
        assert basis is not None and control.reason is not None
        x, own = basis.x if warm is None else warm.x, appraisal or Appraisal(problem)
        start = replace(basis, x=np.where(problem.integrality, x.round() + 0.0, x))
        own = replace(own, problem=relaxed(own.problem))
        plan = best_plan(own, start, None, control, self.pool)
        bound = -control.sign * np.inf if control.bound is None else control.bound
        result = replace(self._result(control.reason, "", basis), bound=bound, plan_at_stop=plan)
        return replace(result, message=describe_stop(result))

    def _result(self, status: Status, message: str, basis: Basis | None = None) -> Result:
        return Result(self.problem, status, message, self.control.stats, basis=basis)
