"""B⁻¹ as LU with Forrest and Tomlin's update, in which work follows the nonzeros.

An update gives L one more row and U one more column, and both stay triangular. So every solve is
one sweep up through the positions and one down, and a bit map lets the sweeps skip the zeros.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from ..common cimport highest_bit, lowest_bit
from .lines cimport Span, close_lines, lay_lines, open_lines, push, widen
from .markowitz cimport Entry
from .matrix cimport Matrix

import numpy as np

# A smaller entry of a solution is rounding.
cdef double TINY = 1e-14
# Beyond this share of nonzeros, visiting every position is faster than keeping the bit map.
cdef double DENSE = 0.3
# What a nonzero costs in a sweep before any entry of its line, in multiply-adds.
cdef int VISIT = 6


cdef inline int scatter(Lines* lines, Py_ssize_t line, double factor, double* v) noexcept nogil:
    cdef Span span = lines.span[line]
    cdef const int* index = lines.index
    cdef const double* value = lines.value
    cdef Py_ssize_t e
    for e in range(span.start, span.stop):
        v[index[e]] -= factor * value[e]
    return span.stop - span.start + VISIT


cdef inline int scatter_marking(
    Lines* lines, Py_ssize_t line, double factor, double* v, uint64_t* marks
) noexcept nogil:
    cdef Span span = lines.span[line]
    cdef const int* index = lines.index
    cdef const double* value = lines.value
    cdef Py_ssize_t e, at
    for e in range(span.start, span.stop):
        at = index[e]
        v[at] -= factor * value[e]
        marks[at >> 6] |= (<uint64_t> 1) << (at & 63)
    return span.stop - span.start + VISIT


@cython.final
cdef class Inverse:
    """One basis of a matrix at a time."""

    def __init__(self, Matrix matrix):
        self.order, self.m = Markowitz(matrix, matrix.m), matrix.m
        self.room = self.m + min(100 + self.m // 4, max(2000, self.m // 32))
        open_lines(&self.lower_columns, self.room)
        open_lines(&self.lower_rows, self.room)
        open_lines(&self.upper_columns, self.room)
        open_lines(&self.upper_rows, self.room)
        self.reciprocal, self.ones = np.ones((2, self.room))
        self.row_at = np.zeros(self.m + 1, dtype=np.intc)
        self.marks = np.zeros(self.room // 64 + 1, dtype=np.uint64)
        cdef double[:, ::1] values = np.zeros((2, self.room))
        cdef int[:, ::1] places = np.zeros((2, self.room), dtype=np.intc)
        self.halfway = values, places
        self.spike = Vector(&values[0, 0], &places[0, 0], 0, 0.0)
        self.eta = Vector(&values[1, 0], &places[1, 0], 0, 0.0)

    def __dealloc__(self):
        close_lines(&self.lower_columns)
        close_lines(&self.lower_rows)
        close_lines(&self.upper_columns)
        close_lines(&self.upper_rows)

    cdef int factorise(self, const signed char* status) except -1 nogil:
        """As `Markowitz.factorise`, whose `heading` then gives each position's variable."""
        cdef int added = self.order.factorise(status)
        cdef Lines* columns[2]
        cdef Lines* rows[2]
        cdef Entry* entry
        cdef Py_ssize_t e, p
        columns[0], columns[1] = &self.upper_columns, &self.lower_columns
        rows[0], rows[1] = &self.upper_rows, &self.lower_rows
        for p in range(self.m):
            self.reciprocal[p] = 1.0 / self.order.pivot[p]
            self.row_at[self.order.row_position[p]] = <int> p
            columns[0].span[p].end = columns[1].span[p].end = 0
            rows[0].span[p].end = rows[1].span[p].end = 0
        for e in range(self.order.entry_count):
            entry = &self.order.entries[e]
            entry.row = self.order.row_position[entry.row]
            entry.column = self.order.column_position[entry.column]
            columns[entry.row > entry.column].span[entry.column].end += 1
            rows[entry.row > entry.column].span[entry.row].end += 1
        for p in range(2):
            lay_lines(columns[p], self.m, 0)
            lay_lines(rows[p], self.m, 0)
        for e in range(self.order.entry_count):
            entry = &self.order.entries[e]
            push(columns[entry.row > entry.column], entry.column, entry.row, entry.value)
            push(rows[entry.row > entry.column], entry.row, entry.column, entry.value)
        self.count, self.fresh, self.added = self.m, self.order.entry_count + self.m, 0
        self.order.work += 8 * self.fresh
        self.work += self.order.work
        self.counted, self.waste = self.work, 0.0
        return added

    cdef void solve(self, Vector* vector, bint entering) noexcept nogil:
        """From rows' positions to variables'. An `entering` column is kept for `update`."""
        self._sweep(
            vector, &self.lower_columns, &self.ones[0], &self.upper_columns, &self.reciprocal[0],
            &self.spike if entering else NULL, self.count,
        )

    cdef void solve_transposed(self, Vector* vector, bint leaving) noexcept nogil:
        """From variables' positions to rows'. A `leaving` unit vector is kept for `update`."""
        self._sweep(
            vector, &self.upper_rows, &self.reciprocal[0], &self.lower_rows, &self.ones[0],
            &self.eta if leaving else NULL, self.m,
        )

    cdef void expect_leaving(self, Vector* unit) noexcept nogil:
        """Only that half of `solve_transposed` which `update` needs. It clears the vector."""
        self._sweep(unit, &self.upper_rows, &self.reciprocal[0], NULL, NULL, &self.eta, 0)

    cdef void _sweep(
        self, Vector* vector, Lines* up, const double* up_scale, Lines* down,
        const double* down_scale, Vector* halfway, Py_ssize_t wanted,
    ) noexcept nogil:
        """Two triangular solves. Only the first `wanted` positions belong to the result."""
        cdef double* v = vector.value
        cdef int* index = vector.index
        cdef uint64_t* marks = &self.marks[0]
        cdef uint64_t word
        cdef Py_ssize_t p, t, at, words = (self.count + 63) >> 6, count = 0, work = words
        cdef double value
        cdef bint dense = vector.density > DENSE
        if dense:
            work += self.count
            for p in range(self.count):
                value = v[p] * up_scale[p]
                v[p] = 0.0
                if fabs(value) > TINY:
                    v[p], index[count] = value, <int> p
                    count += 1
                    work += scatter(up, p, value, v)
        else:
            for t in range(vector.count):
                marks[index[t] >> 6] |= (<uint64_t> 1) << (index[t] & 63)
            for t in range(words):
                word = marks[t]
                while word:
                    at = lowest_bit(word)
                    p = 64 * t + at
                    value = v[p] * up_scale[p]
                    v[p] = 0.0
                    if fabs(value) > TINY:
                        v[p], index[count] = value, <int> p
                        count += 1
                        work += scatter_marking(up, p, value, v, marks)
                    word = marks[t] & (~(<uint64_t> 1) << at)
        if halfway != NULL:
            for t in range(count):
                halfway.index[t], halfway.value[t] = index[t], v[index[t]]
            halfway.count = count

        if down == NULL:
            for t in range(count):
                v[index[t]] = 0.0
            memset(marks, 0, words * sizeof(uint64_t))
            vector.count = 0
            self.work += work
            return

        count = 0
        if dense:
            for p in range(self.count - 1, -1, -1):
                value = v[p] * down_scale[p]
                v[p] = 0.0
                if fabs(value) > TINY:
                    work += scatter(down, p, value, v)
                    if p < wanted:
                        v[p], index[count] = value, <int> p
                        count += 1
        else:
            for t in range(words - 1, -1, -1):
                while marks[t]:
                    at = highest_bit(marks[t])
                    marks[t] ^= (<uint64_t> 1) << at
                    p = 64 * t + at
                    value = v[p] * down_scale[p]
                    v[p] = 0.0
                    if fabs(value) > TINY:
                        work += scatter_marking(down, p, value, v, marks)
                        if p < wanted:
                            v[p], index[count] = value, <int> p
                            count += 1
        vector.count = count
        vector.density = 0.8 * vector.density + 0.2 * count / (self.m + 1.0)
        self.work += work

    cdef int update(self, Py_ssize_t position, double pivot) except -1 nogil:
        """Retire the leaving variable's position, and give the entering one the next."""
        self._append(&self.lower_rows, &self.lower_columns, &self.eta, -1.0)
        self.reciprocal[position] = 0.0
        self._append(&self.upper_columns, &self.upper_rows, &self.spike, 1.0)
        self.reciprocal[self.count] = 1.0 / pivot
        self.count += 1
        self.waste += (self.work - self.counted) * self.added / <double> (self.added + self.fresh)
        self.counted = self.work
        return 0

    cdef int _append(
        self, Lines* along, Lines* across, Vector* entries, double sign
    ) except -1 nogil:
        """Make the entries in live positions a triangle's next line."""
        cdef Py_ssize_t t
        cdef int p
        along.span[self.count] = across.span[self.count] = Span(0, 0, 0)
        widen(along, self.count, entries.count)
        for t in range(entries.count):
            p = entries.index[t]
            if self.reciprocal[p] != 0:
                push(along, self.count, p, sign * entries.value[t])
                widen(across, p, 1)
                push(across, p, <int> self.count, sign * entries.value[t])
        self.added += along.span[self.count].stop - along.span[self.count].start + 1
        return 0

    cdef bint is_worn(self, long long overhead) noexcept nogil:
        """Whether the updates have cost as much as fresh factors and their `overhead` would."""
        return self.count == self.room or self.waste > 2 * (self.order.work + overhead)
