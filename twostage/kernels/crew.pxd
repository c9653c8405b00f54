cimport cython

from .common cimport Margin
from .watch cimport Watch


cdef class Hand:
    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil


@cython.final
cdef class Crew:
    cdef list hands                 # one for each thread at work; the leader's is the first
    cdef Py_ssize_t[::1] addresses  # of those, for use without the GIL
    cdef long long[::1] presence    # of each helper
    cdef Watch watch                # of the leader, while it waits
    cdef object error               # the first that a task has raised

    cdef void* job                  # the one at hand
    cdef Py_ssize_t count           # its items
    cdef long long first, tasks     # the number of its first task, and how many it has
    cdef double[::1] seconds        # that each of them took
    cdef double posted_at
    cdef readonly double shared     # seconds of tasks that could have run beside other work

    # What threads read while they wait. The counts are of tasks since the start.
    cdef Margin before
    cdef long long posted, employed, patience
    cdef Margin after_posted
    cdef long long claimed
    cdef Margin after_claimed
    cdef long long done
    cdef Margin after_done

    cdef void hold(self, bint held) noexcept nogil
    cdef void post(self, job, Py_ssize_t count, Py_ssize_t tasks) noexcept nogil
    cdef int finish(self) except -1 nogil
    cdef int _take(self, Py_ssize_t thread) except -1 nogil
    cdef int _serve(self, Py_ssize_t thread) except -1 nogil
    cdef _fail(self, error)
