cimport cython
from libc.stdint cimport int64_t


cdef enum:
    SOLVE, SCAN, SCREEN, CUT, CHECK, CERTIFY


@cython.final
cdef class Assignment:
    cdef int kind
    cdef readonly bint solves               # by the simplex for large blocks, if they are
    cdef const int64_t[::1] ids
    cdef const double[::1] weight
    cdef signed char[::1] outcomes
    cdef double[:, ::1] totals              # a row for each task, or in CUT for each group
    cdef public long long pivots            # that a task may take

    cdef public const signed char[::1] spared  # SCREEN: by scenario, whether it is passed over

    # CUT: tasks are dealt by groups.
    cdef public const int64_t[::1] starts   # each group's first place among the ids, then the end
    cdef public double[:, ::1] conflicts

    # CHECK and CERTIFY. The arrays that are not None are filled.
    cdef public double tolerance
    cdef public bint tentative
    cdef public const int64_t[::1] pinned   # sorted: scenarios whose duals are not their basis's
    cdef public const double[:, ::1] pinned_duals
    cdef public double[::1] costs
    cdef public double[:, ::1] y, duals     # in CERTIFY, y takes the rays
