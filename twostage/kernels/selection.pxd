cimport cython

from .._blocks cimport Block
from .scenario cimport Scenario
from .vectors cimport Vector
from .working_set cimport WorkingSet


@cython.final
cdef class Selection:
    cdef WorkingSet members
    cdef Block block
    cdef object layout
    cdef Py_ssize_t selected    # the member that the block shows, or -1
    cdef Scenario shared        # the block's own arrays, while it shows a copy's
    cdef list copies            # each member's data written out, or none at all
    cdef Py_ssize_t[::1] addresses  # of those, for use without the GIL
    cdef const int[::1] row_start                  # T by rows
    cdef const int[::1] column_start, column_entry  # and by columns

    cdef object fit(self, bint copy)
    cdef object set_mode(self, int mode)
    cdef void select(self, Py_ssize_t member) noexcept nogil
    cdef void _show(self, Scenario copy) noexcept nogil
    cdef void link_gradient(self, Vector gradient) noexcept nogil
    cdef Py_ssize_t link_entries(self, Vector move) noexcept nogil
    cdef void subtract_link(self, Vector move, Vector rows) noexcept nogil
