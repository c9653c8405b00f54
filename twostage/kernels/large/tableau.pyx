"""One LP in one basis: its values and reduced costs, and the rows and columns of a pivot."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ..common cimport BASIC, FIXED, FREE, LOWER, UPPER, larger, list_nonzeros
from .lines cimport clear, no_memory

import numpy as np

# Stands for a sum that has cancelled exactly, so that its place is not listed twice.
cdef double CANCELLED = 1e-300


@cython.final
cdef class Tableau:
    """The caller fills in the data and the statuses, and then factorises."""

    def __init__(self, Matrix matrix):
        self.matrix, self.inverse = matrix, Inverse(matrix)
        self.n, self.m, self.size = matrix.n, matrix.m, matrix.size
        self.cost, self.lower, self.upper, self.reduced, self.row = np.zeros((5, self.size + 1))
        self.rhs = np.zeros(self.m + 1)
        self.status = np.zeros(self.size + 1, dtype=np.int8)
        self.weight = np.zeros(self.size + 1, dtype=np.float32)
        self.support = np.zeros(self.size + 4, dtype=np.intc)
        cdef Py_ssize_t room = self.inverse.room + 1
        self.heading = np.zeros(room, dtype=np.intc)
        self.basic = <Basic*> calloc(room, sizeof(Basic))
        if self.basic == NULL:
            no_memory()
        cdef double[:, ::1] values = np.zeros((4, room))
        cdef int[:, ::1] places = np.zeros((4, room), dtype=np.intc)
        self.arrays = values, places
        self.leaving = Vector(&values[0, 0], &places[0, 0], 0, 0.0)
        self.entering = Vector(&values[1, 0], &places[1, 0], 0, 0.0)
        self.other = Vector(&values[2, 0], &places[2, 0], 0, 0.0)
        self.whole = Vector(&values[3, 0], &places[3, 0], 0, 1.0)

    def __dealloc__(self):
        free(self.basic)

    cdef int factorise(self) except -1 nogil:
        """Returns whether the basis had to be repaired. Sides must then be chosen anew."""
        cdef Py_ssize_t p, j
        cdef int added = self.inverse.factorise(&self.status[0])
        for j in range(self.size):
            self.status[j] += self.status[j] == BASIC
        for p in range(self.m):
            j = self.heading[p] = self.inverse.order.heading[p]
            self.status[j] = BASIC
            # Weights that differ a little keep equal violations from tying.
            self.basic[p].weight = (
                self.weight[j] if self.weight[j] > 0 else 1.0 + 1e-9 * ((j * 40503) & 65535)
            )
        return added > 0

    cdef void save_weights(self) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(self.inverse.count):
            if self.heading[p] >= 0:
                self.weight[self.heading[p]] = <float> min(self.basic[p].weight, 1e30)

    cdef void compute_reduced_costs(self) noexcept nogil:
        """A slack's reduced cost is minus the dual of its row."""
        cdef const int* start = &self.matrix.row_start[0]
        cdef const int* column = &self.matrix.row_column[0]
        cdef const double* value = &self.matrix.row_value[0]
        cdef double* reduced = &self.reduced[0]
        cdef Py_ssize_t p, t, e, r
        cdef double dual
        for p in range(self.inverse.count):
            self.whole.value[p] = self.cost[self.heading[p]] if self.heading[p] >= 0 else 0.0
        self.whole.density = 1.0
        self.inverse.solve_transposed(&self.whole, False)
        memcpy(reduced, &self.cost[0], self.size * sizeof(double))
        for t in range(self.whole.count):
            p = self.whole.index[t]
            r, dual = self.inverse.row_at[p], self.whole.value[p]
            reduced[self.n + r] -= dual
            for e in range(start[r], start[r + 1]):
                reduced[column[e]] -= dual * value[e]
        clear(&self.whole)
        for p in range(self.inverse.count):
            if self.heading[p] >= 0:
                reduced[self.heading[p]] = 0.0

    cdef void compute_values(self) noexcept nogil:
        cdef const int* start = &self.matrix.column_start[0]
        cdef const int* row = &self.matrix.column_row[0]
        cdef const double* entry = &self.matrix.column_value[0]
        cdef const int* position = &self.inverse.order.row_position[0]
        cdef double* v = self.whole.value
        cdef Py_ssize_t p, j, e
        cdef double value, largest = 0.0
        for j in range(self.m):
            v[position[j]] = self.rhs[j] - self.resting_value(self.n + j)
        for j in range(self.n):
            value = self.resting_value(j)
            if value != 0:
                for e in range(start[j], start[j + 1]):
                    v[position[row[e]]] -= value * entry[e]
        self.whole.density = 1.0
        self.inverse.solve(&self.whole, False)
        for p in range(self.inverse.count):
            j = self.heading[p]
            if j >= 0:
                self.basic[p].value = v[p]
                self.basic[p].lower, self.basic[p].upper = self.lower[j], self.upper[j]
                largest = larger(largest, fabs(v[p]) if j < self.n else 0.0)
            v[p] = 0.0
        self.whole.count, self.largest = 0, largest

    cdef Py_ssize_t choose_sides(self, double tolerance, bint flipping) noexcept nogil:
        """Rest each nonbasic variable at a bound, and count the reduced costs that object.

        With `flipping`, a variable with two bounds takes the one that its reduced cost asks for.
        """
        cdef signed char* status = &self.status[0]
        cdef const double* lower = &self.lower[0]
        cdef const double* upper = &self.upper[0]
        cdef const double* reduced = &self.reduced[0]
        cdef Py_ssize_t j, wrong = 0
        cdef signed char side
        cdef bint rises, falls
        for j in range(self.size):
            side = status[j]
            rises, falls = reduced[j] < -tolerance, reduced[j] > tolerance
            side = LOWER + (((side == UPPER) & ~(falls & flipping)) | (rises & flipping))
            side = LOWER if upper[j] == INFINITY else side
            side = UPPER + (upper[j] == INFINITY) if lower[j] == -INFINITY else side
            side = FIXED if lower[j] == upper[j] else side
            side = BASIC if status[j] == BASIC else side
            status[j] = side
            wrong += (side & rises) | ((side >> 1) & falls)
        return wrong

    cdef inline double resting_value(self, Py_ssize_t j) noexcept nogil:
        """A nonbasic variable's value, and 0 for a basic one."""
        cdef double choices[5]
        choices[BASIC] = choices[FREE] = 0.0
        choices[LOWER] = choices[FIXED] = self.lower[j]
        choices[UPPER] = self.upper[j]
        return choices[self.status[j]]

    cdef void add_column(self, Vector* vector, Py_ssize_t j, double multiple) noexcept nogil:
        """Add a multiple of a variable's column to a vector in the rows' positions."""
        cdef const int* position = &self.inverse.order.row_position[0]
        cdef Py_ssize_t e
        if j >= self.n:
            accumulate(vector, position[j - self.n], multiple)
            return
        for e in range(self.matrix.column_start[j], self.matrix.column_start[j + 1]):
            accumulate(
                vector, position[self.matrix.column_row[e]], multiple * self.matrix.column_value[e]
            )

    cdef void solve_column(self, Py_ssize_t j) noexcept nogil:
        clear(&self.entering)
        self.add_column(&self.entering, j, 1.0)
        self.inverse.solve(&self.entering, True)

    cdef double solve_row(self, Py_ssize_t position) noexcept nogil:
        """Compute `leaving`, and return its squared length."""
        cdef Py_ssize_t t
        cdef double value, total = 0.0
        clear(&self.leaving)
        accumulate(&self.leaving, <int> position, 1.0)
        self.inverse.solve_transposed(&self.leaving, True)
        for t in range(self.leaving.count):
            value = self.leaving.value[self.leaving.index[t]]
            total += value * value
        return total

    cdef void expect_leaving(self, Py_ssize_t position) noexcept nogil:
        """In the place of `solve_row`, for an exchange that changes no reduced costs."""
        clear(&self.other)
        accumulate(&self.other, <int> position, 1.0)
        self.inverse.expect_leaving(&self.other)

    cdef void multiply_row(self) noexcept nogil:
        """Compute `row` and its `support` from `leaving`."""
        cdef const int* start = &self.matrix.row_start[0]
        cdef const int* column = &self.matrix.row_column[0]
        cdef const double* entry = &self.matrix.row_value[0]
        cdef const int* row_at = &self.inverse.row_at[0]
        cdef Vector row = Vector(&self.row[0], &self.support[0], self.support_size, 0.0)
        cdef Py_ssize_t t, r, e, entries = 0
        cdef double value
        clear(&row)
        for t in range(self.leaving.count):
            r = row_at[self.leaving.index[t]]
            entries += start[r + 1] - start[r]
        if 3 * entries > self.n:
            for t in range(self.leaving.count):
                r, value = row_at[self.leaving.index[t]], self.leaving.value[self.leaving.index[t]]
                for e in range(start[r], start[r + 1]):
                    row.value[column[e]] += value * entry[e]
            row.count = list_nonzeros(row.value, self.n, row.index)
        else:
            for t in range(self.leaving.count):
                r, value = row_at[self.leaving.index[t]], self.leaving.value[self.leaving.index[t]]
                for e in range(start[r], start[r + 1]):
                    accumulate(&row, column[e], value * entry[e])
        for t in range(self.leaving.count):
            r = self.n + row_at[self.leaving.index[t]]
            row.value[r], row.index[row.count] = self.leaving.value[self.leaving.index[t]], <int> r
            row.count += 1
        self.support_size = row.count
        self.inverse.work += entries + 4 * row.count
        self.inverse.counted += entries + 4 * row.count

    cdef int exchange(
        self, Py_ssize_t position, Py_ssize_t j, double move, double step, bint to_lower
    ) except -1 nogil:
        """Variable j enters, `move` from its bound, and the reduced costs fall by `step` rows.

        The caller has moved the other basic values. Those of basic variables' reduced costs that
        rounding disturbs are never read.
        """
        cdef Py_ssize_t t, new = self.inverse.count, old = self.heading[position]
        cdef double pivot = self.entering.value[position]
        cdef double* reduced = &self.reduced[0]
        cdef const double* row = &self.row[0]
        cdef const int* support = &self.support[0]
        if step != 0:
            for t in range(self.support_size):
                reduced[support[t]] -= step * row[support[t]]
        reduced[j], reduced[old] = 0.0, -step
        self.basic[new] = Basic(
            self.resting_value(j) + move, self.lower[j], self.upper[j],
            larger(self.basic[position].weight / (pivot * pivot), 1e-8),
        )
        self.basic[position] = Basic(0.0, -INFINITY, INFINITY, 1.0)
        self.heading[new], self.heading[position] = <int> j, -1
        self.status[j] = BASIC
        self.status[old] = (
            FIXED if self.lower[old] == self.upper[old] else LOWER if to_lower else UPPER
        )
        return self.inverse.update(position, pivot)

    cdef bint is_worn(self) noexcept nogil:
        return self.inverse.is_worn(4 * self.size + 2 * self.matrix.row_value.shape[0])

    cdef void write_solution(self, double* out) noexcept nogil:
        cdef Py_ssize_t j, p
        for j in range(self.size):
            out[j] = self.resting_value(j)
        for p in range(self.inverse.count):
            if self.heading[p] >= 0:
                out[self.heading[p]] = self.basic[p].value


cdef inline void accumulate(Vector* vector, int at, double value) noexcept nogil:
    cdef double before = vector.value[at], after = before + value
    vector.index[vector.count] = at
    vector.count += before == 0
    vector.value[at] = after if after != 0 else CANCELLED
