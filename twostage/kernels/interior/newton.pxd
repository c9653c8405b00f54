cimport cython

from .cholesky cimport Cholesky


# A variable's lower limit has the sign 1, and its upper one -1: sign·y + slope·x + offset ≥ 0.
cdef struct Limit:
    double slack, dual
    double residual  # the left side less the slack
    double slope

cdef struct Variable:
    Limit lower, upper
    double reciprocal  # of its diagonal entry in Newton's system
    double residual    # its cost less what all duals explain

cdef struct Move:  # a variable's part of a direction, from which those of its limits follow
    double value
    double lower_target, upper_target  # for slack times dual

# Which limits a variable has in a scenario. A fixed one has left the problem.
cdef enum:
    HAS_LOWER = 1
    HAS_UPPER = 2
    IS_FIXED = 4

cdef enum:
    BINS = 64


@cython.final
cdef class Newton:
    # The nodes are the rows, the free copies of dense columns, and last x. What a scenario has
    # for each node is a row's dual, a copy's value, or x.
    cdef Py_ssize_t size, nodes, n
    cdef Cholesky cholesky
    cdef double[::1] entries

    # The pattern, which all scenarios share.
    cdef const int[::1] start, node      # W by columns
    cdef const int[::1] owner            # the node of the x with which a variable's limits move
    cdef const int[::1] pairs            # the entries to which each column adds, in turn
    cdef const int[::1] link_row, link_column, link_entry  # T, and the dense columns
    cdef const signed char[::1] sign     # of each node's pivot

    # The numbers, with a line for each scenario.
    cdef const double[::1] weight
    cdef const double[:, ::1] coefficient, link, cost, rhs
    cdef const double[:, :, ::1] offset, slope
    cdef const signed char[:, ::1] kind

    # The point, two directions from it, and the factors.
    cdef double[:, :, ::1] variables
    cdef double[:, ::1] y, at_nodes, residual, halfway, factor
    cdef double[:, :, :, ::1] moves
    cdef double[:, :, ::1] node_moves

    cdef void _begin(self, Py_ssize_t i, double slack, double dual) noexcept nogil
    cdef void _advance(
        self, Py_ssize_t i, int slot, double primal, double dual, double floor, double* sums
    ) noexcept nogil
    cdef void _assemble(
        self, Py_ssize_t i, double rho, double delta, double free, double usual
    ) noexcept nogil
    cdef void _aim(
        self, Py_ssize_t i, int source, int slot, double primal, double dual, double low,
        double high,
    ) noexcept nogil
    cdef void _complete(self, Py_ssize_t i, int slot, double weight, double* sums) noexcept nogil
    cdef void _subtract_links(self, Py_ssize_t i, const double* u, double* out) noexcept nogil
