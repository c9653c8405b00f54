"""Deals tasks out to threads, in far less time than Python or a lock would take.

A helper stays awake for a moment after its last task, as the next job is seldom far off. The leader
never waits for one to arrive: it takes whatever tasks are left when it needs them.
"""

cimport cython
from cpython.time cimport perf_counter

from .common cimport larger

from .scratch import scratch


cdef extern from "crew.h" nogil:
    long long read "ts_read"(long long* counter)
    void write "ts_write"(long long* counter, long long value)
    long long swap "ts_swap"(long long* counter, long long value)
    void raise_by "ts_raise"(long long* counter, long long amount)
    bint change "ts_change"(long long* counter, long long seen, long long value)
    void wait "ts_wait"(long long waited)
    const long long AWAKE "TS_AWAKE"

#: Each task keeps its own sums, so their number is bounded.
MOST_TASKS = 256

# A helper's presence. WANTED keeps it from leaving just as a job comes.
cdef enum:
    AWAY, PRESENT, WANTED

# The work that a nap counts for, so that a waiting leader still minds the limits.
cdef Py_ssize_t NAP_WORK = 100_000


cdef class Hand:
    """One thread's means to do tasks. What comes of a task must not depend on whose they are."""

    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        """Do the job's items from `start` up to `end`."""
        with gil:
            raise NotImplementedError


@cython.final
cdef class Caller(Hand):
    """A hand for a job that is a Python function of the thread's number and an item."""

    cdef Py_ssize_t thread

    def __init__(self, Py_ssize_t thread):
        self.thread = thread

    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        cdef Py_ssize_t item
        with gil:
            for item in range(start, end):
                job(self.thread, item)
        return 0


@cython.final
cdef class Crew:
    """Thread 0 leads, and makes every call but `help`."""

    def __init__(self, Py_ssize_t threads):
        self.addresses, self.presence = scratch(threads, dtype="p"), scratch(threads, dtype="q")
        self.seconds = scratch(MOST_TASKS)

    def employ(self, list hands, Watch watch):
        """Use these hands from now on. Returns the threads that must be sent to `help`."""
        cdef Py_ssize_t thread
        cdef Hand hand
        self.hands, self.watch = hands, watch
        for thread, hand in enumerate(hands):
            self.addresses[thread] = <Py_ssize_t> <void*> hand
        write(&self.employed, len(hands))
        self.hold(False)
        return [t for t in range(1, len(hands)) if swap(&self.presence[t], WANTED) == AWAY]

    def dismiss(self):
        """Let the helpers return at once."""
        write(&self.patience, 0)

    def help(self, Py_ssize_t thread):
        """Take tasks as they are posted, and return when none has come for a while."""
        while True:
            try:
                with nogil:
                    self._serve(thread)
                return
            except BaseException as error:
                self._fail(error)

    def run(self, job, Py_ssize_t count, Py_ssize_t tasks):
        """Have the job's items done in so many tasks, and raise the first error among them."""
        self.post(job, count, tasks)
        while True:
            try:
                with nogil:
                    self.finish()
                break
            except BaseException as caught:
                self._fail(caught)
        error, self.error = self.error, None
        if error is not None:
            raise error

    cdef _fail(self, error):
        self.error = self.error or error
        raise_by(&self.done, 1)

    cdef void hold(self, bint held) noexcept nogil:
        """Keep the helpers however long they wait, while the leader cannot send for them."""
        write(&self.patience, 1LL << 62 if held else AWAKE)

    cdef void post(self, job, Py_ssize_t count, Py_ssize_t tasks) noexcept nogil:
        """Let the helpers start on a job. The last one must be finished."""
        self.job, self.count, self.first, self.tasks = <void*> job, count, self.posted, tasks
        self.posted_at = perf_counter()
        raise_by(&self.posted, tasks)

    cdef int finish(self) except -1 nogil:
        """Join in, until the whole job is done."""
        cdef long long task, waited = 0
        cdef double longest = 0.0, elsewhere = perf_counter() - self.posted_at
        while read(&self.done) < self.posted:
            if not self._take(0):
                waited += 1
                wait(waited)
                self.watch.must_stop(NAP_WORK * (waited > AWAKE))
        for task in range(self.tasks):
            self.shared += self.seconds[task]
            longest = larger(longest, self.seconds[task])
        self.shared -= larger(longest - elsewhere, 0.0)  # the wait that no helper can shorten
        return 0

    cdef int _serve(self, Py_ssize_t thread) except -1 nogil:
        cdef long long waited = 0
        while True:
            if self._take(thread):
                waited = 0
            elif waited < read(&self.patience):
                waited += 1
                wait(waited)
            elif change(&self.presence[thread], PRESENT, AWAY):
                return 0
            else:
                write(&self.presence[thread], PRESENT)
                waited = 0

    cdef int _take(self, Py_ssize_t thread) except -1 nogil:
        """Do the next task. Returns whether there was one."""
        cdef long long task = read(&self.claimed)
        cdef double started
        if task >= read(&self.posted) or thread >= read(&self.employed):
            return False
        if change(&self.claimed, task, task + 1):
            task, started = task - self.first, perf_counter()
            (<Hand> <void*> self.addresses[thread]).take(
                <object> self.job, task, self.count * task // self.tasks,
                self.count * (task + 1) // self.tasks,
            )
            self.seconds[task] = perf_counter() - started
            raise_by(&self.done, 1)
        return True
