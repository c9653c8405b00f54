cimport cython

from .common cimport Margin
from .factors cimport Factors, Step
from .scenario cimport Scenario


cdef struct Node:  # an entry of the part that needs elimination
    int row
    int column
    int next_in_row
    int next_in_column
    double value


@cython.final
cdef class Factoriser:
    cdef Scenario data
    cdef Step* steps
    cdef Node* nodes
    cdef Py_ssize_t step_count, step_capacity, node_count, node_capacity
    cdef Py_ssize_t work

    # The basis being factorised.
    cdef signed char* status
    cdef int* heading             # the variable that each row pivots on, or -1
    cdef double* diagonal

    cdef int[::1] columns         # the basic columns of W
    cdef Py_ssize_t column_total
    cdef int[::1] row_count       # entries in columns that have not pivoted
    cdef int[::1] row_sum         # the xor of those columns, which names the last one
    cdef int[::1] row_head
    cdef int[::1] stack           # rows with one entry
    cdef Py_ssize_t stack_size
    cdef int[::1] order           # pivot rows of the elimination
    cdef int[::1] column_count    # entries in rows that have not pivoted; -1 once it is done
    cdef int[::1] column_head
    cdef int[::1] bucket, after, before  # the columns of each count, doubly linked
    cdef int[::1] place           # where a row lies among the pivot column's steps, or -1
    cdef int[::1] met             # the last column in which a row was updated
    cdef Margin margin

    cdef int factorise(
        self, Factors factors, Py_ssize_t slot, signed char* status, int* heading
    ) noexcept nogil
    cdef void _count_rows(self) noexcept nogil
    cdef Py_ssize_t _peel_singletons(self) noexcept nogil
    cdef int _eliminate_rest(self) noexcept nogil
    cdef Py_ssize_t _link_rest(self) noexcept nogil
    cdef void _add_node(self, int row, int column, double value) noexcept nogil
    cdef void _file(self, int column, int count) noexcept nogil
    cdef void _unfile(self, int column) noexcept nogil
    cdef double _largest(self, int column) noexcept nogil
    cdef int _choose_pivot(self) noexcept nogil
    cdef void _drop(self, int column) noexcept nogil
    cdef int _pivot(self, int node) noexcept nogil
    cdef void _update_column(self, int column, double value, Py_ssize_t first) noexcept nogil
    cdef int _make_room(self, Py_ssize_t extra) noexcept nogil
