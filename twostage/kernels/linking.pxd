cimport cython


@cython.final
cdef class LinkingInverse:
    # Each of the n columns of LX−Z is one equation on x, a pin. The columns are kept without
    # their factors pᵢ, so that tolerances do not depend on k.
    cdef Py_ssize_t n
    cdef Py_ssize_t width  # of a row, padded with zeros so that each begins a vector
    cdef double[:, ::1] inverse  # [j, s] = ∂xⱼ / ∂(the value at which pin s is held)
    cdef int[::1] pin_of         # the pin that holds xⱼ at a bound, or -1; its row is a unit vector
    cdef double[::1] direction   # d₂: the entering equation as a sum of the pins
    cdef int[::1] support        # where d₂ is nonzero
    cdef Py_ssize_t support_size
    cdef double[::1] edge        # how x moves along the leaving variable
    cdef int[::1] moving         # where the edge is nonzero
    cdef Py_ssize_t moving_size
    cdef signed char[::1] vacant  # while inverting: pins whose equations are not in yet

    cdef void solve(self, const double* gradient) noexcept nogil
    cdef void find_edge(
        self, const int* pins, const double* shares, Py_ssize_t count
    ) noexcept nogil
    cdef void update(self, double pivot, Py_ssize_t replaced) noexcept nogil
    cdef void hold(self, Py_ssize_t j, Py_ssize_t pin) noexcept nogil
    cdef void begin_inversion(self) noexcept nogil
    cdef bint insert(self, Py_ssize_t pin, const double* gradient) noexcept nogil
