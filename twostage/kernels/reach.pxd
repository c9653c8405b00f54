cimport cython
from libc.stdint cimport uint64_t

from .common cimport Margin
from .factors cimport EtaFile, Factors


@cython.final
cdef class SparseSolver:
    cdef Factors factors
    cdef double sparse_share    # vectors with a smaller share of nonzeros are solved by reach
    cdef double[2] density      # running means of that share, for columns and for rows
    cdef uint64_t* pending      # a bit for each step that has a nonzero to act on
    cdef Py_ssize_t words
    cdef uint64_t[::1] reached  # a bit for each row that may be nonzero
    cdef Margin margin

    cdef Py_ssize_t solve(
        self, Py_ssize_t slot, bint transposed, double* v, int* rows, Py_ssize_t count
    ) noexcept nogil
    cdef bint _index(self, EtaFile* file) noexcept nogil
    cdef void _forward(
        self, EtaFile* file, double* v, const int* rows, Py_ssize_t count
    ) noexcept nogil
    cdef void _backward(
        self, EtaFile* file, double* v, const int* rows, Py_ssize_t count
    ) noexcept nogil
