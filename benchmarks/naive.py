"""A textbook revised simplex on the dual (5) that ignores its structure.

It keeps one explicit basis inverse. Within that it is competent: two phases, Dantzig's pricing
over sparse columns, updated prices, a two-pass ratio test, and an update by BLAS that skips the
rows it would not change.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.sparse import csc_array, diags_array, hstack

import twostage as ts
from tests import oracle
from twostage.support.types import Floats

FEASIBLE = 1e-9
OPTIMAL = 1e-7
SMALLEST_PIVOT = 1e-7
#: Entries of a direction below this are rounding noise.
ZERO = 1e-13
#: The relative residual at which the inverse counts as worn out.
DRIFT = 1e-7


def inverse_bytes(problem: ts.Problem) -> int:
    return 8 * (problem.n + problem.k * problem.n0) ** 2


def _dual(problem: ts.Problem) -> tuple[csc_array, Floats, Floats, oracle.ExtensiveForm]:
    """(5) as max gain'v with columns v = rhs and v >= 0, without its slacks."""
    form = oracle.extensive_form(problem)
    if form.lower.any() or np.isfinite(form.upper).any():
        raise ValueError("the naive simplex takes only variables with the bounds [0, inf)")
    if not problem.p.all():
        raise ValueError("the naive simplex takes only positive probabilities")
    weight = np.concatenate([np.ones(problem.m), np.repeat(problem.p, problem.m0)])
    columns = csc_array(diags_array(1 / form.weight) @ form.matrix.T @ diags_array(weight))
    floors, ceilings = np.isfinite(form.row_lower), np.isfinite(form.row_upper)
    gain = [(weight * form.row_lower)[floors], -(weight * form.row_upper)[ceilings]]
    signed = hstack([columns[:, floors], -columns[:, ceilings]], format="csc")
    return signed, np.concatenate(gain), form.own_cost, form


class _Simplex:
    def __init__(self, columns: csc_array, rhs: Floats) -> None:
        size, self.rhs = len(rhs), rhs
        identity = csc_array(diags_array(np.ones(size)))
        short = np.flatnonzero(rhs < 0)
        self.columns = hstack([columns, identity, -identity[:, short]], format="csc")
        self.real = columns.shape[1] + size  # the rest are artificial
        self.basis = columns.shape[1] + np.arange(size)
        self.basis[short] = self.real + np.arange(len(short))
        self.inverse = np.diag(np.where(rhs < 0, -1.0, 1.0))
        self.values = np.abs(rhs)
        self.pivots = 0

    def maximise(self, gain: Floats, artificials_are_zero: bool) -> float:
        rows, prices = self.columns.T, gain[self.basis] @ self.inverse
        while True:
            reduced = (gain - rows @ prices)[: self.real]
            entering = int(np.argmax(reduced))
            if reduced[entering] <= OPTIMAL:
                residual = self.columns[:, self.basis] @ self.values - self.rhs
                if np.abs(residual).max() <= DRIFT * (1 + np.abs(self.rhs).max()):
                    return float(gain[self.basis] @ self.values)
                self.inverse = np.ascontiguousarray(np.linalg.inv(rows[self.basis].toarray().T))
                self.values, prices = self.inverse @ self.rhs, gain[self.basis] @ self.inverse
                continue
            span = slice(*self.columns.indptr[entering : entering + 2])
            direction = self.inverse[:, self.columns.indices[span]] @ self.columns.data[span]
            leaving = self._ratio_test(direction, artificials_are_zero)
            self._exchange(entering, leaving, direction)
            prices += reduced[entering] * self.inverse[leaving]

    def _ratio_test(self, direction: Floats, artificials_are_zero: bool) -> int:
        if artificials_are_zero:
            direction = np.where(self.basis >= self.real, np.abs(direction), direction)
        blocking = np.flatnonzero(direction > SMALLEST_PIVOT)
        if len(blocking) == 0:
            raise RuntimeError("the problem is infeasible")
        values, rates = np.maximum(self.values[blocking], 0), direction[blocking]
        near = values / rates <= ((values + FEASIBLE) / rates).min()
        return int(blocking[np.argmax(rates * near)])

    def _exchange(self, entering: int, leaving: int, direction: Floats) -> None:
        step = max(self.values[leaving], 0) / direction[leaving]
        self.values -= step * direction
        self.values[leaving], self.basis[leaving] = step, entering
        row = self.inverse[leaving] / direction[leaving]
        for i in np.flatnonzero(np.abs(direction) > ZERO).tolist():
            daxpy(row, self.inverse[i], a=-direction[i])
        self.inverse[leaving] = row
        self.pivots += 1


def solve(problem: ts.Problem) -> tuple[float, int]:
    """The optimum and the number of pivots."""
    columns, gain, rhs, form = _dual(problem)
    simplex = _Simplex(columns, rhs)
    index = np.arange(simplex.columns.shape[1])
    if (rhs < 0).any() and simplex.maximise(-1.0 * (index >= simplex.real), False) < -OPTIMAL:
        raise RuntimeError("the problem is unbounded or infeasible")
    # Times k, so that the tolerance on reduced costs does not depend on the number of scenarios.
    best = simplex.maximise(problem.k * np.pad(gain, (0, len(index) - len(gain))), True)
    return form.sign * (best / problem.k + form.offset), simplex.pivots
