cimport cython

from .explicit cimport ExplicitInverse
from .product cimport ProductForm
from .vectors cimport Shelf, Vector
from .watch cimport Watch


@cython.final
cdef class Linking:
    # Each of the n columns of LX−Z is one equation on x, a pin. The columns are kept without
    # their factors pᵢ, so that tolerances do not depend on k.
    cdef Py_ssize_t n
    cdef int[::1] pin_of      # the pin that holds xⱼ at a bound, or -1
    cdef Vector gradient      # the entering equation
    cdef Vector direction     # d₂: that equation as a sum of the pins
    cdef Vector shift         # by how much each pin is to move
    cdef Vector edge          # how x moves then

    cdef ExplicitInverse explicit  # each of the two is None where n rules it out
    cdef ProductForm product
    cdef bint is_explicit
    cdef double fill          # the last LU's entries for each of the matrix's
    cdef Py_ssize_t updates   # since the blocks that own a pin were last factorised with it
    cdef bint drifted         # a pin was found away from its level, or a pivot in dispute
    cdef bint out_of_memory

    cdef void solve(self, double noise) noexcept nogil
    cdef void find_edge(self, double noise) noexcept nogil
    cdef void update(self, double pivot, Py_ssize_t replaced) noexcept nogil
    cdef void hold(self, Py_ssize_t j) noexcept nogil
    cdef bint is_worn(self) noexcept nogil
    cdef int factorise(self, Shelf equations, Watch watch) noexcept nogil
    cdef int _invert(self, Shelf equations, Watch watch) noexcept nogil
