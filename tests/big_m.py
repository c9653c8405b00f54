"""Random problems with switches as people write them, each beside a twin with a small M.

No switched amount is ever worth more than `SMALL` in a twin, so both have one optimum.
"""

from dataclasses import dataclass

import integers
import numpy as np
import oracle

import twostage as ts

SMALL = 5000.0
FIRST, SECOND = 0, 1


@dataclass(frozen=True)
class Case:
    problem: ts.Problem
    twin: ts.Problem
    families: tuple[str, ...]


class Builder:
    """Collects variables and rows. A second-stage number may be one for each scenario."""

    def __init__(self, k):
        self.k, self.columns, self.rows = k, ([], []), ([], [])

    def variable(self, stage, cost, lower=0.0, upper=np.inf, integer=False):
        self.columns[stage].append((cost, lower, upper, integer))
        return stage, len(self.columns[stage]) - 1

    def binary(self, stage, cost):
        return self.variable(stage, cost, 0.0, 1.0, True)

    def row(self, terms, sense, limit, factor=1.0):
        if factor < 0:
            sense = {"<=": ">=", ">=": "<=", "=": "="}[sense]
        terms = [(variable, factor * value) for variable, value in terms]
        self.rows[max(stage for (stage, _), _ in terms)].append((terms, sense, factor * limit))

    def problem(self, sign=1, **more):
        k, (n, n0), (m, m0) = self.k, map(len, self.columns), map(len, self.rows)
        blocks = {(0, 0): np.zeros((k, m, n)), (1, 0): np.zeros((k, m0, n))}
        blocks[1, 1] = np.zeros((k, m0, n0))
        for stage in FIRST, SECOND:
            for r, (terms, _, _) in enumerate(self.rows[stage]):
                for (own, j), value in terms:
                    blocks[stage, own][:, r, j] += value
        x, y = self.columns

        def by_scenario(items):
            return np.column_stack([np.broadcast_to(item, k) for item in items])

        if m:
            senses, limits = ([row[part] for row in self.rows[FIRST]] for part in (1, 2))
            more |= {"A": blocks[0, 0][0], "b": limits, "first_sense": senses}
        return ts.Problem(
            c=[sign * each[0] for each in x], q=sign * by_scenario(each[0] for each in y),
            T=blocks[1, 0], W=blocks[1, 1], h=by_scenario(row[2] for row in self.rows[SECOND]),
            second_sense=[row[1] for row in self.rows[SECOND]], maximize=sign < 0,
            x_bounds=[each[1:3] for each in x], y_bounds=[each[1:3] for each in y],
            integrality=[each[3] for each in x], y_integrality=[each[3] for each in y], **more,
        )  # fmt: skip


class _Plants:
    """Plants that serve towns, in the ways in which a seed has them modelled."""

    def __init__(self, seed, twin, recourse):
        self.rng = rng = np.random.default_rng([seed, 19])
        self.twin, self.recourse, self.families = twin, recourse, set()
        self.k = int(rng.integers(1, 7))
        self.model, self.power = Builder(self.k), rng.integers(5, 13)
        self.mixed, self.tidy = rng.random(2) < (0.3, 0.5)
        self.towns = [[] for _ in range(rng.integers(1, 5))]
        outputs = [self.plant() for _ in range(rng.integers(1, 6))]
        if len(outputs) > 1 and self.chance("either-or", 0.35):
            self.either_or(*outputs[:2])
        self.demands()
        if self.chance("far bound", 0.15):
            self.far_bound()

    def chance(self, family, share):
        if taken := self.rng.random() < share:
            self.families.add(family)
        return taken

    def number(self, low, high, size=None):
        value = self.rng.uniform(low, high, size)
        return np.round(value) if self.tidy else value

    def big(self):
        power = self.rng.integers(5, 13) if self.mixed else self.power
        factor = self.rng.choice([1, 1, 1, 0.999999, 0.5]) if power > 5 else 1
        return SMALL if self.twin else factor * 10.0**power

    def switch_stage(self, amounts):
        late = self.rng.random() < 0.6 and self.recourse
        return SECOND if late and amounts[0][0] == SECOND else FIRST

    def row(self, terms, sense, limit):
        self.model.row(terms, sense, limit, self.rng.choice([1, 1, -1]))

    def switch(self, amounts):
        """The amounts are 0 unless a plant is open, and then they may have a minimum load."""
        model, stage, M = self.model, self.switch_stage(amounts), self.big()
        rent = self.number(-5, 0) if self.chance("grant", 0.1) else self.number(20, 400)
        total = [(amount, 1.0) for amount in amounts]
        groups = [[term] for term in total] if self.chance("each", 0.3) else [total]
        if self.chance("shut", 0.35):
            shut = model.binary(stage, -rent)
            opening, always = [(shut, -1.0)], 1.0
        elif self.chance("two ways", 0.15):
            opening, always = [(model.binary(stage, rent + more), 1.0) for more in (0, 7)], 0.0
        elif self.chance("units", 0.1):
            most = self.rng.choice([3, np.inf])
            opening, always = [(model.variable(stage, abs(rent) + 1, 0, most, True), 1.0)], 0.0
        else:
            opening, always = [(model.binary(stage, rent), 1.0)], 0.0
        if amounts[0][0] == SECOND and self.chance("outage", 0.1):
            M = M * (self.rng.random(self.k) < 0.7)
        for group in groups:
            self.row(group + [(z, -M * a) for z, a in opening], "<=", M * always)
        if self.chance("minimum load", 0.3):
            load = self.number(5, 60)
            self.row(total + [(z, -load * a) for z, a in opening], ">=", load * always)
        return opening

    def plant(self):
        model, varies = self.model, self.k if self.chance("random costs", 0.1) else None
        limit = self.rng.choice([np.inf, np.inf, np.inf, 1e9, 150.0])
        ship = [model.variable(SECOND, self.number(1, 25, varies), 0, limit) for _ in self.towns]
        for town, amount in zip(self.towns, ship, strict=True):
            town.append((amount, 1.0 if self.tidy else self.rng.uniform(0.8, 1)))
        if self.chance("capacity", 0.4):
            capacity = model.variable(FIRST, self.number(0, 5))
            self.row([(amount, 1.0) for amount in ship] + [(capacity, -1.0)], "<=", 0.0)
            opening = self.switch([capacity])
        else:
            opening = self.switch(ship)
        if self.chance("forced", 0.05):
            self.row(opening, "=", float(opening[0][1] > 0))
        return ship

    def either_or(self, one, other):
        """One plant makes little or the other does; or one of them makes much."""
        choice, M = self.model.binary(self.switch_stage(one), 0.0), self.big()
        side = self.rng.choice([1.0, -1.0])
        # Finer limits would be rounded as M is added, and the twin would be another problem.
        limits = side * np.round(1024 * self.number(5, 50, 2)) / 1024
        self.row([(y, side) for y in one] + [(choice, -M)], "<=", limits[0])
        self.row([(y, side) for y in other] + [(choice, M)], "<=", limits[1] + M)

    def demands(self):
        """With a store, which ties two rows, no row or cost on its own limits what is made."""
        model, rng = self.model, self.rng
        kind = rng.choice(["at least", "exactly", "surplus", "store"], p=[0.25, 0.25, 0.15, 0.35])
        self.families.add(str(kind))
        shortage, stock = not self.chance("no shortage", 0.3), None
        for town in self.towns:
            if shortage:
                town.append((model.variable(SECOND, self.number(30, 80)), 1.0))
            if kind == "store" and stock:
                town.append((stock, 1.0))
            if kind in ("surplus", "store"):
                stock = model.variable(SECOND, self.number(0, 3))
                town.append((stock, -1.0))
            if kind == "store":
                model.row([(stock, 1.0), (model.variable(SECOND, 0.0), -1.0)], "=", 0.0)
            self.row(town, ">=" if kind == "at least" else "=", self.number(5, 90, self.k))

    def far_bound(self):
        """A trade that gains a little on each unit, up to a bound that is far away."""
        model, far = self.model, 10.0 ** self.rng.integers(6, 11)
        stage = int(self.rng.integers(2))
        bought = model.variable(stage, -self.number(50, 500) / far, 0.0, far)
        sold = model.variable(SECOND, 0.0)
        model.row([(sold, 1.0), (bought, -1.0)], "<=", self.number(0, 9, self.k))


def big_m_case(seed, recourse=False):
    """With `recourse`, some of the switches are integer y."""
    rng, made = np.random.default_rng([seed, 20]), []
    sign, weights = rng.choice([1, 1, -1]), rng.uniform(0.1, 1, 6)
    for twin in False, True:
        plants = _Plants(seed, twin, recourse)
        made.append(plants.model.problem(sign, p=weights[: plants.k], normalize=True, constant=50))
    return Case(*made, (f"M=1e{plants.power}", *sorted(plants.families)))


def reference(twin, **options):
    """HiGHS's verdict. It would take the trade's small gain for none, so that is rescaled."""
    first, second = twin.core.first, twin.core.second
    unit = [
        np.where((stage.cost != 0) & (np.abs(stage.cost) < 1e-3), stage.upper / 1e3, 1.0)
        for stage in (first, second)
    ]
    unit = [np.where(np.isfinite(each), each, 1.0) for each in unit]
    if all((each == 1).all() for each in unit):
        return integers.reference(twin, **options)
    return integers.reference(
        twin.replace(
            c=twin.c * unit[0],
            q=twin.q * unit[1],
            x_bounds=list(zip(first.lower, first.upper / unit[0], strict=True)),
            y_bounds=list(zip(second.lower, second.upper / unit[1], strict=True)),
        ),
        **options,
    )


def judge(case, result):
    return compare(case.problem, result, reference(case.twin))


def compare_stop(problem, result, truth):
    """No bound may pass the optimum, and no plan may beat it."""
    sign, plan = -1 if problem.maximize else 1, result.incumbent
    ends = {"infeasible": sign * np.inf, "unbounded": -sign * np.inf}
    best, slack = ends.get(truth.status, truth.objective), _slack(truth)
    if result.bound is not None and sign * result.bound > sign * best + slack:
        return oracle.Verdict("wrong", f"the bound {result.bound} passes {best}")
    if plan is not None and sign * plan.objective < sign * best - slack:
        return oracle.Verdict("wrong", f"the plan {plan.objective} beats {best}")
    return oracle.Verdict("agree")


def compare(problem, result, truth, costed=True):
    """The verdict, the plan and the bound of a solve to `integers.GAP`, beside the twin's."""
    if truth.status == "unknown":
        return oracle.Verdict("unjudged", "HiGHS has no verdict on the twin")
    if not (verdict := compare_stop(problem, result, truth)).right:
        return verdict
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return oracle.Verdict("failed", f"{result.status}: {result.message}")
    miss = abs((result.objective or 0) - (truth.objective or 0))
    if result.status != truth.status or miss > _slack(truth):
        ours = f"{result.status} {result.objective}"
        return oracle.Verdict("wrong", f"ours {ours}, the twin {truth.status} {truth.objective}")
    if result.success and (fault := integers.plan_fault(problem, result, costed)):
        return oracle.Verdict("wrong", fault)
    return verdict


def _slack(truth):
    return 2 * integers.GAP * (1 + abs(truth.objective or 0))
