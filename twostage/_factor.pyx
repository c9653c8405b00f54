"""Bᵢ⁻¹ in product form: elementary steps from a sparse LU and its updates, then a diagonal.

One flat list serves L, U and the eta file, so a solve is a single loop without a branch. Each
block has its own pattern, which a branch predictor could never learn.
"""

cimport cython
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy

from ._common cimport DONE, NO_MEMORY

from ._scratch import scratch

# Rounding grows with each update, whatever the counted work says.
cdef Py_ssize_t MOST_UPDATES = 100


@cython.final
cdef class Factors:
    """The inverses of a number of bases, one to a slot."""

    def __cinit__(self, Py_ssize_t slots, Py_ssize_t m0, Py_ssize_t room):
        self.files = <EtaFile*> calloc(slots + 2, sizeof(EtaFile))
        if self.files == NULL:
            raise MemoryError("no memory for the scenarios' factors")
        self.slots, self.m0, self.room = slots, m0, room
        self.diagonal = scratch(slots, max(m0, 1))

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
            steps = <Step*> realloc(file.steps, capacity * sizeof(Step))
            if steps == NULL:
                return NO_MEMORY
            free(file.chains)
            file.steps, file.capacity, file.chains = steps, capacity, NULL
        return DONE

    cdef int store(
        self, Py_ssize_t slot, const Step* steps, Py_ssize_t count, Py_ssize_t work
    ) noexcept nogil:
        """Begin a slot's file with a fresh factorisation that took `work`."""
        cdef EtaFile* file = &self.files[slot]
        if self.reserve(slot, longest(self, count) + self.m0 * (self.room > 0) + 1) != DONE:
            return NO_MEMORY
        memcpy(file.steps, steps, count * sizeof(Step))
        file.count = file.fresh = count
        file.updates = file.chained = 0
        file.credit = work
        return DONE

    cdef int copy(self, Py_ssize_t slot, Factors source, Py_ssize_t original) noexcept nogil:
        """Copy a fresh factorisation."""
        cdef EtaFile* file = &source.files[original]
        memcpy(&self.diagonal[slot, 0], &source.diagonal[original, 0], self.m0 * sizeof(double))
        return self.store(slot, file.steps, file.count, file.credit)

    cdef void solve(self, Py_ssize_t slot, double* v) noexcept nogil:
        """v = B⁻¹ v."""
        cdef EtaFile* file = &self.files[slot]
        cdef const Step* steps = file.steps
        cdef Py_ssize_t t, r
        for t in range(file.count):
            v[steps[t].target] += steps[t].factor * v[steps[t].source]
        for r in range(self.m0):
            v[r] *= self.diagonal[slot, r]
        file.credit -= file.count - file.fresh

    cdef void solve_transposed(self, Py_ssize_t slot, double* v) noexcept nogil:
        """v' = v' B⁻¹."""
        cdef EtaFile* file = &self.files[slot]
        cdef const Step* steps = file.steps
        cdef Py_ssize_t t, r
        for r in range(self.m0):
            v[r] *= self.diagonal[slot, r]
        for t in range(file.count - 1, -1, -1):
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
        file.count = end
        file.updates += 1

    cdef bint is_worn(self, Py_ssize_t slot) noexcept nogil:
        """Whether the basis is due to be factorised again. Never asks the clock."""
        cdef EtaFile* file = &self.files[slot]
        return (
            file.credit < 0
            or file.updates >= MOST_UPDATES
            or file.count > longest(self, file.fresh)
        )


cdef inline Py_ssize_t longest(Factors factors, Py_ssize_t fresh) noexcept nogil:
    """The length that a file may grow to. It ignores spare capacity, so that runs repeat."""
    return fresh + factors.room * (fresh // 2 + 2 * factors.m0)
