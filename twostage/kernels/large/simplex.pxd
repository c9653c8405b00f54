cimport cython
from libc.stdint cimport uint64_t

from ..watch cimport Watch
from .dual cimport DualPivots
from .tableau cimport Tableau


@cython.final
cdef class Simplex:
    cdef Tableau lp
    cdef Watch watch
    cdef DualPivots dual
    cdef public double primal_tolerance, dual_tolerance
    cdef double[::1] true_cost
    cdef double[:, ::1] kept   # the bounds and the right-hand side during phase I
    cdef double[::1] scratch
    cdef bint perturbed
    cdef uint64_t random
    cdef long long last_pivot  # the count at which the solve is taken to be cycling

    cdef int run(self, uint64_t seed) except -1 nogil
    cdef int _refresh(self) except -1 nogil
    cdef int _dual_phase(self) except -1 nogil
    cdef int _phase_one(self) except -1 nogil
    cdef int _primal_phase(self) except -1 nogil
    cdef void _perturb(self) noexcept nogil
    cdef void _shift_wrong_costs(self) noexcept nogil
    cdef void _restore_costs(self) noexcept nogil
