cimport cython

from .._blocks cimport Block
from .working_set cimport WorkingSet


@cython.final
cdef class Pins:
    # The n variables that are held at a bound to fix x: the columns of X and Z₀.
    cdef WorkingSet members
    cdef int[::1] owner            # the member whose column of X this is, or -1 for one of Z₀
    cdef int[::1] variable         # in that block; in the first stage, xⱼ or n + the row of A
    cdef int[::1] row              # where the variable is basic in its block
    cdef int[::1] next             # the owner's next pin, or -1
    cdef signed char[::1] side     # a status
    cdef double[::1] level         # the value at which it is held
    cdef double[::1] opposite      # its other bound
    cdef double[::1] multiplier    # its part of the basic solution (26), weighted by p

    # The column of X: the pin's derivatives by its block's nonbasic variables, packed. It is
    # computed when a direction needs it, and forgotten (length -1) when Bᵢ changes under it.
    cdef int[:, ::1] support
    cdef double[:, ::1] slope
    cdef Py_ssize_t[::1] length

    cdef int[::1] place            # scratch by variable: a position plus one, zero between calls

    cdef void link(self, Py_ssize_t pin, int owner) noexcept nogil
    cdef void unlink(self, Py_ssize_t pin) noexcept nogil
    cdef void store_row(self, Py_ssize_t pin, Block block) noexcept nogil
    cdef void add(self, Py_ssize_t place, Py_ssize_t pin, double multiple) noexcept nogil
    cdef void copy_row(self, Py_ssize_t pin, Py_ssize_t original) noexcept nogil
    cdef void find_rows(self, Block block, Py_ssize_t member) noexcept nogil
