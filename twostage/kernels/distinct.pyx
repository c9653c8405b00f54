"""Which lines of a table have the same bits."""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp

from .common cimport prefetch

import numpy as np

# Lines between asking for a place in the table of hashes, for the line there, and using it.
cdef Py_ssize_t AHEAD = 12


def distinct(const uint64_t[:, ::1] table, Py_ssize_t most):
    """The first line of each kind and each line's kind, or None if there are over `most` kinds."""
    cdef Py_ssize_t i, at, count = 0, lines = table.shape[0], width = table.shape[1]
    cdef uint64_t mask = (<uint64_t> 2 << (<object> most).bit_length()) - 1
    firsts, kinds = np.empty(most + 1, dtype=np.int64), np.empty(lines, dtype=np.int64)
    cdef int64_t[::1] first = firsts, kind = kinds  # a line's hash, until its turn
    cdef int[::1] seen = np.zeros(mask + 1, dtype=np.intc)  # a first line plus one, or 0
    with nogil:
        for i in range(-2 * AHEAD, lines):
            if i + 2 * AHEAD < lines:
                at = hash_of(&table[i + 2 * AHEAD, 0], width) & mask if width else 0
                kind[i + 2 * AHEAD] = at
                prefetch(&seen[at])
            if 0 <= i + AHEAD < lines and width:
                at = max(seen[kind[i + AHEAD]] - 1, 0)
                prefetch(&table[at, 0])
                prefetch(&kind[at])
            if i < 0:
                continue
            at = kind[i]
            while seen[at] and width and memcmp(&table[i, 0], &table[seen[at] - 1, 0], 8 * width):
                at = (at + 1) & mask
            if seen[at]:
                kind[i] = kind[seen[at] - 1]
                continue
            first[count], seen[at], kind[i] = i, <int> i + 1, count
            count += 1
            if count > most:
                break
    return None if count > most else (firsts[:count].copy(), kinds)


cdef inline uint64_t hash_of(const uint64_t* line, Py_ssize_t width) noexcept nogil:
    cdef uint64_t total = 0
    cdef Py_ssize_t j
    for j in range(width):
        total = (total ^ (total >> 29) ^ line[j]) * 0x9E3779B97F4A7C15ULL
    return ((total ^ (total >> 32)) * 0x9E3779B97F4A7C15ULL) >> 32
