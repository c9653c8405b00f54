"""(LX−Z)⁻¹ in product form: a sparse LU, and an eta for each pivot since.

LX−Z is factorised as a block's basis is, with the bounds on x as its slacks. An eta holds the
entering equation g and the edge e along which x moved. With G for the pins' equations, every
exchange case turns G⁻¹ into (I − e g'/pivot) G⁻¹, and then makes e/pivot the replaced pin's column.
g and e stay short where d₂ does not: one budget row makes d₂ dense.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .common cimport BASIC, DONE, LOWER, NO_MEMORY
from .vectors cimport Packed, add, dot

import numpy as np

# Rounding grows with each update that meets the others, and in a large matrix few of them meet.
cdef Py_ssize_t MOST_UPDATES = 100, ROWS_PER_UPDATE = 50
# Vectors with a smaller share of nonzeros are solved by reach.
cdef double SPARSE_SHARE = 0.05


@cython.final
cdef class ProductForm:
    """Its time and memory follow the nonzeros."""

    def __init__(self, Py_ssize_t n, pin_of):
        cdef Py_ssize_t most = MOST_UPDATES + n // ROWS_PER_UPDATE
        self.n, self.pin_of = n, pin_of
        self.matrix = Scenario.__new__(Scenario)
        self.matrix.n0 = self.matrix.m0 = n
        self.matrix.size = 2 * n
        self.matrix.column_start = self.column_start = np.zeros(2 * n + 1, dtype=np.intc)
        self.column_row = np.zeros(0, dtype=np.intc)
        self.status = np.zeros(2 * n + 1, dtype=np.int8)
        self.factors = Factors(1, n, 0)
        self.solver = SparseSolver(self.factors, SPARSE_SHARE)
        self.pin_at, self.row_of = np.zeros((2, n + 1), dtype=np.intc)
        self.rows = Vector(n)
        self.edges, self.gradients = Shelf(most), Shelf(most)
        self.pivots, self.taken = np.zeros((2, most))
        self.replaced = np.zeros(most, dtype=np.intc)

    cdef int factorise(self, Shelf equations, Py_ssize_t entries) noexcept nogil:
        """The LU of these equations, which are empty for bounds. TROUBLE means singular."""
        cdef Py_ssize_t pin, j, end = 0
        cdef Packed* equation
        cdef int outcome = DONE
        if entries + self.n >= self.column_row.shape[0]:
            with gil:
                outcome = self._make_room(entries + self.n)
            if outcome != DONE:
                return outcome
        for pin in range(self.n):
            equation = &equations.at[pin]
            self.column_start[pin], self.status[pin] = <int> end, BASIC
            if equation.count > 0:
                memcpy(&self.column_row[end], equation.index, equation.count * sizeof(int))
                memcpy(
                    &self.matrix.column_value[end], equation.value, equation.count * sizeof(double)
                )
                end += equation.count
        for j in range(self.n):
            self.column_start[self.n + j], self.column_row[end] = <int> end, <int> j
            self.matrix.column_value[end], self.status[self.n + j] = 1.0, LOWER
            end += 1
            if self.pin_of[j] >= 0:
                self.status[self.pin_of[j]], self.status[self.n + j] = LOWER, BASIC
        self.column_start[2 * self.n] = <int> end
        outcome = self.factoriser.factorise(self.factors, 0, &self.status[0], &self.pin_at[0])
        self.updates, self.credit = 0, self.factors.files[0].work + 4 * end
        if outcome != DONE:
            return outcome
        for j in range(self.n):
            if self.pin_at[j] >= self.n:
                self.pin_at[j] = self.pin_of[self.pin_at[j] - self.n]
            self.row_of[self.pin_at[j]] = <int> j
        return DONE

    cdef int _make_room(self, Py_ssize_t entries) noexcept:
        if entries >= 2**30:
            return NO_MEMORY
        try:
            column_row, column_value = np.zeros(2 * entries + 1, np.intc), np.zeros(2 * entries + 1)
            self.matrix.column_row, self.matrix.column_value = column_row, column_value
            self.factoriser = Factoriser(self.matrix)
        except MemoryError:
            return NO_MEMORY
        self.column_row = column_row
        return DONE

    cdef void _solve_rows(self, bint transposed, double noise) noexcept nogil:
        """Solve with the LU in `rows`. Without `noise`, no entry is too small to keep."""
        if noise > 0:
            self.rows.count = self.solver.solve(
                0, transposed, &self.rows.value[0], &self.rows.index[0], self.rows.count
            )
            return
        if transposed:
            self.factors.solve_transposed(0, &self.rows.value[0])
        else:
            self.factors.solve(0, &self.rows.value[0])
        self.rows.relist(0.0)

    cdef void solve(self, Vector gradient, Vector direction, double noise) noexcept nogil:
        cdef Py_ssize_t t, j
        cdef double share
        self.rows.clear()
        for t in range(gradient.count):
            if self.pin_of[gradient.index[t]] < 0:
                add(self.rows, gradient.index[t], gradient.value[gradient.index[t]])
        if self.rows.count > 0:
            for t in range(self.updates - 1, -1, -1):
                share = dot(&self.edges.at[t], &self.rows.value[0]) / self.pivots[t]
                self.taken[t] = share = share if fabs(share) > 1e-2 * noise else 0.0
                self.credit -= 4 + self.edges.at[t].count
                if share != 0:
                    self.rows.add_packed(&self.gradients.at[t], -share)
                    self.credit -= self.gradients.at[t].count
            self.rows.prune(1e-2 * noise)
            self._solve_rows(False, noise)
            for t in range(self.rows.count):
                j = self.rows.index[t]
                add(direction, self.pin_at[j], self.rows.value[j])
            for t in range(self.updates):
                j = self.replaced[t]
                if j >= 0 and (self.taken[t] != 0 or direction.value[j] != 0):
                    add(direction, j, -direction.value[j])
                    add(direction, j, self.taken[t])
        for t in range(gradient.count):
            j = gradient.index[t]
            if self.pin_of[j] >= 0:
                add(direction, self.pin_of[j], gradient.value[j])
        direction.prune(noise)

    cdef void find_edge(self, Vector shift, Vector edge, double noise) noexcept nogil:
        cdef Py_ssize_t t, j
        cdef double share
        for t in range(shift.count):  # `edge` is by pin until the LU has been passed
            add(edge, shift.index[t], shift.value[shift.index[t]])
        for t in range(self.updates - 1, -1, -1):
            self.taken[t] = 0.0
            if self.replaced[t] >= 0:
                self.taken[t], edge.value[self.replaced[t]] = edge.value[self.replaced[t]], 0.0
        self.rows.clear()
        for t in range(edge.count):
            if edge.value[edge.index[t]] != 0:
                add(self.rows, self.row_of[edge.index[t]], edge.value[edge.index[t]])
        edge.clear()
        self._solve_rows(True, noise)
        for t in range(self.rows.count):
            add(edge, self.rows.index[t], self.rows.value[self.rows.index[t]])
        for t in range(self.updates):
            share = (self.taken[t] - dot(&self.gradients.at[t], &edge.value[0])) / self.pivots[t]
            self.credit -= 4 + self.gradients.at[t].count
            if fabs(share) > 1e-2 * noise:
                edge.add_packed(&self.edges.at[t], share)
                self.credit -= self.edges.at[t].count
        for t in range(edge.count):  # rounding must not move a variable off its bound
            j = edge.index[t]
            if self.pin_of[j] >= 0:
                edge.value[j] = shift.value[self.pin_of[j]]
        edge.prune(noise)

    cdef int update(
        self, Vector gradient, Vector edge, double pivot, Py_ssize_t replaced
    ) noexcept nogil:
        """Add an eta. A form that is not worn always has a place for it."""
        self.edges.pack(self.updates, edge)
        self.gradients.pack(self.updates, gradient)
        self.pivots[self.updates], self.replaced[self.updates] = pivot, <int> replaced
        self.updates += 1
        return NO_MEMORY if self.edges.out_of_memory or self.gradients.out_of_memory else DONE

    cdef bint is_worn(self) noexcept nogil:
        return self.credit < 0 or self.updates == self.edges.places
