"""x and the first stage's own rows and bounds, whose columns in (5) are those of Z₀."""

cimport cython

from .ledger cimport GROUP, change, doubt_all
from .vectors cimport add

import numpy as np


@cython.final
cdef class FirstStage:
    """The changing state of a `solver.form.FirstStage`."""

    def __init__(self, stage, values):
        self.n, self.m = len(stage.cost), len(stage.fixed) - len(stage.cost)
        size = self.n + self.m
        self.values = values
        self.lower, self.upper, self.weight = np.zeros((3, size + 1))
        self.ceiling = np.zeros(size // GROUP + 1)
        self.fixed = stage.fixed
        self.pin_of = np.zeros(size + 1, dtype=np.intc)
        self.identity = np.arange(size + 1, dtype=np.intc)
        self.ledger = Ledger(
            size, &self.values[0], &self.weight[0], &self.ceiling[0], &self.identity[0], self.n,
            &self.lower[0], &self.upper[0], &self.pin_of[0], 0.0, 0.0,
        )
        self.row_start, self.row_column, self.row_value = stage.by_rows
        self.column_start, self.column_row, self.column_value = stage.by_columns
        self.activities = Vector(self.m)

    cdef void row_gradient(self, Py_ssize_t row, Vector gradient) noexcept nogil:
        """(24): v is a column of A', for a violated first-stage row."""
        cdef Py_ssize_t e
        gradient.clear()
        for e in range(self.row_start[row], self.row_start[row + 1]):
            add(gradient, self.row_column[e], self.row_value[e])

    cdef void bound_gradient(self, Py_ssize_t j, Vector gradient) noexcept nogil:
        """(25): v is a unit vector, for a violated bound on x."""
        gradient.clear()
        add(gradient, j, 1.0)

    cdef void move(self, Vector edge, double distance, double devex) noexcept nogil:
        """Move x along an edge. The activities follow."""
        cdef bint dense = edge.count * self.column_row.shape[0] > self.n * self.m
        cdef double* activities = &self.activities.value[0]
        cdef Py_ssize_t t, j, e
        cdef double amount
        self.activities.clear()
        for t in range(edge.count):
            j = edge.index[t]
            amount = distance * edge.value[j]
            change(&self.ledger, j, amount, devex)
            if dense:
                for e in range(self.column_start[j], self.column_start[j + 1]):
                    activities[self.column_row[e]] += amount * self.column_value[e]
            else:
                for e in range(self.column_start[j], self.column_start[j + 1]):
                    add(self.activities, self.column_row[e], amount * self.column_value[e])
        if dense:
            self.activities.relist(0.0)
        for t in range(self.activities.count):
            j = self.activities.index[t]
            change(&self.ledger, self.n + j, activities[j], devex)

    cdef void compute_activities(self) noexcept nogil:
        cdef Py_ssize_t r, e
        cdef double total
        for r in range(self.m):
            total = 0.0
            for e in range(self.row_start[r], self.row_start[r + 1]):
                total += self.row_value[e] * self.values[self.row_column[e]]
            self.values[self.n + r] = total
        doubt_all(&self.ledger)
