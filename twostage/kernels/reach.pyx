"""Hypersparse solves with Bᵢ⁻¹: only the steps that a vector's nonzeros reach are taken.

They are taken in their usual order, so the result has the same bits as the plain loop's, and the
choice between the two may depend on what a thread has seen before.
"""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from .common cimport NOISE, highest_bit, list_nonzeros, lowest_bit
from .factors cimport Step

import numpy as np

from .scratch import scratch


cdef inline void set_bit(uint64_t* bits, Py_ssize_t at) noexcept nogil:
    bits[at >> 6] |= 1ULL << (at & 63)


cdef inline bint has_bit(const uint64_t* bits, Py_ssize_t at) noexcept nogil:
    return (bits[at >> 6] >> (at & 63)) & 1


cdef inline void seed(
    const int* last, const int* earlier, uint64_t* pending, uint64_t* reached, const int* rows,
    Py_ssize_t count
) noexcept nogil:
    """Mark the rows as reached, and every step in their chains as pending."""
    cdef Py_ssize_t t, u
    for t in range(count):
        set_bit(reached, rows[t])
        u = last[2 * rows[t]]
        while u >= 0:
            set_bit(pending, u)
            u = earlier[2 * u]


@cython.final
cdef class SparseSolver:
    """One thread's workspace for solves whose right-hand side has few nonzeros."""

    def __init__(self, Factors factors, double sparse_share):
        self.factors, self.sparse_share = factors, sparse_share
        self.reached = scratch(factors.m0 // 64 + 1, dtype=np.uint64)

    def __dealloc__(self):
        free(self.pending)

    cdef Py_ssize_t solve(
        self, Py_ssize_t slot, bint transposed, double* v, int* rows, Py_ssize_t count
    ) noexcept nogil:
        """v = B⁻¹v, or v' = v'B⁻¹. `rows` lists the nonzeros before and, in order, after."""
        cdef EtaFile* file = &self.factors.files[slot]
        cdef const double* diagonal = &self.factors.diagonal[slot, 0]
        cdef Py_ssize_t w, t, r, m0 = self.factors.m0, found = 0
        cdef uint64_t word
        cdef double value
        cdef bint few = count < self.sparse_share * m0
        if few and self.density[transposed] < self.sparse_share * m0 and self._index(file):
            if transposed:
                for t in range(count):
                    v[rows[t]] *= diagonal[rows[t]]
                self._backward(file, v, rows, count)
            else:
                self._forward(file, v, rows, count)
            file.credit -= file.count - file.fresh
            for w in range(self.reached.shape[0]):
                word, self.reached[w] = self.reached[w], 0
                while word:
                    r = 64 * w + lowest_bit(word)
                    word &= word - 1
                    value = v[r] if transposed else v[r] * diagonal[r]
                    rows[found] = <int> r
                    v[r] = value if fabs(value) > NOISE else 0.0
                    found += fabs(value) > NOISE
        else:
            if transposed:
                self.factors.solve_transposed(slot, v)
            else:
                self.factors.solve(slot, v)
            found = list_nonzeros(v, m0, rows)
        if few:
            self.density[transposed] += 0.05 * (found - self.density[transposed])
        return found

    cdef bint _index(self, EtaFile* file) noexcept nogil:
        """Chain the file's steps by source and by target. False means that memory is short."""
        cdef Py_ssize_t t, m0 = self.factors.m0
        cdef int* chains
        cdef void* memory
        if file.capacity >= 64 * self.words:
            memory = realloc(self.pending, (file.capacity // 32 + 1) * sizeof(uint64_t))
            if memory == NULL:
                return False
            self.pending, self.words = <uint64_t*> memory, file.capacity // 32 + 1
            memset(self.pending, 0, self.words * sizeof(uint64_t))
        if file.chains == NULL:
            file.chains = <int*> realloc(NULL, 2 * (m0 + file.capacity) * sizeof(int))
            if file.chains == NULL:
                return False
        chains = file.chains
        if file.chained == 0:
            memset(chains, -1, 2 * m0 * sizeof(int))
        for t in range(file.chained, file.count):
            chains[2 * (m0 + t)] = chains[2 * file.steps[t].source]
            chains[2 * (m0 + t) + 1] = chains[2 * file.steps[t].target + 1]
            chains[2 * file.steps[t].source] = chains[2 * file.steps[t].target + 1] = <int> t
        file.chained = file.count
        return True

    cdef void _forward(
        self, EtaFile* file, double* v, const int* rows, Py_ssize_t count
    ) noexcept nogil:
        cdef const int* last = file.chains
        cdef const int* earlier = file.chains + 2 * self.factors.m0
        cdef uint64_t* pending = self.pending
        cdef uint64_t* reached = &self.reached[0]
        cdef Py_ssize_t w, t, u
        cdef Step step
        seed(last, earlier, pending, reached, rows, count)
        for w in range(file.count // 64 + 1):
            while pending[w]:
                t = 64 * w + lowest_bit(pending[w])
                pending[w] &= pending[w] - 1
                step = file.steps[t]
                if v[step.source] == 0:
                    continue
                v[step.target] += step.factor * v[step.source]
                if not has_bit(reached, step.target):
                    set_bit(reached, step.target)
                    u = last[2 * step.target]
                    while u > t:
                        set_bit(pending, u)
                        u = earlier[2 * u]

    cdef void _backward(
        self, EtaFile* file, double* v, const int* rows, Py_ssize_t count
    ) noexcept nogil:
        cdef const int* last = file.chains + 1
        cdef const int* earlier = file.chains + 2 * self.factors.m0 + 1
        cdef uint64_t* pending = self.pending
        cdef uint64_t* reached = &self.reached[0]
        cdef Py_ssize_t w, t, u
        cdef Step step
        seed(last, earlier, pending, reached, rows, count)
        for w in range(file.count // 64, -1, -1):
            while pending[w]:
                t = 64 * w + highest_bit(pending[w])
                pending[w] ^= 1ULL << (t & 63)
                step = file.steps[t]
                if v[step.target] == 0:
                    continue
                v[step.source] += step.factor * v[step.target]
                if not has_bit(reached, step.source):
                    set_bit(reached, step.source)
                    u = last[2 * step.source]
                    while u >= 0:
                        pending[u >> 6] |= <uint64_t> (u < t) << (u & 63)
                        u = earlier[2 * u]
