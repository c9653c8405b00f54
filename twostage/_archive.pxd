cimport cython

from ._blocks cimport Block
from ._factor cimport Factors


@cython.final
cdef class Archive:
    cdef Py_ssize_t count            # the first so many scenarios have a place
    cdef signed char[:, ::1] status  # of the basis that each place holds
    cdef signed char[::1] filled
    cdef int[:, ::1] heading
    cdef Factors factors

    cdef int load(
        self, Block block, Py_ssize_t slot, const signed char* status, Py_ssize_t i, bint keep
    ) noexcept nogil
