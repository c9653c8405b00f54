cimport cython


@cython.final
cdef class Matrix:
    # The rows read A z + s = rhs. The variables are the n of z, then the m slacks s.
    cdef Py_ssize_t n, m, size
    cdef const int[::1] column_start, column_row, row_start, row_column
    cdef double[::1] column_value, row_value
