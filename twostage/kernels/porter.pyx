"""Takes members' bases into the working set's slots, and their statuses back out."""

cimport cython

from .._blocks cimport Block
from .common cimport DONE, NO_MEMORY
from .crew cimport Hand
from .watch cimport Watch
from .working_set cimport WorkingSet


@cython.final
cdef class Loader(Hand):
    """One thread's means to preload the members that have just joined."""

    cdef WorkingSet members
    cdef Block block
    cdef Watch watch
    cdef public Py_ssize_t first    # the member that item 0 stands for
    cdef public bint failed         # a basis had to be repaired, or a limit came first

    def __init__(self, WorkingSet members, Block block, Watch watch):
        self.members, self.block, self.watch = members, block, watch

    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        cdef Py_ssize_t member
        cdef int outcome
        for member in range(self.first + start, self.first + end):
            outcome = self.members.preload(self.block, member)
            if outcome == NO_MEMORY:
                with gil:
                    raise MemoryError("no memory for the working set's factors")
            if outcome != DONE or self.watch.must_stop(4 * self.block.data.work):
                self.failed = True
                break
        return 0


@cython.final
cdef class Saver(Hand):
    """Saves the statuses of the working set that is its job. One serves all threads."""

    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        cdef Py_ssize_t member
        for member in range(start, end):
            (<WorkingSet> job).save(member)
        return 0
