cimport cython

from .lines cimport Lines
from .matrix cimport Matrix


cdef struct Entry:  # of L or U, off the diagonal
    int row, column
    double value


cdef struct Buckets:  # the active rows or columns, in doubly linked lists by their length
    int* first
    int* next
    int* previous


@cython.final
cdef class Markowitz:
    # A column is known by its place in `variables`. A pivot's number is its position.
    cdef Matrix matrix
    cdef Py_ssize_t m, count            # rows; columns on offer
    cdef Py_ssize_t most                # variables on offer, slacks too
    cdef Py_ssize_t done                # pivots so far
    cdef int[::1] variables
    cdef int[::1] row_position, column_position  # -1 while active
    cdef int[::1] heading               # the variable of each position
    cdef double[::1] pivot              # likewise U's diagonal
    cdef Entry* entries
    cdef Py_ssize_t entry_count, entry_capacity
    cdef long long work

    cdef Lines columns, rows            # the active part; the rows hold no values
    cdef Py_ssize_t active              # its entries
    cdef Buckets column_buckets, row_buckets
    cdef int[:, ::1] links
    cdef int[::1] length, queue, seen
    cdef double[::1] largest            # in each column, or -1 if it has changed
    cdef double[::1] multiplier

    cdef int factorise(self, const signed char* status) except -1 nogil
    cdef int _gather(self, const signed char* status) except -1 nogil
    cdef int _expect(self, Py_ssize_t more) except -1 nogil
    cdef void _record(self, int row, int column, double value) noexcept nogil
    cdef void _assign(self, int row, int column, double pivot) noexcept nogil
    cdef void _column_singletons(self) noexcept nogil
    cdef void _row_singletons(self) noexcept nogil
    cdef int _nucleus(self) except -1 nogil
    cdef Py_ssize_t _list_nucleus(self) noexcept nogil
    cdef double _largest(self, int column) noexcept nogil
    cdef bint _search(self, int* row, int* column, Py_ssize_t width) noexcept nogil
    cdef int _set_aside(self, int column) noexcept nogil
    cdef int _eliminate(self, int row, int column) except -1 nogil
    cdef int _update_column(self, int column, int row, int pivot_column) except -1 nogil
    cdef int _finish_densely(self) except -1 nogil
    cdef int _dense_lu(self, double* table, Py_ssize_t height, Py_ssize_t width) except -1 nogil
