"""From the relaxation, through SCIP's tree, to a whole plan that is solved and checked."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np
from scipy.sparse import csr_array

from ..basis import Basis
from ..parallel.team import Team
from ..presolve.rooms import with_rooms
from ..presolve.switches import find_switches, opened, with_small_switches
from ..problem import Problem
from ..result import Result, Status, UnboundedRay, relative_gap
from ..solver import Appraisal, Options, Run, Stop, concluded, session, solve_aside, stopped
from ..support.types import Floats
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
    options = replace(options, gap=GAP if options.gap is None else options.gap)
    with session(problem, warm, options, team) as run:
        return concluded(_Search(problem, run).solve(warm, appraisal), run)


class _Search:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.stated, self.run = problem, run
        with run.progress.timing("setup"):
            small = with_small_switches(problem, run.team)
            switches = find_switches(small, run.team)
            self.advice = switches.advice(small)
            #: What is searched. Its first x are those of the stated problem.
            self.problem = with_rooms(small, switches, run.team)
            self.switches = (
                switches if self.problem is small else find_switches(self.problem, run.team)
            )

    def solve(self, warm: Basis | None, appraisal: Appraisal | None) -> Result:
        problem, run = self.problem, self.run
        for j in np.flatnonzero(np.greater(*whole_bounds(problem)))[:1]:
            why = f"no whole number lies within the bounds of {problem.x_names[j]}"
            return self._result(Status.INFEASIBLE, f"infeasible: {why}")
        loose = opened(relaxed(problem), self.switches)
        root = solve_aside(loose, _resized(warm, problem), run, relaxation=True)
        if root.status in (Status.INFEASIBLE, Status.UNBOUNDED) and (
            problem is not self.stated or self.advice
        ):
            own = solve_aside(relaxed(self.stated), None, run, relaxation=True)
            if own.status is not root.status and not own.status.is_stop:
                if root.status is Status.INFEASIBLE:
                    return self._result(root.status, _NO_PLAN)
                return self._failure("only a relaxation is unbounded")
            root = own
        if root.status is Status.UNBOUNDED:
            return self._unbounded(root)
        if root.status.is_stop:
            return self._stopped(root.basis, appraisal, warm)
        if root.x is None or root.basis is None or root.objective is None:
            advice = self.advice * (root.status is Status.NUMERICAL_ERROR)
            return replace(root, problem=self.stated, message=root.message + advice)
        run.best.offer_bound(root.objective, 1e-9)
        try:
            oracle = Oracle(problem, self.switches, root, run)
            finished = self._branch(oracle, root, _resized(warm, problem))
            if finished or run.best.gap_is_closed:
                return self._conclude(oracle, root)
            run.limits.agree()
        except Stop:
            pass
        if run.limits.reason is None:
            return self._failure("SCIP could not finish its search")
        return self._stopped(root.basis, appraisal, warm)

    def _branch(self, oracle: Oracle, root: Result, warm: Basis | None) -> bool:
        """Search, and give all ranks the root's findings. Returns whether no node is left."""
        team, cuts = self.run.team, oracle.cuts
        assert root.x is not None
        first = cuts.first_cuts(root.x / cuts.form.x_unit, _ROOT_GAP, _ROOT_PASSES)
        self.run.progress.log(f"relaxation: {root.objective:.10g}")
        finished = False
        try:
            if team.rank > 0:
                oracle.serve()
            else:
                finished = self._on_root(oracle, first, warm)
                oracle.dismiss()
        except Stop:
            self._share_findings(oracle, False)
            raise
        return self._share_findings(oracle, finished)

    def _on_root(
        self, oracle: Oracle, first: tuple[Floats, csr_array, Floats], warm: Basis | None
    ) -> bool:
        from .handler import Tree
        from .master import IntegerMaster
        from .scip import ScipError, scip_errors

        run, form, cuts = self.run, oracle.form, oracle.cuts
        unit, near = form.x_unit, first[0] * form.x_unit
        up = np.where(self.problem.integrality, np.ceil(near - 1e-6), near)
        for x in [near, up] if warm is None else [warm.x, near]:
            if x is up and oracle.best is not None:
                break
            plan = oracle.rounded(x / unit)
            if len(plan) > np.count_nonzero(self.problem.integrality):
                oracle.settle(plan)
            elif cuts.allows(plan):
                oracle.linearise(plan, is_whole=True)
        if run.best.gap_is_closed:
            return False
        with run.progress.timing("search"), suppress(ScipError), scip_errors():
            rows, low = oracle.tamer.tame(*first[1:])
            parts = self.problem, self.switches, cuts.weights
            master = IntegerMaster(form, *parts, oracle.least, run.options.seed)
            master.add_rows(rows, low, np.full(len(low), np.inf), lasting=False)
            return Tree(oracle, master).search()
        return False

    def _share_findings(self, oracle: Oracle, finished: bool) -> bool:
        run, best = self.run, self.run.best
        facts = [best.objective, best.bound, run.stats.nodes, finished, oracle.failed]
        plan = np.zeros(self.problem.n) if best.plan is None else best.plan.x
        shared = run.team.broadcast(np.append(np.array(facts, dtype=np.float64), plan))
        if not np.isnan(shared[0]):
            best.offer_plan(shared[5:], float(shared[0]))
        best.offer_bound(float(shared[1]))
        run.stats.nodes, oracle.failed = max(int(shared[2]), 1), bool(shared[4])
        return bool(shared[3])

    def _conclude(self, oracle: Oracle, root: Result) -> Result:
        run, problem = self.run, self.stated
        if oracle.failed:
            return self._failure("a plan could be neither solved nor refuted")
        if run.best.plan is None:
            return self._result(Status.INFEASIBLE, _NO_PLAN, root.basis)
        claimed, bound = run.best.objective or 0.0, run.best.bound
        final = solve_aside(fixed(problem, run.best.plan.x[: problem.n]), None, run)
        if final.objective is None or bound is None:
            return self._failure(f"with the best plan fixed, {final.message}")
        noise = run.options.tolerance * (abs(claimed) + oracle.form.objective_unit)
        if run.best.sign * (final.objective - bound) <= noise:
            bound = final.objective
        gap = relative_gap(final.objective, bound)
        if gap > max(run.best.gap, run.options.tolerance):
            return self._failure(f"the checked plan leaves a gap of {gap:.1e}")
        message = f"optimal within a gap of {gap:.2g}, and checked against the original data"
        return replace(final, problem=problem, bound=bound, message=message)

    def _unbounded(self, root: Result) -> Result:
        """A ray of the relaxation is one of the integer problem too, if that has a plan at all."""
        ray, problem = root.certificate, self.stated
        assert isinstance(ray, UnboundedRay)
        found = _Search(costless(problem), self.run.aside()).solve(None, None)
        if found.x is not None:
            ray = replace(ray, origin=found.x, second_stage=found.second_stage)
            return replace(root, problem=problem, certificate=ray)
        found = replace(found, problem=problem)
        return (
            found.with_stop(None, -self.run.best.sign * np.inf) if found.status.is_stop else found
        )

    def _stopped(
        self, basis: Basis | None, appraisal: Appraisal | None, warm: Basis | None
    ) -> Result:
        """The best plan so far, checked. Failing that, the warm start's or the relaxation's."""
        basis = _resized(basis, self.stated)
        assert basis is not None
        x = basis.x if warm is None else warm.x
        start = replace(basis, x=np.where(self.stated.integrality, x.round() + 0.0, x))
        return replace(stopped(self.stated, start, appraisal, self.run), basis=basis)

    def _result(self, status: Status, message: str, basis: Basis | None = None) -> Result:
        basis = _resized(basis, self.stated)
        return Result(self.stated, status, message, self.run.stats, basis=basis)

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
