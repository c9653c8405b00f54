cimport cython

from .._blocks cimport Block
from .vectors cimport Shelf, Vector
from .working_set cimport WorkingSet


@cython.final
cdef class Pins:
    # The n variables that are held at a bound to fix x: the columns of X and Z₀.
    cdef Py_ssize_t n
    cdef WorkingSet members
    cdef int[::1] owner            # the member whose column of X this is, or -1 for one of Z₀
    cdef int[::1] variable         # in that block; in the first stage, xⱼ or n + the row of A
    cdef int[::1] row              # where the variable is basic in its block
    cdef int[::1] next, previous   # among the owner's pins, or -1
    cdef signed char[::1] side     # a status
    cdef double[::1] level         # the value at which it is held
    cdef double[::1] opposite      # its other bound
    cdef double[::1] multiplier    # its part of the basic solution (26), weighted by p
    cdef int[:, ::1] pin_of        # each member's variables' pins, or no rows where lists will do

    # Each is computed when it is needed, and forgotten when Bᵢ changes under it.
    cdef Shelf columns             # of X: the pin's derivatives by its block's nonbasic variables
    cdef Shelf equations           # of LX−Z: its derivatives by x

    cdef int[::1] place            # scratch by variable: a pin plus one, zero between calls
    cdef Vector total              # scratch by variable

    cdef object fit(self, bint indexed)
    cdef void link(self, Py_ssize_t pin) noexcept nogil
    cdef void unlink(self, Py_ssize_t pin) noexcept nogil
    cdef void replace(self, Py_ssize_t pin) noexcept nogil
    cdef void forget(self, Py_ssize_t pin) noexcept nogil
    cdef void store_row(self, Py_ssize_t place, Block block) noexcept nogil
    cdef void store_sum(
        self, Py_ssize_t place, const int* pins, const double* shares, Py_ssize_t count
    ) noexcept nogil
    cdef void add_shifts(
        self, Block block, Py_ssize_t member, double multiple, Vector shift
    ) noexcept nogil
    cdef void find_rows(self, Block block, Py_ssize_t member) noexcept nogil
