"""(LX−Z)⁻¹ as an n×n array, updated in place without touching zeros."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from .common cimport NOISE, add_multiple, larger
from .vectors cimport add

import numpy as np

from .scratch import aligned_rows

# An equation with no larger part outside the others' span, relative to its size, depends on them.
cdef double SINGULAR = 1e-12
# Up to this n, reading a unit row costs less than a mispredicted branch around it.
cdef Py_ssize_t CACHED = 256


@cython.final
cdef class ExplicitInverse:
    """Variables that rest at a bound cost nothing in a solve or an update."""

    def __init__(self, Py_ssize_t n, pin_of):
        self.n, self.width, self.pin_of = n, n // 4 * 4 + 4, pin_of
        self.inverse = aligned_rows(n, self.width)
        self.vacant = np.zeros(n + 1, dtype=np.int8)
        self.equation, self.direction, self.shift, self.edge = [Vector(n) for _ in range(4)]

    cdef void solve(self, Vector gradient, Vector direction, double noise) noexcept nogil:
        cdef Py_ssize_t t, j
        for t in range(gradient.count):
            j = gradient.index[t]
            if self.pin_of[j] >= 0:
                direction.value[self.pin_of[j]] += gradient.value[j]
            elif fabs(gradient.value[j]) > 1e-3 * noise:
                add_multiple(
                    &direction.value[0], &self.inverse[j, 0], gradient.value[j], self.width
                )
        direction.relist(noise)

    cdef void find_edge(self, Vector shift, Vector edge, double noise) noexcept nogil:
        cdef Py_ssize_t j, t, count = 0, pin = shift.index[0]
        cdef double total, share = shift.value[pin]
        cdef bint plain = shift.count == 1 and self.n <= CACHED
        for j in range(self.n):
            if plain:
                total = share * self.inverse[j, pin]
            elif self.pin_of[j] >= 0:
                total = shift.value[self.pin_of[j]]
            else:
                total = 0.0
                for t in range(shift.count):
                    total += shift.value[shift.index[t]] * self.inverse[j, shift.index[t]]
            edge.value[j], edge.index[count] = total, <int> j
            count += total != 0
        edge.count = count
        edge.prune(1e-2 * noise)

    cdef void update(
        self, Vector direction, Vector edge, double pivot, Py_ssize_t replaced
    ) noexcept nogil:
        cdef bint dense = 5 * direction.count > self.n
        cdef Py_ssize_t t, u, j, s
        cdef double share, inverse = 1.0 / pivot
        for t in range(edge.count):
            j = edge.index[t]
            share = edge.value[j] * inverse
            if dense:
                add_multiple(&self.inverse[j, 0], &direction.value[0], -share, self.width)
            else:
                for u in range(direction.count):
                    s = direction.index[u]
                    self.inverse[j, s] -= share * direction.value[s]
        if replaced >= 0:
            for j in range(self.n):
                if self.n <= CACHED or self.pin_of[j] < 0:
                    self.inverse[j, replaced] = edge.value[j] * inverse

    cdef void hold(self, Py_ssize_t j, Py_ssize_t pin) noexcept nogil:
        """Make row j an exact unit vector."""
        memset(&self.inverse[j, 0], 0, self.n * sizeof(double))
        self.inverse[j, pin] = 1.0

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
                s += 1

    cdef bint insert(self, Py_ssize_t pin, Shelf equations) noexcept nogil:
        """Put a pin's equation in place of the best stand-in. False means that LX−Z is singular."""
        cdef double* direction = &self.direction.value[0]
        cdef Py_ssize_t t, j, s, best = -1
        cdef double size = 0.0
        self.equation.clear()
        self.direction.clear()
        self.equation.add_packed(&equations.at[pin], 1.0)
        self.solve(self.equation, self.direction, NOISE)
        for t in range(equations.at[pin].count):
            size = larger(size, SINGULAR * fabs(equations.at[pin].value[t]))
        for t in range(self.direction.count):
            s = self.direction.index[t]
            if self.vacant[s] and fabs(direction[s]) > size:
                best, size = s, fabs(direction[s])
        if best < 0:
            return False
        if best != pin:
            for j in range(self.n):
                if self.pin_of[j] < 0:
                    self.inverse[j, best], self.inverse[j, pin] = (
                        self.inverse[j, pin], self.inverse[j, best]
                    )
            direction[best], direction[pin] = direction[pin], direction[best]
            self.direction.relist(NOISE)
        self.shift.clear()
        add(self.shift, pin, 1.0)
        self.find_edge(self.shift, self.edge, NOISE)
        self.update(self.direction, self.edge, direction[pin], pin)
        self.vacant[pin] = False
        return True
