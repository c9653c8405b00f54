"""Bᵢ⁻¹ in product form: elementary steps from a sparse LU and its updates, then a diagonal.

One flat list serves L, U and the eta file. L and U are a single loop without a branch: each block
has its own pattern, which a branch predictor could never learn. An update's steps are a longer run
with one source, which a solve skips if that is zero.
"""

cimport cython
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy

from .common cimport DONE, NO_MEMORY, multiply

from .scratch import scratch

# In a large basis few updates meet, so one more is allowed for every so many rows.
cdef Py_ssize_t ROWS_PER_UPDATE = 100


@cython.final
cdef class Factors:
    """The inverses of a number of bases, one to a slot."""

    def __cinit__(self, Py_ssize_t slots, Py_ssize_t m0, Py_ssize_t room):
        self.files = <EtaFile*> calloc(slots + 2, sizeof(EtaFile))
        if self.files == NULL:
            raise MemoryError("no memory for the scenarios' factors")
        self.slots, self.m0, self.room = slots, m0, room
        self.diagonal = scratch(slots, max(m0, 1), zeros=False)

    def __dealloc__(self):
        cdef Py_ssize_t slot
        for slot in range(self.slots):
            free(self.files[slot].steps)
            free(self.files[slot].chains)
        free(self.files)

    cdef int reserve(self, Py_ssize_t slot, Py_ssize_t capacity) noexcept nogil:
        cdef EtaFile* file = &self.files[slot]
        cdef Step* steps
        if capacity > file.capacity:
            capacity += capacity // 8
            steps = <Step*> realloc(
                file.steps, capacity * sizeof(Step) + most_runs(self, capacity) * sizeof(int)
            )
            if steps == NULL:
                return NO_MEMORY
            free(file.chains)
            file.steps, file.capacity, file.chains = steps, capacity, NULL
            file.run_ends = <int*> (steps + capacity)
        return DONE

    cdef int store(
        self, Py_ssize_t slot, const Step* steps, Py_ssize_t count, Py_ssize_t work
    ) noexcept nogil:
        """Begin a slot's file with a fresh factorisation that took `work`."""
        cdef EtaFile* file = &self.files[slot]
        if self.reserve(slot, longest(self, count) + self.m0 + 1) != DONE:
            return NO_MEMORY
        memcpy(file.steps, steps, count * sizeof(Step))
        file.count = file.fresh = count
        file.updates = file.runs = file.chained = 0
        file.credit = file.work = work
        return DONE

    cdef int copy(self, Py_ssize_t slot, Factors source, Py_ssize_t original) noexcept nogil:
        """Copy a file. What its updates have cost so far is forgiven."""
        cdef EtaFile* file = &source.files[original]
        cdef EtaFile* own = &self.files[slot]
        if self.reserve(slot, max(longest(self, file.fresh), file.count) + self.m0 + 1) != DONE:
            return NO_MEMORY
        memcpy(&self.diagonal[slot, 0], &source.diagonal[original, 0], self.m0 * sizeof(double))
        memcpy(own.steps, file.steps, file.count * sizeof(Step))
        own.count, own.fresh, own.updates, own.chained = file.count, file.fresh, file.updates, 0
        memcpy(own.run_ends, file.run_ends, file.runs * sizeof(int))
        own.runs = file.runs
        own.credit = own.work = file.work
        return DONE

    cdef void solve(self, Py_ssize_t slot, double* v) noexcept nogil:
        """v = B⁻¹ v."""
        cdef EtaFile* file = &self.files[slot]
        cdef const Step* steps = file.steps
        cdef Py_ssize_t t, r, end, start = file.fresh
        cdef double value
        for t in range(file.fresh):
            v[steps[t].target] += steps[t].factor * v[steps[t].source]
        for r in range(file.runs):
            end, value = file.run_ends[r], v[steps[start].source]
            if value != 0:
                for t in range(start, end):
                    v[steps[t].target] += steps[t].factor * value
            start = end
        multiply(v, &self.diagonal[slot, 0], self.m0)
        file.credit -= file.count - file.fresh

    cdef void solve_transposed(self, Py_ssize_t slot, double* v) noexcept nogil:
        """v' = v' B⁻¹."""
        cdef EtaFile* file = &self.files[slot]
        cdef const Step* steps = file.steps
        cdef Py_ssize_t t, r, start, end = file.count
        cdef double value
        multiply(v, &self.diagonal[slot, 0], self.m0)
        for r in range(file.runs - 1, -1, -1):
            start = file.run_ends[r - 1] if r > 0 else file.fresh
            value = v[steps[start].source]
            for t in range(end - 1, start - 1, -1):
                value += steps[t].factor * v[steps[t].target]
            v[steps[start].source], end = value, start
        for t in range(file.fresh - 1, -1, -1):
            v[steps[t].source] += steps[t].factor * v[steps[t].target]
        file.credit -= file.count - file.fresh

    cdef void update(
        self, Py_ssize_t slot, Py_ssize_t row, const double* column, const int* rows,
        Py_ssize_t count
    ) noexcept nogil:
        """The product-form update of Bᵢ⁻¹: `column` = Bᵢ⁻¹a, nonzero in `rows`, enters at `row`.

        A file that is not worn always has room for it.
        """
        cdef EtaFile* file = &self.files[slot]
        cdef double pivot = self.diagonal[slot, row] / column[row]
        cdef Py_ssize_t t, r, end = file.count
        for t in range(count):
            r = rows[t]
            file.steps[end] = Step(<int> r, <int> row, -pivot * column[r] / self.diagonal[slot, r])
            end += r != row
        self.diagonal[slot, row] = pivot
        if end > file.count:
            file.run_ends[file.runs] = <int> end
            file.runs += 1
        file.count = end
        file.updates += 1

    cdef bint would_wear(self, Py_ssize_t slot, Py_ssize_t solves) noexcept nogil:
        """Whether the updates' steps cost more in so many solves than factorising again."""
        cdef EtaFile* file = &self.files[slot]
        return (
            solves * (file.count - file.fresh) > file.work
            or file.count - file.fresh > file.fresh // 2 + self.m0
            or 2 * file.updates > most_updates(self)
        )

    cdef bint is_worn(self, Py_ssize_t slot) noexcept nogil:
        """Whether the basis is due to be factorised again. Never asks the clock."""
        cdef EtaFile* file = &self.files[slot]
        return (
            file.credit < 0
            or file.updates >= most_updates(self)
            or file.count > longest(self, file.fresh)
        )


cdef inline Py_ssize_t most_updates(Factors factors) noexcept nogil:
    return max(<Py_ssize_t> MOST_UPDATES, factors.m0 // ROWS_PER_UPDATE)


cdef inline Py_ssize_t most_runs(Factors factors, Py_ssize_t capacity) noexcept nogil:
    return min(capacity, most_updates(factors) + 1)


cdef inline Py_ssize_t longest(Factors factors, Py_ssize_t fresh) noexcept nogil:
    """The length that a file may grow to. It ignores spare capacity, so that runs repeat."""
    return fresh + factors.room * (fresh // 2 + 2 * factors.m0)
