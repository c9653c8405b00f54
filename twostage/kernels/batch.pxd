cimport cython

from .._blocks cimport Block
from .common cimport Margin
from .crew cimport Hand
from .simplex cimport BlockSimplex
from .working_set cimport WorkingSet


cdef struct Offer:  # what became of one member of a batch
    int member
    int place           # in the sweep's order
    int outcome         # INFEASIBLE: a variable may enter; RETRY: left for a visit of its own
    int slot            # where its basis is
    int row             # of that variable
    int ties            # the pivots that it took by itself
    int slack_ties      # those of them by formula (22)
    double violation


@cython.final
cdef class Batch:
    cdef WorkingSet members
    cdef Py_ssize_t n, m0
    cdef Offer[::1] offers
    cdef Py_ssize_t count
    cdef Py_ssize_t tasks           # into which they are cut
    cdef Py_ssize_t least_chunk     # members that are worth a task
    cdef Py_ssize_t first_slot      # of the store's passing slots, one to an offer
    cdef double[::1] x              # at which the members are priced
    cdef long long version          # of that x
    cdef Py_ssize_t most_ties       # for each member
    cdef double[:, ::1] gradient    # of each offer's variable, by x

    cdef void add(self, int member, Py_ssize_t place) noexcept nogil
    cdef void close(self, const double* x, long long version, long long pivots) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef double violation_at(self, Py_ssize_t t, const double* x) noexcept nogil


@cython.final
cdef class Pricer(Hand):
    cdef WorkingSet members
    cdef Block block
    cdef BlockSimplex simplex
    cdef double[::1] x
    cdef long long version
    cdef Margin margin

    cdef void follow(self, int mode, double primal_tolerance, double dual_tolerance) noexcept
    cdef void _prepare_part(self, Batch batch, Py_ssize_t start, Py_ssize_t end) noexcept nogil
    cdef int _prepare(self, Offer* offer, Py_ssize_t most_ties) noexcept nogil
