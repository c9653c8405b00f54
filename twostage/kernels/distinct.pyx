"""Which lines of a table have the same bits."""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp

import numpy as np


def distinct(const uint64_t[:, ::1] table, Py_ssize_t most):
    """The first line of each kind and each line's kind, or None if there are over `most` kinds."""
    cdef Py_ssize_t i, j, at, count = 0, width = table.shape[1]
    cdef uint64_t total, mask = (<uint64_t> 2 << (<object> most).bit_length()) - 1
    firsts, kinds = np.empty(most + 1, dtype=np.int64), np.empty(table.shape[0], dtype=np.int64)
    cdef int64_t[::1] first = firsts, kind = kinds
    cdef int[::1] seen = np.zeros(mask + 1, dtype=np.intc)  # a kind plus one, or 0
    with nogil:
        for i in range(table.shape[0]):
            total = 0
            for j in range(width):
                total = (total ^ (total >> 29) ^ table[i, j]) * 0x9E3779B97F4A7C15ULL
            at = (((total ^ (total >> 32)) * 0x9E3779B97F4A7C15ULL) >> 32) & mask
            while seen[at] and width and memcmp(
                &table[i, 0], &table[first[seen[at] - 1], 0], 8 * width
            ):
                at = (at + 1) & mask
            if not seen[at]:
                first[count], seen[at] = i, <int> count + 1
                count += 1
                if count > most:
                    break
            kind[i] = seen[at] - 1
    return None if count > most else (firsts[:count].copy(), kinds)
