"""From the relaxation, through SCIP's tree, to a whole plan that is solved and checked."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np

from ..basis import Basis
from ..parallel.team import Team
from ..parallel.threads import Threads
from ..presolve.rooms import with_rooms
from ..presolve.switches import find_switches, opened, with_small_switches
from ..problem import Problem
from ..result import Result, Status, UnboundedRay, relative_gap
from ..solver.control import Control, Stop
from ..solver.cuts import Trouble
from ..solver.driver import STOPS, admit, complete_stats, describe_stop, solve_verdict
from ..solver.levels import first_radius
from ..solver.options import Options
from ..solver.plans import Appraisal, best_plan
from .fixing import costless, fixed, relaxed, whole_bounds
from .oracle import Oracle

#: Unless the caller says otherwise, a plan this near the bound is optimal.
GAP = 1e-4
#: The first cuts close in on the relaxation's optimum to this share, in at most so many passes.
_ROOT_GAP, _ROOT_PASSES = 1e-5, 50
_NO_PLAN = "infeasible: some fractional plans are feasible, but no whole one is"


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
        self.stated, self.control, self.pool = problem, control, pool
        with control.timing("setup"):
            small = with_small_switches(problem, control.team)
            switches = find_switches(small, control.team)
            self.advice = switches.advice(small)
            #: What is searched. Its first x are those of the stated problem.
            self.problem = with_rooms(small, switches, control.team)
            self.switches = (
                switches if self.problem is small else find_switches(self.problem, control.team)
            )

    def run(self, warm: Basis | None, appraisal: Appraisal | None) -> Result:
        problem, control = self.problem, self.control
        for j in np.flatnonzero(np.greater(*whole_bounds(problem)))[:1]:
            why = f"no whole number lies within the bounds of {problem.x_names[j]}"
            return self._result(Status.INFEASIBLE, f"infeasible: {why}")
        loose = opened(relaxed(problem), self.switches)
        with control.unrecorded(bounds=True):
            root = solve_verdict(control, self.pool, loose, _resized(warm, problem))
            if root.status in (Status.INFEASIBLE, Status.UNBOUNDED) and (
                problem is not self.stated or self.advice
            ):
                own = solve_verdict(control, self.pool, relaxed(self.stated), None)
                if own.status is not root.status and own.status not in STOPS:
                    known = root.status is Status.INFEASIBLE
                    return (
                        self._result(root.status, _NO_PLAN)
                        if known
                        else self._failure("only a relaxation is unbounded")
                    )
                root = own
        if root.status is Status.UNBOUNDED:
            return self._unbounded(root)
        if root.status in STOPS:
            return self._stopped(root.basis, appraisal, warm)
        if root.x is None or root.basis is None or root.objective is None:
            advice = self.advice * (root.status is Status.NUMERICAL_ERROR)
            return replace(root, problem=self.stated, message=root.message + advice)
        control.offer_bound(root.objective, 1e-9)
        try:
            oracle = Oracle(problem, self.switches, root, control, self.pool)
            finished = self._branch(oracle, root, _resized(warm, problem))
            if finished or control.gap_is_closed:
                return self._conclude(oracle, root)
            control.agree()
        except Stop:
            pass
        if control.reason is None:
            return self._failure("SCIP could not finish its search")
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
        from .scip import ScipError, scip_errors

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
        with control.timing("search"), suppress(ScipError), scip_errors():
            rows, low = oracle.tamer.tame(*cuts.master.cuts())
            parts = self.problem, self.switches, cuts.weights
            master = IntegerMaster(form, *parts, oracle.least, control.options.seed)
            master.add_rows(rows, low, np.full(len(low), np.inf), lasting=False)
            return Tree(oracle, master).run()
        return False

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
        control, problem = self.control, self.stated
        if oracle.failed:
            return self._failure("a plan could be neither solved nor refuted")
        if control.plan is None:
            return self._result(Status.INFEASIBLE, _NO_PLAN, root.basis)
        claimed, bound = control.incumbent or 0.0, control.bound
        with control.unrecorded():
            final = solve_verdict(
                control, self.pool, fixed(problem, control.plan[: problem.n]), None
            )
        if final.status in STOPS:
            raise Stop
        if final.objective is None or bound is None:
            return self._failure(f"with the best plan fixed, {final.message}")
        noise = control.options.tolerance * (abs(claimed) + oracle.form.objective_unit)
        if control.sign * (final.objective - bound) <= noise:
            bound = final.objective
        gap = relative_gap(final.objective, bound)
        if gap > max(control.gap or 0.0, control.options.tolerance):
            return self._failure(f"the checked plan leaves a gap of {gap:.1e}")
        message = f"optimal within a gap of {gap:.2g}, and checked against the original data"
        return replace(final, problem=problem, bound=bound, message=message)

    def _unbounded(self, root: Result) -> Result:
        """A ray of the relaxation is one of the integer problem too, if that has a plan at all."""
        control, ray = self.control, root.certificate
        assert isinstance(ray, UnboundedRay)
        found = _Search(costless(self.stated), control, self.pool).run(None, None)
        control.forget_plan()
        if found.x is not None:
            return replace(root, problem=self.stated, certificate=replace(ray, origin=found.x))
        if found.status not in STOPS:
            return replace(found, problem=self.stated)
        result = replace(
            found, problem=self.stated, plan_at_stop=None, bound=-control.sign * np.inf
        )
        return replace(result, message=describe_stop(result))

    def _stopped(
        self, basis: Basis | None, appraisal: Appraisal | None, warm: Basis | None
    ) -> Result:
        """The best plan so far, checked. Failing that, the warm start's or the relaxation's."""
        control, problem, basis = self.control, self.stated, _resized(basis, self.stated)
        assert basis is not None and control.reason is not None
        x, own = basis.x if warm is None else warm.x, appraisal or Appraisal(problem)
        start = replace(basis, x=np.where(problem.integrality, x.round() + 0.0, x))
        own = replace(own, problem=relaxed(own.problem))
        plan = best_plan(own, start, None, control, self.pool)
        bound = -control.sign * np.inf if control.bound is None else control.bound
        result = replace(self._result(control.reason, "", basis), bound=bound, plan_at_stop=plan)
        return replace(result, message=describe_stop(result))

    def _result(self, status: Status, message: str, basis: Basis | None = None) -> Result:
        basis = _resized(basis, self.stated)
        return Result(self.stated, status, message, self.control.stats, basis=basis)

    def _failure(self, why: str) -> Result:
        message = f"no answer could be verified: {why}{self.advice}"
        return self._result(Status.NUMERICAL_ERROR, message)


def _resized(basis: Basis | None, problem: Problem) -> Basis | None:
    """The basis for a problem with more or fewer of the last x and first-stage rows."""
    if basis is None:
        return None
    x, radius = (
        np.append(part, np.ones(problem.n))[: problem.n] for part in (basis.x, basis.radius)
    )
    return replace(basis, shape=(problem.n, problem.m, problem.n0, problem.m0), x=x, radius=radius)
