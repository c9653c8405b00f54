"""Deals a batch out to threads, in far less time than Python or a lock would take.

The leader never waits for a helper to arrive: it takes whatever chunks are left when it needs them.
"""

cimport cython
from cpython.time cimport perf_counter

from .common cimport larger

from .batch import MOST_CHUNKS
from .scratch import scratch


cdef extern from "crew.h" nogil:
    long long read "ts_read"(long long* counter)
    void raise_by "ts_raise"(long long* counter, long long amount)
    bint claim "ts_claim"(long long* counter, long long seen)
    void wait "ts_wait"(long long waited)


@cython.final
cdef class Crew:
    """A pricer for each thread. Thread 0 leads."""

    def __init__(self):
        self.pricers, self.seconds = [], scratch(MOST_CHUNKS)

    def __len__(self):
        return len(self.pricers)

    def add(self, Pricer pricer):
        self.pricers.append(pricer)
        self.own = self.pricers[0]

    cdef object follow(self, int mode, double primal_tolerance, double dual_tolerance):
        cdef Pricer pricer
        for pricer in self.pricers:
            pricer.follow(mode, primal_tolerance, dual_tolerance)

    def summon(self):
        """Call this before any thread is sent to `help`."""
        self.dismissed = 0

    def help(self, Py_ssize_t thread):
        """Prepare chunks as they are posted, until `dismiss`."""
        cdef Pricer pricer = self.pricers[thread]
        cdef long long waited = 0
        with nogil:
            while not read(&self.dismissed):
                waited = 0 if self._take(pricer) else waited + 1
                if waited:
                    wait(waited)

    def dismiss(self):
        raise_by(&self.dismissed, 1)

    cdef void post(self, Batch batch) noexcept nogil:
        """Let the helpers start on a batch. The last one must be finished."""
        self.batch, self.first, self.posted_at = <void*> batch, self.posted, perf_counter()
        raise_by(&self.posted, (batch.count + batch.chunk - 1) // batch.chunk)

    cdef void finish(self) noexcept nogil:
        """Join in, until the whole batch is prepared."""
        cdef long long chunk, waited = 0
        cdef double longest = 0.0, elsewhere = perf_counter() - self.posted_at
        while read(&self.done) < self.posted:
            if not self._take(self.own):
                waited += 1
                wait(waited)
        for chunk in range(self.posted - self.first):
            self.shared += self.seconds[chunk]
            longest = larger(longest, self.seconds[chunk])
        self.shared -= larger(longest - elsewhere, 0.0)  # the wait that no helper can shorten

    cdef bint _take(self, Pricer pricer) noexcept nogil:
        """Prepare the next chunk. False if there is none."""
        cdef long long chunk = read(&self.claimed)
        cdef double started
        if chunk >= read(&self.posted):
            return False
        if claim(&self.claimed, chunk):
            started = perf_counter()
            pricer.prepare(<Batch> self.batch, chunk - self.first)
            self.seconds[chunk - self.first] = perf_counter() - started
            raise_by(&self.done, 1)
        return True
