cimport cython

from .._blocks cimport Bases, Block
from .store cimport Store


# When a member's statuses last changed: LATELY is since they were last handed out.
cdef enum:
    NEVER, LATELY, EARLIER


@cython.final
cdef class WorkingSet:
    cdef readonly Py_ssize_t count
    cdef const double[:, ::1] values    # each member's random values
    cdef const double[::1] weight       # pᵢ, or a stand-in where that is 0
    cdef const double[::1] cost_factor
    cdef signed char[:, ::1] status     # current unless the member has a slot
    cdef signed char[::1] changed
    cdef int[::1] first_pin             # its columns of X are linked from here; -1 if none
    cdef signed char[::1] away          # whether a batch has it, so that it keeps its slot
    cdef int[::1] slot_of               # -1 while its factors are not in the store

    cdef Store store                    # a member without a home there uses its cache
    cdef Bases bases
    cdef int[::1] member_of             # each place in the cache
    cdef Py_ssize_t used, hand          # places in the cache
    cdef Py_ssize_t spare               # the slot for passing visits

    cdef void select(self, Block block, Py_ssize_t member) noexcept nogil
    cdef Py_ssize_t admit(self, Py_ssize_t member, Py_ssize_t source) noexcept nogil
    cdef void foresee(self, Py_ssize_t member) noexcept nogil
    cdef void announce(self, Py_ssize_t member) noexcept nogil
