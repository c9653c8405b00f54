cimport cython

from .._blocks cimport Block
from .ratio cimport RatioTest
from .watch cimport Watch


@cython.final
cdef class BlockSimplex:
    cdef Block block
    cdef RatioTest ratio
    cdef Watch watch
    cdef double primal_tolerance, dual_tolerance
    cdef bint start_only  # stop at a feasible basis of (8), as the paper's start does
    cdef double[::1] ray  # after UNBOUNDED
    cdef long long ties_until   # -1, or the count of pivots up to which only ties are taken
    cdef Py_ssize_t row         # of the last violation
    cdef Py_ssize_t slack_pivots  # those of `take_ties` in which a row's slack left the basis

    cdef int solve(self, Py_ssize_t slot, bint feasible, bint priced) noexcept nogil
    cdef int take_ties(self, Py_ssize_t slot, Py_ssize_t most) noexcept nogil
    cdef bint take_sides(self, Py_ssize_t slot) noexcept nogil
    cdef int find_start(self, Py_ssize_t slot) noexcept nogil
    cdef int _iterate(self, Py_ssize_t slot, bint priced) noexcept nogil
    cdef int _pivot(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil
