cimport cython

from ..watch cimport Watch
from .lines cimport Vector
from .long_step cimport LongStep
from .tableau cimport Tableau


@cython.final
cdef class DualPivots:
    cdef Tableau lp
    cdef Watch watch
    cdef LongStep step
    cdef Vector edge                # B⁻¹ times the pivot row of B⁻¹
    cdef object arrays
    cdef double primal_tolerance, dual_tolerance
    cdef double tolerance           # the primal one, or the rounding of the largest value
    cdef bint shifted               # whether a cost has been changed
    cdef Py_ssize_t idle            # pivots that gained nothing, less those that did
    cdef double edge_work, other_work  # of the recent pivots: in finding `edge`, and in the rest
    cdef bint steepest              # whether the last pivot updated the weights exactly
    cdef double violation           # of the last row to be chosen; positive if it must rise

    # Every position whose merit, its squared violation over its weight, is above the cutoff.
    cdef int[::1] listed
    cdef Py_ssize_t listed_count, crowded
    cdef signed char[::1] is_listed
    cdef double cutoff
    cdef double[::1] merits

    cdef int run(self, Py_ssize_t patience) except -1 nogil
    cdef void _list_violations(self) noexcept nogil
    cdef void _suspect(self, Py_ssize_t position) noexcept nogil
    cdef Py_ssize_t _choose_row(self) noexcept nogil
    cdef int _pivot(self, Py_ssize_t position) except -1 nogil
    cdef void _flip(self) noexcept nogil
    cdef void _move(self, Py_ssize_t position, double move) noexcept nogil
