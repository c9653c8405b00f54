cimport cython

from .._blocks cimport Block


@cython.final
cdef class Affine:
    cdef Block block
    cdef bint suits                # whether the problem is of the kind
    cdef bint applies              # and this pass too
    cdef double[:, :, ::1] table   # for each slot, the rows that `affine.pyx` names
    cdef signed char[::1] ready    # whether a slot's table is that of its basis and this x
    cdef double[::1] zeros

    cdef void begin_pass(self) noexcept
    cdef void forget(self, Py_ssize_t slot) noexcept nogil
    cdef bint passes(
        self, Py_ssize_t slot, const double* values, double tolerance, double* cost
    ) noexcept nogil
    cdef void _tabulate(self, Py_ssize_t slot) noexcept nogil
