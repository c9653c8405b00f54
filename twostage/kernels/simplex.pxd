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

    cdef int solve(self, Py_ssize_t slot, bint feasible, bint priced) noexcept nogil
    cdef bint take_sides(self, Py_ssize_t slot) noexcept nogil
    cdef int find_start(self, Py_ssize_t slot) noexcept nogil
    cdef int _iterate(self, Py_ssize_t slot, bint priced) noexcept nogil
    cdef int _pivot(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil
