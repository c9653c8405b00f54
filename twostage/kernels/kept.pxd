cimport cython

from .._blocks cimport Block
from .ledger cimport Ledger
from .pins cimport Pins
from .reach cimport SparseSolver
from .selection cimport Selection
from .vectors cimport Vector


@cython.final
cdef class KeptValues:
    cdef Selection selection
    cdef Block block
    cdef Pins pins
    cdef Py_ssize_t count          # of members whose values are kept: all, or none
    cdef double[:, ::1] values     # of each member's basic variables, at the x that it saw last
    cdef double[:, ::1] ceiling
    cdef double[::1] largest
    cdef double tolerance
    cdef bint updated              # some values are not as a fresh solve would give them

    # The journal of x's moves, and how far each member has read it; -1 if it has no values.
    cdef int[::1] moved
    cdef double[::1] amount
    cdef Py_ssize_t end
    cdef Py_ssize_t[::1] read

    cdef SparseSolver solver
    cdef Vector move, rows         # scratch

    cdef object fit(self, Py_ssize_t count, double tolerance)
    cdef void forget_all(self) noexcept nogil
    cdef void forget(self, Py_ssize_t member) noexcept nogil
    cdef bint has(self, Py_ssize_t member) noexcept nogil
    cdef Ledger _ledger(self, Py_ssize_t member) noexcept nogil
    cdef void keep(self, Py_ssize_t member) noexcept nogil
    cdef void note_move(self, Vector edge, double distance) noexcept nogil
    cdef bint catch_up(self, Py_ssize_t member) noexcept nogil
    cdef Py_ssize_t price(self, Py_ssize_t member) noexcept nogil
    cdef void move_along_column(self, Py_ssize_t member, double move) noexcept nogil
    cdef void exchange(
        self, Py_ssize_t member, Py_ssize_t row, double level, double resting
    ) noexcept nogil
