"""After every coupled pivot, the compact basis equals the full basis matrix solved densely.

The full matrix is that of the extensive form, with an activity for each first-stage row and a
slack for each scenario's. It is built from the problem's own data, in the solver's units.
"""

import copy
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from blocks import shard_of
from engine_cases import RULES, assert_agrees_with_highs, network_problem
from generators import random_case
from rules import SPARSE

import twostage as ts
from twostage._core import CASES, FORMULAS
from twostage.solver import Forced
from twostage.solver.blocks.codes import Mode, Outcome, Side
from twostage.solver.pivoting.coupling import Coupling
from twostage.solver.pivoting.phases import Phases

#: On π and d, which differ by rounding alone.
ROUNDING = 1e-9
#: On the basic solution, whose costs the ratio test may shift by a few working tolerances.
SHIFTED = 1e-7
#: These families spread the numbers too widely for a dense inverse to be the judge.
ILL_CONDITIONED = {"scaled", "tiny-probabilities", "rare-binds", "rare-bounds", "rare-ray"}


def assert_same(what, ours, dense, tolerance):
    scale = 1 + np.abs(dense).max(initial=0)
    assert np.abs(ours - dense).max(initial=0) <= tolerance * scale, (what, ours, dense)


class FullForm:
    """One sample as `matrix z = rhs`, over z = (x, A x, then each scenario's y and slacks)."""

    def __init__(self, problem, shard, sample):
        form, n, m, m0 = shard.form, problem.n, problem.m, problem.m0
        self.n, self.first, self.size = n, n + m, problem.n0 + m0
        self.matrix = np.zeros((m + len(sample) * m0, self.first + len(sample) * self.size))
        self.matrix[:m, : self.first] = np.hstack([problem.A.toarray(), -np.eye(m)])
        rhs, cost = [np.zeros(m)], [problem.c, np.zeros(m)]
        lower, upper = [np.zeros(self.first)], [np.zeros(self.first)]
        for t, (i, weight) in enumerate(zip(sample.ids, sample.weights, strict=True)):
            data, rows = problem.scenario(i), slice(m + t * m0, m + (t + 1) * m0)
            self.matrix[rows, :n] = data.T.toarray()
            self.matrix[rows, self.block(t)] = np.hstack([data.W.toarray(), np.eye(m0)])
            rhs.append(data.h)
            cost += [weight * (data.probability > 0) * data.q, np.zeros(m0)]
            lower += [data.y_lower, data.h - data.row_upper]
            upper += [data.y_upper, data.h - data.row_lower]
        unit = np.concatenate([form.first.unit, np.tile(form.unit, len(sample))])
        row_unit = np.append(form.first.unit[n:], np.tile(form.unit[problem.n0 :], len(sample)))
        self.matrix *= unit / row_unit[:, None]
        self.rhs = np.concatenate(rhs) / row_unit
        self.cost = np.concatenate(cost) * unit / form.objective_unit
        self.cost *= form.sign * shard.settings.cost_factor
        self.lower, self.upper = np.concatenate(lower) / unit, np.concatenate(upper) / unit

    def block(self, t):
        return slice(self.first + t * self.size, self.first + (t + 1) * self.size)


class FullBasis:
    """The basis matrix that `sides` names, inverted densely."""

    def __init__(self, full, sides, first_limits, mode):
        rhs, self.lower, self.upper = full.rhs, full.lower.copy(), full.upper.copy()
        if mode == Mode.HOMOGENEOUS:
            rhs = np.zeros_like(rhs)
            self.lower[np.isfinite(self.lower)] = self.upper[np.isfinite(self.upper)] = 0.0
        self.lower[: full.first], self.upper[: full.first] = first_limits
        self.basic = basic = sides == Side.BASIC
        assert np.count_nonzero(basic) == len(rhs)
        inverse = np.linalg.inv(full.matrix[:, basic])
        self.value = np.where(sides == Side.UPPER, self.upper, self.lower)
        self.value[basic | (sides == Side.FREE)] = 0.0
        self.value[basic] = inverse @ (rhs - full.matrix @ self.value)
        self.reduced = full.cost - (full.cost[basic] @ inverse) @ full.matrix
        self.objective = full.cost @ self.value
        self.violation = np.clip(self.value, self.lower, self.upper) - self.value
        self._matrix, self._inverse = full.matrix, inverse

    def direction(self, j):
        """The derivatives of basic variable j by the nonbasic ones."""
        row = self._inverse[np.count_nonzero(self.basic[:j])]
        return np.where(self.basic, 0.0, -row @ self._matrix)


def without_clipping(form):
    """The check moves y into its bounds. On this form it reports y as the basis gives it."""
    layout, original = form.original.second, copy.copy(form.original)
    numbers, (lower, upper) = layout.numbers.copy(), layout.parts[2:4]
    numbers[lower], numbers[upper] = -np.inf, np.inf
    kept = (layout.target < lower.start) | (layout.target >= upper.stop)
    writes = {name: getattr(layout, name)[kept] for name in ("source", "target", "factor")}
    original.second = replace(layout, numbers=numbers, **writes)
    return replace(form, original=original)


class Stepper:
    """Stands in for a coupling's sweeper, and stops it after each pivot to compare."""

    def __init__(self, problem, coupling, sample, tally):
        self.coupling, self.sample, self.tally = coupling, sample, tally
        self.sweeper, self.basis, self.shard = coupling._sweeper, coupling.basis, coupling.shard
        self.full = FullForm(problem, self.shard, sample)
        self.limits = None
        self.twin = shard_of(problem, without_clipping(self.shard.form))

    def restart(self, seed):
        self.coupling._sweeper = self.sweeper
        self.sweeper.restart(seed)

    def settle(self, *arguments):
        watch = self.coupling._watch
        self.places = np.searchsorted(self.sample.ids, self.coupling._addresses[:, 1])
        before = self.compare(priced=False)
        while True:
            pivots = watch.pivots
            watch.pivot_limit = pivots + 1
            outcome = self.sweeper.settle(*arguments)
            if watch.pivots == pivots:
                return outcome
            assert watch.pivots == pivots + 1
            after = self.compare(priced=outcome == Outcome.STOPPED)
            (entered,) = np.flatnonzero(before.basic & ~after.basic)
            assert entered in before.compared, "the pivot's own direction was not compared"
            assert after.objective >= before.objective - SHIFTED * (1 + abs(before.objective))
            self.tally["compared"] += 1
            before = after
            if outcome != Outcome.STOPPED:
                return outcome

    def column(self, member, variable):
        return variable if member < 0 else self.full.block(self.places[member]).start + variable

    def compare(self, priced):
        self.coupling.return_statuses()
        owner, variable, side, _ = self.basis.pinned
        self.pins = np.array([*map(self.column, owner, variable)], dtype=int)
        status = self.shard.status[self.sample.ids]
        sides = np.concatenate([np.full(self.full.first, Side.BASIC), status.ravel()])
        assert (sides[self.pins] == Side.BASIC).all()
        sides[self.pins] = side
        dense = FullBasis(self.full, sides, self.limits, self.coupling.settings.mode)
        self.compare_prices(dense, priced)
        self.compare_basic_solution(dense, sides)
        self.compare_directions(dense)
        return dense

    def compare_prices(self, dense, priced):
        """(15). The entering column's violation comes from the updated factors, y from fresh."""
        full, twin, form = self.full, self.twin, self.shard.form
        assert_same("x", self.basis.x, dense.value[: full.n], ROUNDING)
        twin.set_bases(slice(None), self.shard.status)
        count, n0 = len(self.sample), form.scaled.n0
        y, duals = np.empty((count, n0)), np.empty((count, form.scaled.m0))
        twin.check(self.sample, self.basis.x, self.coupling.settings, solutions=(y, duals))
        expected = dense.value[full.first :].reshape(count, -1)[:, :n0]
        assert_same("y", y / form.unit[:n0], expected, ROUNDING)
        if priced:
            member, variable, violation = self.basis.entering
            ours = dense.violation.copy()
            ours[self.column(member, variable)] = violation
            assert_same("violation", ours, dense.violation, ROUNDING)

    def compare_basic_solution(self, dense, sides):
        """(26), which must also stay feasible in (5)."""
        assert_same("multipliers", self.basis.pinned[3], dense.reduced[self.pins], SHIFTED)
        for member, t in enumerate(self.places):
            resting = self.shard.status[self.sample.ids[t]] != Side.BASIC
            ours = self.coupling.members.reduced_costs(member)[: self.full.size]
            expected = dense.reduced[self.full.block(t)] / self.sample.weights[t]
            assert_same("reduced costs", ours[resting], expected[resting], SHIFTED)
        allowance = SHIFTED * (1 + np.abs(dense.reduced).max(initial=0))
        assert (dense.reduced[np.isin(sides, (Side.LOWER, Side.FREE))] >= -allowance).all()
        assert (dense.reduced[np.isin(sides, (Side.UPPER, Side.FREE))] <= allowance).all()
        if self.coupling.settings.mode == Mode.TRUE_DATA and np.isfinite(self.basis.objective):
            assert_same("objective", self.basis.objective, dense.objective, SHIFTED)

    def compare_directions(self, dense):
        """(22)-(25) for every column that may enter next."""
        dense.compared = set()
        violated = np.abs(dense.violation) > self.coupling.settings.primal_tolerance / 2
        parts = [slice(self.full.first), *map(self.full.block, self.places)]
        for member, part in enumerate(parts, start=-1):
            for variable in np.flatnonzero(violated[part]):
                linking, blocks = self.basis.direction(member, variable)
                ours = np.zeros(len(violated))
                for owner, slopes in blocks.items():
                    ours[parts[owner + 1]] = slopes
                ours[self.pins] += linking
                j = self.column(member, variable)
                assert_same("direction", ours, dense.direction(j), ROUNDING)
                dense.compared.add(j)


@pytest.fixture
def tally(monkeypatch):
    """Make every solve compare after each coupled pivot, and count the comparisons."""
    counts, start, set_limits = Counter(), Phases._start, Coupling.set_limits

    def start_stepping(phases, sample, x, **options):
        verdict = start(phases, sample, x, **options)
        if verdict is None:
            phases.coupling._sweeper = Stepper(phases.problem, phases.coupling, sample, counts)
        return verdict

    def note_limits(coupling, lower, upper):
        coupling._sweeper.limits = lower.copy(), upper.copy()
        set_limits(coupling, lower, upper)

    monkeypatch.setattr(Phases, "_start", start_stepping)
    monkeypatch.setattr(Coupling, "set_limits", note_limits)
    return counts


def crowded_problem(seed):
    """Two blocks with more rows than variables, so that each owns several columns of X."""
    rng = np.random.default_rng(seed)
    T, W, h = rng.normal(size=(2, 12, 6)), rng.normal(size=(12, 2)), rng.uniform(1, 2, (2, 12))
    return ts.Problem(
        c=rng.normal(size=6), q=[1, 1], T=T, W=W, h=h, second_sense="<=", x_bounds=(-9, None)
    )


def small_problems():
    for seed in range(150):
        case = random_case(seed)
        if case.problem.k * case.problem.m0 <= 45 and ILL_CONDITIONED.isdisjoint(case.families):
            yield case.problem
    yield network_problem(8, 3, 3, varying="qTW")
    yield network_problem(8, 4, 3, maximize=True)
    yield from map(crowded_problem, range(4))


@pytest.mark.parametrize(
    ("rules", "thresholds"), [*((rules, {}) for rules in RULES), (next(iter(RULES)), SPARSE)]
)
def test_every_pivot_equals_the_dense_one(tally, rules, thresholds):
    for problem in small_problems():
        result = ts.solve(
            problem, threads=1, approach=Forced("samples", thresholds), **RULES[rules]
        )
        assert_agrees_with_highs(problem, result)
        stats = result.stats
        assert sum(stats.pivots_by_formula.values()) == stats.coupled_pivots
        assert sum(stats.pivots_by_case.values()) == stats.coupled_pivots
        tally.update(stats.pivots_by_formula | stats.pivots_by_case)
        tally.update({"coupled": stats.coupled_pivots, "phase I": stats.phase_one_pivots})
    assert tally["compared"] == tally["coupled"]
    assert len(FORMULAS) == 4 and len(CASES) == 7
    assert [name for name in (*FORMULAS, *CASES, "phase I") if tally[name] == 0] == []


def test_every_pivot_of_the_sample_levels_equals_the_dense_one(tally):
    """Here the working set is a part of the sample, and the box moves."""
    small = Forced("samples", {"sample_size": 3, "sample_work": 0, "round_work": 0})
    problem = network_problem(24, 2, 2, seed=3)
    result = ts.solve(problem, threads=1, approach=small)
    assert_agrees_with_highs(problem, result)
    assert result.stats.levels > 1 and result.stats.scans > 0 and result.stats.widenings > 0
    assert tally["compared"] == result.stats.coupled_pivots > 0
