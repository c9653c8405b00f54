cimport cython


@cython.final
cdef class Vector:
    cdef Py_ssize_t length
    cdef double[::1] value     # zero wherever it is not listed, and padded for vector instructions
    cdef int[::1] index        # where it may be nonzero
    cdef Py_ssize_t count

    cdef void clear(self) noexcept nogil
    cdef void prune(self, double noise) noexcept nogil
    cdef void relist(self, double noise) noexcept nogil
    cdef void add_packed(self, const Packed* packed, double multiple) noexcept nogil


cdef struct Packed:
    int* index
    double* value
    Py_ssize_t count           # -1 while it is not known
    Py_ssize_t capacity


@cython.final
cdef class Shelf:
    cdef Packed* at
    cdef Py_ssize_t places
    cdef Py_ssize_t capacity   # of all places together
    cdef bint out_of_memory    # a vector was stored as empty for want of room

    cdef bint _reserve(self, Py_ssize_t place, Py_ssize_t count) noexcept nogil
    cdef void store(
        self, Py_ssize_t place, const int* index, const double* value, Py_ssize_t count
    ) noexcept nogil
    cdef void pack(self, Py_ssize_t place, Vector vector) noexcept nogil
    cdef void release(self) noexcept nogil


cdef inline void add(Vector vector, Py_ssize_t j, double amount) noexcept nogil:
    """An entry that cancels keeps a trace, so that it is never listed twice."""
    cdef double old = vector.value[j], new = old + amount
    vector.index[vector.count] = <int> j
    vector.count += old == 0
    vector.value[j] = new if new != 0 else 1e-150


cdef inline double dot(const Packed* packed, const double* dense) noexcept nogil:
    cdef Py_ssize_t t
    cdef double total = 0.0
    for t in range(packed.count):
        total += packed.value[t] * dense[packed.index[t]]
    return total
