"""Lets a kernel that holds no GIL notice limits and Ctrl-C."""

cimport cython

# Roughly multiply-adds: a poll every 10 to 50 ms.
cdef long long POLL_INTERVAL = 10_000_000


@cython.final
cdef class Watch:
    """One thread's count of work and pivots."""

    def __init__(self, poll):
        self.poll = poll
        self.pivot_limit = 2**62

    cdef bint must_stop(self, Py_ssize_t work) noexcept nogil:
        """Count `work`, and ask Python whether to stop once enough has gone by.

        After a stop it asks every time, since the solve may have gone on to finish a plan.
        """
        self.work += work
        if self.work >= POLL_INTERVAL or self.stopped:
            self.work = 0
            with gil:
                self.stopped = self.poll()
        return self.stopped
