"""(LX−Z)⁻¹: held explicitly, and updated in product form without touching zeros."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from .common cimport NOISE, add_multiple, larger, list_nonzeros

import numpy as np

from .scratch import aligned_rows

# An equation with no larger part outside the others' span, relative to its size, depends on them.
cdef double SINGULAR = 1e-12
# Up to this n, reading a unit row costs less than a mispredicted branch around it.
cdef Py_ssize_t CACHED = 256


@cython.final
cdef class LinkingInverse:
    """The n×n inverse. Variables that rest at a bound cost nothing in a solve or an update."""

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.width = n // 4 * 4 + 4
        rows = aligned_rows(n + 2, self.width)
        self.inverse, self.direction, self.edge = rows[:n], rows[n], rows[n + 1]
        self.pin_of, self.support, self.moving = np.zeros((3, n + 1), dtype=np.intc)
        self.vacant = np.zeros(n + 1, dtype=np.int8)

    cdef void solve(self, const double* gradient) noexcept nogil:
        """d₂ of (22)-(25), from the linking part pᵢLᵢd₀ᵢ − v of the entering column."""
        cdef Py_ssize_t j
        memset(&self.direction[0], 0, self.n * sizeof(double))
        for j in range(self.n):
            if fabs(gradient[j]) <= NOISE * 1e-3:
                continue
            if self.pin_of[j] >= 0:
                self.direction[self.pin_of[j]] += gradient[j]
            else:
                add_multiple(&self.direction[0], &self.inverse[j, 0], gradient[j], self.width)
        self.support_size = list_nonzeros(&self.direction[0], self.n, &self.support[0])

    cdef void find_edge(
        self, const int* pins, const double* shares, Py_ssize_t count
    ) noexcept nogil:
        """The move of x that shifts each of the pins by its share and holds the others."""
        cdef Py_ssize_t j, t, moving = 0
        cdef double total
        for j in range(self.n):
            total = 0.0
            if self.pin_of[j] < 0 or self.n <= CACHED:
                for t in range(count):
                    total += shares[t] * self.inverse[j, pins[t]]
            else:
                for t in range(count):
                    total += shares[t] * (pins[t] == self.pin_of[j])
            self.edge[j] = total
            self.moving[moving] = <int> j
            moving += fabs(total) > NOISE * 1e-2
        self.moving_size = moving

    cdef void update(self, double pivot, Py_ssize_t replaced) noexcept nogil:
        """The product-form update of (LX−Z)⁻¹ by the last direction and edge.

        The entering equation takes the place of pin `replaced`, unless that is -1.
        """
        cdef bint dense = 5 * self.support_size > self.n
        cdef Py_ssize_t t, u, j, s
        cdef double share, inverse = 1.0 / pivot
        for t in range(self.moving_size):
            j = self.moving[t]
            share = self.edge[j] * inverse
            self.pin_of[j] = -1
            if dense:
                add_multiple(&self.inverse[j, 0], &self.direction[0], -share, self.width)
            else:
                for u in range(self.support_size):
                    s = self.support[u]
                    self.inverse[j, s] -= share * self.direction[s]
        if replaced >= 0:
            for j in range(self.n):
                if self.pin_of[j] < 0:
                    self.inverse[j, replaced] = self.edge[j] * inverse

    cdef void hold(self, Py_ssize_t j, Py_ssize_t pin) noexcept nogil:
        """Note that `pin` is a bound on xⱼ, which makes row j an exact unit vector."""
        memset(&self.inverse[j, 0], 0, self.n * sizeof(double))
        self.inverse[j, pin] = 1.0
        self.pin_of[j] = <int> pin

    cdef void begin_inversion(self) noexcept nogil:
        """Start from the bounds in `pin_of`, with unit vectors standing in for the other pins."""
        cdef Py_ssize_t j, s = 0
        self.vacant[:] = True
        for j in range(self.n):
            if self.pin_of[j] >= 0:
                self.hold(j, self.pin_of[j])
                self.vacant[self.pin_of[j]] = False
        for j in range(self.n):
            if self.pin_of[j] < 0:
                while not self.vacant[s]:
                    s += 1
                self.hold(j, s)
                self.pin_of[j] = -1
                s += 1

    cdef bint insert(self, Py_ssize_t pin, const double* gradient) noexcept nogil:
        """Put a pin's equation in place of the best stand-in. False means that LX−Z is singular."""
        cdef Py_ssize_t t, j, s, best = -1
        cdef double size = 0.0, one = 1.0
        cdef int index = <int> pin
        self.solve(gradient)
        for j in range(self.n):
            size = larger(size, fabs(gradient[j]))
        size *= SINGULAR
        for t in range(self.support_size):
            s = self.support[t]
            if self.vacant[s] and fabs(self.direction[s]) > size:
                best, size = s, fabs(self.direction[s])
        if best < 0:
            return False
        if best != pin:
            for j in range(self.n):
                if self.pin_of[j] < 0:
                    self.inverse[j, best], self.inverse[j, pin] = (
                        self.inverse[j, pin], self.inverse[j, best]
                    )
            self.direction[best], self.direction[pin] = self.direction[pin], self.direction[best]
        self.find_edge(&index, &one, 1)
        self.update(self.direction[pin], pin)
        self.vacant[pin] = False
        return True
