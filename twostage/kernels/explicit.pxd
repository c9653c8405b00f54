cimport cython

from .vectors cimport Shelf, Vector


@cython.final
cdef class ExplicitInverse:
    cdef Py_ssize_t n
    cdef Py_ssize_t width         # of a row, padded with zeros so that each begins a vector
    cdef double[:, ::1] inverse   # [j, s] = ∂xⱼ / ∂(the value at which pin s is held)
    cdef int[::1] pin_of          # the row of an xⱼ that a pin holds is a unit vector
    cdef signed char[::1] vacant  # while inverting: pins whose equations are not in yet
    cdef Vector equation, direction, shift, edge  # while inverting

    cdef void solve(self, Vector gradient, Vector direction, double noise) noexcept nogil
    cdef void find_edge(self, Vector shift, Vector edge, double noise) noexcept nogil
    cdef void update(
        self, Vector direction, Vector edge, double pivot, Py_ssize_t replaced
    ) noexcept nogil
    cdef void hold(self, Py_ssize_t j, Py_ssize_t pin) noexcept nogil
    cdef void begin_inversion(self) noexcept nogil
    cdef bint insert(self, Py_ssize_t pin, Shelf equations) noexcept nogil
