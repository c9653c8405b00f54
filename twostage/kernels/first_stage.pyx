"""x and the first stage's own rows and bounds, whose columns in (5) are those of Z₀."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from .common cimport ROUNDING, larger

import numpy as np


@cython.final
cdef class FirstStage:
    """The changing state of a `solver.form.FirstStage`."""

    def __init__(self, stage, values):
        self.n, self.m = len(stage.cost), len(stage.fixed) - len(stage.cost)
        self.values = values
        self.lower, self.upper = np.zeros((2, self.n + self.m))
        self.fixed = stage.fixed
        self.pin_of = np.zeros(self.n + self.m, dtype=np.intc)
        self.row_start, self.row_column, self.row_value = stage.by_rows
        self.column_start, self.column_row, self.column_value = stage.by_columns

    cdef Py_ssize_t most_violated(self, double tolerance, double* violation) noexcept nogil:
        """(18) and (19): the variable that is furthest out of bounds, or -1, and its way back."""
        cdef Py_ssize_t j, best = -1
        cdef double excess, size = 0.0, worst = tolerance
        for j in range(self.n + self.m):
            excess = larger(self.lower[j] - self.values[j], self.values[j] - self.upper[j])
            if excess > worst and self.pin_of[j] < 0:
                best, worst = j, excess
        if best < 0:
            return -1
        for j in range(self.n if worst < 1e5 * tolerance else 0):
            size = larger(size, fabs(self.values[j]))
        if worst <= ROUNDING * size:
            return -1
        violation[0] = worst if self.values[best] < self.lower[best] else -worst
        return best

    cdef void row_gradient(self, Py_ssize_t row, double* gradient) noexcept nogil:
        """(24): v is a column of A', for a violated first-stage row."""
        cdef Py_ssize_t e
        memset(gradient, 0, self.n * sizeof(double))
        for e in range(self.row_start[row], self.row_start[row + 1]):
            gradient[self.row_column[e]] = self.row_value[e]

    cdef void bound_gradient(self, Py_ssize_t j, double* gradient) noexcept nogil:
        """(25): v is a unit vector, for a violated bound on x."""
        memset(gradient, 0, self.n * sizeof(double))
        gradient[j] = 1.0

    cdef void move(
        self, const double* edge, const int* moving, Py_ssize_t count, double distance
    ) noexcept nogil:
        """Move x along an edge whose nonzeros are `moving`. The activities follow."""
        cdef Py_ssize_t t, j, e
        cdef double change
        for t in range(count):
            j = moving[t]
            change = distance * edge[j]
            self.values[j] += change
            for e in range(self.column_start[j], self.column_start[j + 1]):
                self.values[self.n + self.column_row[e]] += change * self.column_value[e]

    cdef void compute_activities(self) noexcept nogil:
        cdef Py_ssize_t r, e
        cdef double total
        for r in range(self.m):
            total = 0.0
            for e in range(self.row_start[r], self.row_start[r + 1]):
                total += self.row_value[e] * self.values[self.row_column[e]]
            self.values[self.n + r] = total
