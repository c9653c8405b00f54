cimport cython


cdef struct Step:  # v[target] += factor * v[source]
    int target
    int source
    double factor


cdef enum:
    MOST_UPDATES = 100  # rounding grows with each, whatever the counted work says


cdef struct EtaFile:
    Step* steps          # those of the sparse LU, then those of each update
    Py_ssize_t count
    Py_ssize_t capacity
    Py_ssize_t fresh     # the count just after factorising
    Py_ssize_t updates
    Py_ssize_t runs      # the updates that have steps
    int* run_ends
    Py_ssize_t work      # of factorising
    Py_ssize_t credit    # that work, less what the updates' steps have cost since
    # For `reach`, which builds them on demand: each row's last step as source and as target, then
    # each step's predecessors in those two chains. They cover the first `chained` steps.
    int* chains
    Py_ssize_t chained


@cython.final
cdef class Factors:
    cdef Py_ssize_t m0, slots
    cdef Py_ssize_t room          # how generously a file leaves space for updates
    cdef EtaFile* files           # one for each slot
    cdef double[:, ::1] diagonal  # applied after the steps

    cdef int reserve(self, Py_ssize_t slot, Py_ssize_t capacity) noexcept nogil
    cdef int store(
        self, Py_ssize_t slot, const Step* steps, Py_ssize_t count, Py_ssize_t work
    ) noexcept nogil
    cdef int copy(self, Py_ssize_t slot, Factors source, Py_ssize_t original) noexcept nogil
    cdef void solve(self, Py_ssize_t slot, double* v) noexcept nogil
    cdef void solve_transposed(self, Py_ssize_t slot, double* v) noexcept nogil
    cdef void update(
        self, Py_ssize_t slot, Py_ssize_t row, const double* column, const int* rows,
        Py_ssize_t count
    ) noexcept nogil
    cdef bint would_wear(self, Py_ssize_t slot, Py_ssize_t solves) noexcept nogil
    cdef bint is_worn(self, Py_ssize_t slot) noexcept nogil
