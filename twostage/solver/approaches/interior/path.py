"""The primal-dual method: Mehrotra's predictor and corrector, and Gondzio's further correctors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np

from ....support.types import Floats
from .arrowhead import Arrowhead

#: The regularisation of the variables and of the rows, where values and prices are near 1. More
#: holds back a value or a price that has far to go, such as a penalty's.
_RHO = _DELTA = 1e-9
#: A free variable is held this much more loosely than a limit as far off as its size would hold it.
_FREE = 1e-2
#: A step goes a share of the way to the nearest limit: the first if that is near, as the point is
#: then far off the path, and up to the second if the way is free.
_WARY, _FREE_WAY = 0.85, 0.995
#: A step aims at no more than this share of the products. Among millions of limits, one always
#: cuts the predictor short, and Mehrotra's rule alone would then do little but centre.
_MOST_LEFT = 0.3
#: After a predictor shorter than this, its second-order term is mostly wrong, and counts less.
_SHORT = 0.1
#: So many of Gondzio's correctors each aim at a step this much longer, with all products within
#: this factor of the target. A step of the last length needs none.
_CORRECTORS, _LONGER, _SPREAD, _ENOUGH = 2, 0.3, 10.0, 0.85
#: The method has stalled if so many iterations hardly lower either its gap or its error, in which a
#: residual below the second is noise. So it has with products of the third, beside the objective.
_PATIENCE, _NOISE, _SPENT = 15, 1e-5, 1e-14
#: Rows that so many steps do not reach are too far off, or cannot be met.
_PROJECTIONS = 20
#: A whole step can miss rows that have no interior, or whose terms are tiny beside a free
#: variable's weight. So many are tried, each this much firmer than the last.
_TRIES, _FIRMER = 4, 1e3
#: A dual residual up to this goes with the last of those steps.
_ROUGH = 1e-2
#: Among many limits, a few always end a step early. A bold step passes this share of them, but
#: goes no more than the second share of the way to a whole step. Products that would fall below the
#: third share of their mean are held back.
_PASSED, _FURTHER, _FLOOR = 2.5e-4, 0.6, 0.3
#: Scaled limits are at least about 1. Those beyond this excuse no larger miss.
_LARGE_LIMIT = 1e3
#: Bold steps leave residuals, so they end at this gap.
_BOLD = 1e-5


@dataclass(frozen=True)
class Measures:
    """How far a point is from an optimum, in scaled units."""

    objective: float
    dual_objective: float
    products: float  #: the sum of each limit's slack times its dual
    primal_residual: float  #: the largest, beside the mean size of a variable
    dual_residual: float  #: likewise, beside that of a row's dual
    miss: float  #: the largest primal residual, beside the right-hand sides

    @property
    def residual(self) -> float:
        return max(self.primal_residual, self.dual_residual)

    @property
    def gap(self) -> float:
        apart = max(abs(self.objective - self.dual_objective), self.products)
        return apart / (abs(self.objective) + 1.0)


class Path:
    """Follows the central path. Every method is collective.

    Only a whole step changes the point, so it stays sound when a factorisation is stopped.
    """

    def __init__(self, blocks: Arrowhead) -> None:
        self.blocks, self.iterations = blocks, 0
        self._sizes = value, price = blocks.sizes()
        blocks.start(value, price)
        self._advance(0, 0.0, 0.0)
        self._rebalance(value, price)
        self._errors: list[tuple[float, float]] = []

    def widen(self) -> None:
        """Start further from the limits, by as much as a first predictor overshoots them.

        A second one is followed all the way, which gives totals such as a dense row's their size.
        """
        self._factorise()
        overshoot = np.sqrt(np.maximum(self.blocks.predict(0.0)[:2], 1.0))
        self.blocks.start(*(self._sizes * overshoot))
        self._advance(0, 0.0, 0.0)
        self._factorise()
        self.blocks.predict(0.0)
        self._rebalance(*self._advance(0, 1.0, 1.0, -1.0))

    @property
    def has_diverged(self) -> bool:
        return not all(map(math.isfinite, astuple(self.measures)))

    @property
    def has_stalled(self) -> bool:
        errors, now = self._errors, self.measures
        if self.has_diverged or now.products <= _SPENT * (abs(now.objective) + 1.0):
            return True
        return len(errors) > _PATIENCE and bool(
            (np.min(errors[-_PATIENCE:], axis=0) > 0.8 * np.min(errors[:-_PATIENCE], axis=0)).all()
        )

    def step(self) -> None:
        blocks, products = self.blocks, self.measures.products
        self._factorise()
        found = blocks.predict(0.0)
        primal, dual = 1 / np.maximum(found[:2], 1.0)
        change = found[2] * primal + found[3] * dual + found[4] * primal * dual
        left = np.clip(1 + change / (products + 1e-300), 0, 1)
        target = min(left**3, _MOST_LEFT) * products / blocks.limits
        further = _FURTHER if self.measures.gap > _BOLD else 0.0
        slot, found = 0, blocks.correct(min(primal, dual, _SHORT) / _SHORT, target)
        steps = self._steps(found, further)
        for _ in range(_CORRECTORS):
            if steps.min() > _ENOUGH:
                break
            longer = self._steps(self._centre(slot, steps, target), further)
            if not longer.sum() > steps.sum():
                break
            slot, steps = 1 - slot, longer
        mean = target + (1 - steps.min()) * (products / blocks.limits - target)
        self._rebalance(*self._advance(slot, steps[0], steps[1], _FLOOR * mean if further else 0.0))
        now = self.measures
        self.iterations += 1
        error = now.products * max(now.primal_residual, _NOISE) * max(now.dual_residual, _NOISE)
        self._errors.append((error, max(abs(now.objective - now.dual_objective), now.products)))

    def project(self) -> Iterator[None]:
        """Remove the residuals, and leave the gap. Yields whenever the point may be a plan."""
        tries = 0
        for _ in range(_PROJECTIONS):
            if self.has_diverged or tries == _TRIES:
                return
            self._factorise(_FIRMER**tries)
            if self.measures.primal_residual > _NOISE or self.measures.dual_residual > _ROUGH:
                self._recentre()
                continue
            # Centring leaves a trace of the regularisation in the rows, and this step none.
            self.blocks.predict(1.0)
            refined = self.blocks.centre(0, np.zeros(2), -np.inf, np.inf)
            if not np.isfinite(refined).all():
                return
            steps = self._steps(refined, 0.0)
            self._advance(1, *steps)
            tries += steps[0] == 1
            yield

    def _recentre(self) -> None:
        """A whole step towards the central path, if only few limits are in its way."""
        blocks = self.blocks
        mean = self.measures.products / blocks.limits
        blocks.predict(0.0)
        slot, found = 0, blocks.correct(0.0, mean)

        def merit(found: Floats) -> tuple[float, float]:
            return self._steps(found, 1.0).sum(), -found[5:].sum()

        for _ in range(_CORRECTORS):
            if not found[5:].any():
                break
            better = self._centre(slot, self._steps(found, 1.0), mean)
            if not merit(better) > merit(found):
                break
            slot, found = 1 - slot, better
        primal, dual = self._steps(found, 1.0)
        self._advance(slot, primal, dual, _FLOOR * mean if found[5:].any() else 0.0)

    def _steps(self, found: Floats, further: float) -> Floats:
        """The primal and the dual step. To pass a few limits, they go `further` towards 1."""
        fraction = _WARY + (_FREE_WAY - _WARY) / max(found[0], found[1], 1.0) ** 2
        steps = fraction / np.maximum(found[:2], fraction)
        passed = found[5:].reshape(2, -1).cumsum(axis=1) < _PASSED * self.blocks.limits
        return np.asarray(np.clip(passed.mean(axis=1), steps, steps + further * (1 - steps)))

    def _centre(self, slot: int, steps: Floats, target: float) -> Floats:
        """Gondzio's corrector, in the other slot."""
        trial = np.minimum(steps + _LONGER, 1.0)
        return self.blocks.centre(slot, trial, target / _SPREAD, target * _SPREAD)

    def _rebalance(self, value: float, price: float) -> None:
        #: Prices over values.
        self.balance = price / value
        self._usual = value

    def _factorise(self, firmness: float = 1.0) -> None:
        """More `firmness` moves regularisation from the rows to the variables."""
        mean, balance = self.measures.products / self.blocks.limits, firmness * self.balance
        free = firmness * _FREE * mean
        self.blocks.factorise(_RHO * balance, _DELTA / balance, free, self._usual)

    def _advance(
        self, slot: int, primal: float, dual: float, floor: float = 0.0
    ) -> tuple[float, float]:
        """Returns the mean size of a variable and of a row's dual."""
        blocks = self.blocks
        sums = blocks.advance(slot, primal, dual, floor)
        far, dual_far, objective, bound, products, values, prices = sums[:7].tolist()
        value = values / blocks.variables + self._sizes[0] / 1000
        price = prices / blocks.rows + self._sizes[1] / 1000
        fixed, residual = blocks.fixed, sums[7:]
        self.measures = Measures(
            objective + blocks.constant,
            bound + blocks.constant + float((residual * blocks.x)[fixed].sum()),
            products,
            far / value,
            max(dual_far, float(np.abs(residual[~fixed]).max(initial=0))) / price,
            far / min(max(self._sizes[0], 1.0), _LARGE_LIMIT),
        )
        return value, price
