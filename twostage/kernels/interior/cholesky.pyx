"""A multifrontal L S L' with signs S, which stops at the border and gives its Schur complement."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from .dense cimport backward, eliminate, extend_add, forward, outer

import numpy as np

# A pivot below this share of its first value is what rounding has left of zero.
cdef double CANCELLED = 1e-15


@cython.final
cdef class Cholesky:
    """One thread's room to work on `fronts.Fronts`. The factors belong to the caller."""

    def __init__(self, fronts, Watch watch):
        self.count, self.first, self.sign = len(fronts.sign), fronts.first, fronts.sign
        self.row_start, self.rows, self.places = fronts.row_start, fronts.rows, fronts.places
        self.run, self.child_start, self.children = fronts.run, fronts.child_start, fronts.children
        self.factor_start, self.update_start = fronts.factor_start, fronts.update_start
        self.entry_start, self.entry_place = fronts.entry_start, fronts.entry_place
        self.diagonal, self.watch = fronts.diagonal, watch
        self.stack = np.zeros(fronts.stack_size + 1)
        self.gathered = np.zeros((np.diff(fronts.first) + np.diff(fronts.row_start)).max() + 1)

    cdef const double* factorise(self, const double* entries, double* factor) noexcept nogil:
        """Returns what the pivots add to the border's own entries, or NULL after a stop."""
        cdef Py_ssize_t s, e
        cdef int width, below, height
        cdef double* columns
        cdef double* update = NULL
        cdef double* least = &self.gathered[0]
        for s in range(self.count):
            width = self.first[s + 1] - self.first[s]
            below = <int> (self.row_start[s + 1] - self.row_start[s])
            height = width + below
            columns, update = factor + self.factor_start[s], &self.stack[self.update_start[s]]
            if width == 0:
                memset(update, 0, <size_t> below * below * sizeof(double))
            else:
                memset(columns, 0, <size_t> height * width * sizeof(double))
                for e in range(self.entry_start[s], self.entry_start[s + 1]):
                    columns[self.entry_place[e]] = entries[e]
                self._add_children(s, columns, True)
                for e in range(<Py_ssize_t> height * width if self.sign[s] < 0 else 0):
                    columns[e] = -columns[e]
                for e in range(width):
                    least[e] = CANCELLED * fabs(entries[self.diagonal[self.first[s] + e]])
                eliminate(columns, height, height, width, least)
                outer(update, below, columns + width, height, width, -self.sign[s])
            self._add_children(s, update, False)
            if self.watch.must_stop(<Py_ssize_t> height * height * (1 + width // 32)):
                return NULL
        return update

    cdef inline void _add_children(
        self, Py_ssize_t s, double* target, bint to_pivots
    ) noexcept nogil:
        """Add the part of their updates that falls in the pivots' columns, or the rest."""
        cdef Py_ssize_t t, child, size, split, width = self.first[s + 1] - self.first[s]
        cdef Py_ssize_t below = self.row_start[s + 1] - self.row_start[s]
        cdef const int* place
        cdef const double* update
        for t in range(self.child_start[s], self.child_start[s + 1]):
            child, split = self.children[t], 0
            place = &self.places[self.row_start[child]]
            update = &self.stack[self.update_start[child]]
            size = self.row_start[child + 1] - self.row_start[child]
            while split < size and place[split] < width:
                split += 1
            if to_pivots:
                extend_add(target, width + below, 0, update, size, place, self.run[child], 0, split)
            else:
                extend_add(target, below, width, update, size, place, self.run[child], split, size)

    cdef void solve_forward(self, const double* factor, double* v) noexcept nogil:
        """The first half of a solve, which leaves the Schur complement's side in v's border."""
        cdef Py_ssize_t s, i, width, below
        cdef double* front = &self.gathered[0]
        cdef double* own
        cdef const int* rows
        for s in range(self.count - 1):
            own, width = v + self.first[s], self.first[s + 1] - self.first[s]
            rows, below = &self.rows[self.row_start[s]], self.row_start[s + 1] - self.row_start[s]
            for i in range(width):
                front[i] = own[i]
            for i in range(below):
                front[width + i] = v[rows[i]]
            forward(factor + self.factor_start[s], width + below, width, front)
            for i in range(width):
                own[i] = self.sign[s] * front[i]
            for i in range(below):
                v[rows[i]] = front[width + i]

    cdef void solve_backward(self, const double* factor, double* v) noexcept nogil:
        """The second half, once v's border holds its solution."""
        cdef Py_ssize_t s, i, width, below
        cdef double* front = &self.gathered[0]
        cdef double* own
        cdef const int* rows
        for s in range(self.count - 2, -1, -1):
            own, width = v + self.first[s], self.first[s + 1] - self.first[s]
            rows, below = &self.rows[self.row_start[s]], self.row_start[s + 1] - self.row_start[s]
            for i in range(width):
                front[i] = own[i]
            for i in range(below):
                front[width + i] = v[rows[i]]
            backward(factor + self.factor_start[s], width + below, width, front)
            for i in range(width):
                own[i] = front[i]
