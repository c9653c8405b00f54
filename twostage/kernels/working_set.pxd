cimport cython
from libc.stdint cimport int64_t

from .._blocks cimport Bases, Block
from .store cimport Store


# The bits of `changed`.
cdef enum:
    UNSAVED = 1  # its statuses have changed since they were last saved
    ACTIVE = 2   # it has taken part in a pivot that was more than a tie
    PIVOTED = 3


@cython.final
cdef class WorkingSet:
    cdef readonly Py_ssize_t count
    # Scenarios of this process are read where they lie, and others' are copied in as guests.
    cdef const int64_t[::1] scenario    # each member's row; guests count down from -1
    cdef const double[:, ::1] values, guest_values
    cdef signed char[:, ::1] status, guest_status  # current unless the member has a slot
    cdef const double[::1] weight       # pᵢ, or a stand-in where that is 0
    cdef const double[::1] cost_factor
    cdef signed char[::1] changed
    cdef int[::1] first_pin             # its columns of X are linked from here; -1 if none
    cdef signed char[::1] away          # whether a batch has it, so that it keeps its slot
    cdef int[::1] slot_of               # -1 while its factors are not in the store

    cdef Store store                    # a member without a home there uses its cache
    cdef Bases bases
    cdef int[::1] member_of             # each place in the cache
    cdef Py_ssize_t used, hand          # places in the cache
    cdef Py_ssize_t spare               # the slot for passing visits

    cdef const double* values_of(self, Py_ssize_t member) noexcept nogil
    cdef signed char* status_of(self, Py_ssize_t member) noexcept nogil
    cdef int preload(self, Block block, Py_ssize_t member) noexcept nogil
    cdef void save(self, Py_ssize_t member) noexcept nogil
    cdef void select(self, Block block, Py_ssize_t member) noexcept nogil
    cdef Py_ssize_t admit(self, Py_ssize_t member, Py_ssize_t source) noexcept nogil
    cdef void foresee(self, Py_ssize_t member) noexcept nogil
    cdef void announce(self, Py_ssize_t member) noexcept nogil
