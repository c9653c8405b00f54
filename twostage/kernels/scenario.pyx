"""One scenario's data at a time: the shared numbers, overwritten where they vary."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from .common cimport TRUE_DATA, UNIT_BOX

from .scratch import scratch


@cython.final
cdef class Scenario:
    """A private, changeable view of a `layout.Layout`. Each thread has its own."""

    def __init__(self, layout, x):
        self.n, self.n0, self.m0 = layout.n, layout.n0, layout.m0
        self.size = self.n0 + self.m0
        self.work = layout.work
        numbers = scratch(len(layout.numbers), zeros=False)
        numbers[:] = layout.numbers
        self.numbers = numbers
        self.rhs, self.cost, self.true_lower, self.true_upper = [
            numbers[part] for part in layout.parts[:4]
        ]
        self.column_value, self.row_value, self.link_value = [
            numbers[part] for part in layout.parts[4:]
        ]
        self.cost_factor = 1.0
        self.column_start, self.column_row = layout.column_start, layout.column_row
        self.row_start, self.row_column = layout.row_start, layout.row_column
        self.link_row, self.link_column = layout.link_row, layout.link_column
        self.sparsity = layout.sparsity
        self.source, self.target, self.factor = layout.source, layout.target, layout.factor
        self.cost_varies, self.matrix_varies = layout.cost_varies, layout.matrix_varies
        self.link_varies = layout.link_varies
        self.random_bounds, self.offset_bounds = layout.random_bounds, layout.offset_bounds
        self.bounds_vary = len(layout.random_bounds) > 0
        self.cutoff, self.first_coefficient = layout.cutoff, layout.parts[4].start
        self.horizon = layout.horizon
        self.easing, self.row_floor, self.least_x = layout.easing, layout.row_floor, layout.least_x
        self.ease = scratch(self.m0 + 1)
        self.lower, self.upper = scratch(2, self.size + 1)
        self.x = x
        self.link_product = scratch(self.m0)
        self.link_product_stale = True
        self.set_mode(TRUE_DATA)

    cdef void select(self, const double* values, double cost_factor) noexcept nogil:
        """Show the scenario with these random values."""
        cdef Py_ssize_t e, j, others = self._write_coefficients(values)
        for e in range(others):
            self.numbers[self.target[e]] = values[self.source[e]] * self.factor[e]
        for e in range(self.random_bounds.shape[0]):
            j = self.random_bounds[e]
            if self.true_lower[j] < -self.horizon:
                self.true_lower[j] = -INFINITY
            if self.true_upper[j] > self.horizon:
                self.true_upper[j] = INFINITY
            self._show_bounds(j)
        if self.easing != 0 and self.mode == TRUE_DATA:
            self._ease_rows()
        self.cost_factor = cost_factor
        self.link_product_stale |= self.link_varies

    cdef inline Py_ssize_t _write_coefficients(self, const double* values) noexcept nogil:
        """Write the random entries of W and T, which come last, and count the others."""
        cdef Py_ssize_t e = self.target.shape[0] - 1
        cdef double value, cutoff = self.cutoff
        while e >= 0 and self.target[e] >= self.first_coefficient:
            value = values[self.source[e]] * self.factor[e]
            self.numbers[self.target[e]] = 0.0 if fabs(value) < cutoff else value
            e -= 1
        return e + 1

    cdef void _ease_rows(self) noexcept nogil:
        """Widen each row by a share of the least size that it can have within the bounds."""
        cdef Py_ssize_t r, e, j
        for r in range(self.m0):
            self.ease[r] = self.row_floor[r]
            for e in range(self.row_start[r], self.row_start[r + 1] - 1):  # less the slack
                j = self.row_column[e]
                self.ease[r] += fabs(self.row_value[e]) * max(0.0, self.lower[j], -self.upper[j])
        for e in range(self.link_row.shape[0]):
            self.ease[self.link_row[e]] += (
                fabs(self.link_value[e]) * self.least_x[self.link_column[e]]
            )
        for r in range(self.m0):
            j = self.n0 + r
            self.lower[j] -= self.easing * (self.ease[r] + fabs(self.rhs[r] - self.lower[j]))
            self.upper[j] += self.easing * (self.ease[r] + fabs(self.rhs[r] - self.upper[j]))

    cdef void set_mode(self, int mode) noexcept nogil:
        cdef Py_ssize_t j
        self.mode = mode
        for j in range(self.size):
            self._show_bounds(j)
        if self.easing != 0 and mode == TRUE_DATA:
            self._ease_rows()

    cdef inline void _show_bounds(self, Py_ssize_t j) noexcept nogil:
        cdef double far = 1.0 if self.mode == UNIT_BOX else INFINITY
        if self.mode == TRUE_DATA:
            self.lower[j] = self.true_lower[j]
            self.upper[j] = self.true_upper[j]
        else:
            self.lower[j] = -far if self.true_lower[j] == -INFINITY else 0.0
            self.upper[j] = far if self.true_upper[j] == INFINITY else 0.0

    cdef void multiply_link(self) noexcept nogil:
        """Bring `link_product` up to date."""
        cdef Py_ssize_t e, r
        if not self.link_product_stale:
            return
        for r in range(self.m0):
            self.link_product[r] = 0.0
        for e in range(self.link_row.shape[0]):
            self.link_product[self.link_row[e]] += self.link_value[e] * self.x[self.link_column[e]]
        self.link_product_stale = False

    cdef void remainder(self, double* out) noexcept nogil:
        """out = h - T x, as the mode shows it."""
        cdef Py_ssize_t r
        if self.mode == UNIT_BOX:
            memset(out, 0, self.m0 * sizeof(double))
            return
        if self.link_product_stale:
            self.multiply_link()
        if self.mode == TRUE_DATA:
            for r in range(self.m0):
                out[r] = self.rhs[r] - self.link_product[r]
        else:
            for r in range(self.m0):
                out[r] = -self.link_product[r]

    cdef void add_link_gradient(
        self, const double* rows, double weight, double* out
    ) noexcept nogil:
        """out += weight * T' rows."""
        cdef Py_ssize_t e
        for e in range(self.link_row.shape[0]):
            out[self.link_column[e]] += weight * self.link_value[e] * rows[self.link_row[e]]

    cdef void add_link_terms(self, const double* rows, double weight, double* out) noexcept nogil:
        """out += weight * |T|' |rows|."""
        cdef Py_ssize_t e
        for e in range(self.link_row.shape[0]):
            out[self.link_column[e]] += weight * fabs(self.link_value[e] * rows[self.link_row[e]])
