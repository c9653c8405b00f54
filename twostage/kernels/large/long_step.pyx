"""The dual ratio test, with Harris's tolerance and with steps that flip bounds on the way."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport calloc, free

from ..common cimport larger, smaller
from .lines cimport no_memory

import numpy as np

# A step ends earlier if that gives a pivot more than this many times as large.
cdef double SOUNDER = 10.0
# More breakpoints than this are thinned out before they are sorted into groups.
cdef Py_ssize_t FEW = 12


cdef inline double first_limit(
    const Breakpoint* points, Py_ssize_t start, Py_ssize_t stop, double tolerance
) noexcept nogil:
    """The longest step that leaves no reduced cost further past zero than the tolerance."""
    cdef Py_ssize_t t
    cdef double limit = INFINITY
    for t in range(start, stop):
        limit = smaller(limit, (points[t].distance + tolerance) / points[t].rate)
    return larger(limit, 0.0)


cdef inline Py_ssize_t bring_forward(
    Breakpoint* points, Py_ssize_t start, Py_ssize_t stop, double limit, double* relief
) noexcept nogil:
    """Move the points within the limit to the front, add up their relief, and return their end."""
    cdef Py_ssize_t t
    for t in range(start, stop):
        if points[t].distance <= limit * points[t].rate:
            relief[0] += points[t].relief
            points[start], points[t] = points[t], points[start]
            start += 1
    return start


@cython.final
cdef class LongStep:
    def __init__(self, Py_ssize_t size):
        self.points = <Breakpoint*> calloc(size + 1, sizeof(Breakpoint))
        if self.points == NULL:
            no_memory()
        self.group_ends = np.zeros(size + 2, dtype=np.intc)

    def __dealloc__(self):
        free(self.points)

    cdef Py_ssize_t choose(
        self, Tableau lp, double violation, double least_pivot, double primal_tolerance,
        double dual_tolerance,
    ) noexcept nogil:
        """The variable that enters, or -1 if none can remove the violation.

        The `violation` is positive if the leaving variable must rise.
        """
        cdef Breakpoint* points = self.points
        cdef Py_ssize_t count = self._collect(lp, violation, least_pivot, dual_tolerance)
        cdef Py_ssize_t t, best = 0, groups = 0, end = 0
        cdef double limit, relief = 0.0, needed = fabs(violation) - primal_tolerance, sound = 0.0
        if count > FEW:
            count = self._narrow(count, needed, dual_tolerance)
        while end < count and relief < needed:
            limit = first_limit(points, end, count, dual_tolerance) * (1 + 1e-12)
            end = max(bring_forward(points, end, count, limit, &relief), end + 1)
            groups += 1
            self.group_ends[groups] = <int> end
        if relief < needed or groups == 0:
            return -1
        for t in range(end):
            sound = larger(sound, points[t].rate)
        sound = smaller(sound / SOUNDER, 1.0)
        while groups > 0:
            groups -= 1
            best = self.flips = self.group_ends[groups]
            for t in range(self.flips + 1, self.group_ends[groups + 1]):
                if points[t].rate > points[best].rate:
                    best = t
            if points[best].rate >= sound:
                break
        return points[best].variable

    cdef Py_ssize_t _collect(
        self, Tableau lp, double violation, double least_pivot, double tolerance
    ) noexcept nogil:
        """List the variables that can help, as far as a step could reach."""
        cdef const int* support = &lp.support[0]
        cdef const double* row = &lp.row[0]
        cdef const signed char* status = &lp.status[0]
        cdef const double* reduced = &lp.reduced[0]
        cdef int* eligible = &self.group_ends[1]
        cdef Py_ssize_t t, j, count = 0, kept = 0
        cdef double rate, distance, relief, limit = INFINITY
        cdef double sign = -1.0 if violation > 0 else 1.0, needed = fabs(violation)
        for t in range(lp.support_size):
            j = support[t]
            rate = sign * row[j]
            eligible[count] = <int> j
            count += (status[j] & (rate > least_pivot)) | ((status[j] >> 1) & (rate < -least_pivot))
        for t in range(count):
            j = eligible[t]
            rate = sign * row[j]
            distance = reduced[j] if rate > 0 else -reduced[j]
            rate = fabs(rate)
            if distance <= limit * rate:
                relief = rate * (lp.upper[j] - lp.lower[j])
                self.points[kept] = Breakpoint(distance, rate, relief, <int> j)
                kept += 1
                if relief >= needed:
                    limit = smaller(limit, larger(distance + tolerance, 0.0) / rate)
        return kept

    cdef Py_ssize_t _narrow(self, Py_ssize_t count, double needed, double tolerance) noexcept nogil:
        """Bring forward ever more points until they are enough, and return how many they are."""
        cdef Py_ssize_t end = 0
        cdef double relief = 0.0, limit
        while end < count and relief < needed:
            limit = 3 * first_limit(self.points, end, count, tolerance)
            end = max(bring_forward(self.points, end, count, limit, &relief), end + 1)
        return end
