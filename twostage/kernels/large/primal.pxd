from ..watch cimport Watch
from .tableau cimport Tableau


cdef int primal_pivots(
    Tableau lp, Watch watch, double* reference, double primal_tolerance, double dual_tolerance
) except -1 nogil
cdef Py_ssize_t blocking_row(Tableau lp, double way, double tolerance, double* move) noexcept nogil
