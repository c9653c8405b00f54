"""Loops over a stage's own numbers, for which NumPy would take a hundred calls."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from .common cimport larger, smaller

import numpy as np

# In a tie, a slack is preferred to a column whose pivot is up to this many times as large.
cdef int DENSE = 10

# As `structure.Kind` numbers them, and stored problems with it.
cdef enum:
    H, Q, T, W, LOWER, UPPER, BELOW, ABOVE


def arrange(stage, entries, link, recourse, double sign):
    """The arrays of a `Layout`, by name."""
    cdef Py_ssize_t n0 = len(stage.cost), m0 = len(stage.rhs), size = n0 + m0
    cdef Py_ssize_t count = len(recourse.value) + m0
    ends = [0]
    for length in m0, size, size, size, count, count, len(link.value):
        ends.append(ends[len(ends) - 1] + length)
    numbers = np.empty(ends[7])
    numbers[ends[6]:] = link.value
    found = {"numbers": numbers, "parts": tuple([slice(ends[t], ends[t + 1]) for t in range(7)])}
    places = _write_matrix(found, recourse, n0, m0, ends[4])
    _write_vectors(numbers, stage, entries, sign)
    _list_random(found, entries, link, recourse, places, n0, m0, sign)
    return found


cdef _write_matrix(dict found, recourse, Py_ssize_t n0, Py_ssize_t m0, Py_ssize_t first):
    """(W I) by columns and by rows. Returns each entry's place among the columns."""
    cdef const int64_t[:] row = recourse.row, column = recourse.column
    cdef const double[:] value = recourse.value
    cdef Py_ssize_t e, j, r, at, entries = row.shape[0], count = entries + m0, size = n0 + m0
    cdef double[::1] numbers = found["numbers"]
    found["column_start"] = np.zeros(size + 1, np.intc)
    found["row_start"] = np.zeros(m0 + 1, np.intc)
    found["column_row"], found["row_column"] = np.empty(count, np.intc), np.empty(count, np.intc)
    found["sparsity"] = np.empty(size)
    cdef int[::1] column_start = found["column_start"], row_start = found["row_start"]
    cdef int[::1] column_row = found["column_row"], row_column = found["row_column"]
    cdef double[::1] sparsity = found["sparsity"]
    cdef int[::1] places = np.empty(entries, np.intc)
    for e in range(entries):
        places[e] = column_start[column[e] + 1]
        column_start[column[e] + 1] += 1
        row_start[row[e] + 1] += 1
    for j in range(size):
        sparsity[j] = 1.0 / min(1 + column_start[j + 1], DENSE)
        column_start[j + 1] += column_start[j] + (j >= n0)
    for e in range(entries):
        places[e] += column_start[column[e]]
        column_row[places[e]], numbers[first + places[e]] = <int> row[e], value[e]
        row_column[e + row[e]], numbers[first + count + e + row[e]] = <int> column[e], value[e]
    for r in range(m0):
        row_start[r + 1] += row_start[r] + 1
        at = row_start[r + 1] - 1
        column_row[entries + r], numbers[first + entries + r] = <int> r, 1.0
        row_column[at], numbers[first + count + at] = <int> (n0 + r), 1.0
    return places


cdef _write_vectors(double[::1] numbers, stage, entries, double sign):
    """h, the costs and the bounds.

    A range is measured from its smaller limit, whose digits a huge other one would swamp.
    """
    cdef const double[:] cost = stage.cost, lower = stage.lower, upper = stage.upper
    cdef const double[:] rhs = stage.rhs, below = stage.below, above = stage.above
    cdef const int64_t[:] kind = entries.kind, row = entries.row
    cdef Py_ssize_t e, j, r, n0 = cost.shape[0], m0 = rhs.shape[0], size = n0 + m0
    cdef double low, high, near
    cdef bint moved
    for j in range(n0):
        numbers[m0 + j] = sign * cost[j]
        numbers[m0 + size + j], numbers[m0 + 2 * size + j] = lower[j], upper[j]
    for r in range(m0):
        numbers[r] = 0.0
    for e in range(kind.shape[0]):
        if kind[e] == H or kind[e] == BELOW or kind[e] == ABOVE:
            numbers[row[e]] = 1.0  # a random row stays as it is
    for r in range(m0):
        low, high = rhs[r] + below[r], rhs[r] + above[r]
        near = low if fabs(low) < fabs(high) else high
        moved = numbers[r] == 0 and 1e3 * fabs(near) < fabs(rhs[r])
        numbers[r], numbers[size + r] = near if moved else rhs[r], 0.0
        numbers[2 * size + r] = -(high - near if moved else above[r])
        numbers[3 * size + r] = -(low - near if moved else below[r])


cdef _list_random(
    dict found, entries, link, recourse, const int[::1] places, Py_ssize_t n0, Py_ssize_t m0,
    double sign,
):
    """Where each random value is written, coefficients last, and which bounds need attention."""
    cdef const int64_t[:] kind = entries.kind, row = entries.row, column = entries.column
    cdef const int64_t[:] in_recourse = recourse.place, in_link = link.place
    cdef Py_ssize_t e, j, t, at = 0, size = n0 + m0, count = kind.shape[0] + in_recourse.shape[0]
    cdef Py_ssize_t lower = m0 + size, upper = lower + size, matrix = upper + size
    cdef Py_ssize_t entry_count = places.shape[0] + m0
    cdef const double[::1] numbers = found["numbers"]
    found["source"], found["target"] = np.empty(count, np.intc), np.empty(count, np.intc)
    found["factor"] = np.empty(count)
    cdef int[::1] source = found["source"], target = found["target"]
    cdef double[::1] factor = found["factor"]
    random, offset = np.zeros(size, np.int8), np.empty(size, np.int8)
    cdef signed char[::1] is_random = random, is_offset = offset
    cdef int turn, wanted
    cdef int[9] order = [H, Q, LOWER, ABOVE, UPPER, BELOW, W, W, T]
    cdef Py_ssize_t[9] first = [
        0, m0, lower, lower + n0, upper, upper + n0, matrix, matrix + entry_count,
        matrix + 2 * entry_count,
    ]
    for turn in range(9):
        wanted, t = order[turn], 0
        for e in range(kind.shape[0]):
            if kind[e] != wanted:
                continue
            if wanted == W:
                j = places[in_recourse[t]] if turn == 6 else in_recourse[t] + row[e]
            elif wanted == T:
                j = in_link[t]
            else:
                j = row[e] if wanted in (H, ABOVE, BELOW) else column[e]
            source[at], target[at] = <int> e, <int> (first[turn] + j)
            factor[at] = sign if wanted == Q else -1.0 if wanted in (ABOVE, BELOW) else 1.0
            if lower <= target[at] < matrix:
                is_random[(target[at] - lower) % size] = True
            at, t = at + 1, t + 1
        if turn == 1:
            found["cost_varies"] = t > 0
    for j in range(size):
        is_offset[j] = is_random[j] or 0 < fabs(numbers[lower + j]) < INFINITY or (
            0 < fabs(numbers[upper + j]) < INFINITY
        )
    found["matrix_varies"], found["link_varies"] = in_recourse.shape[0] > 0, in_link.shape[0] > 0
    found["random_bounds"] = random.nonzero()[0].astype(np.intc)
    found["offset_bounds"] = offset.nonzero()[0].astype(np.intc)


def extremes(*arrays):
    """The least and the largest size of the numbers that are neither zero nor infinite."""
    cdef const double[::1] numbers
    cdef double size, least = INFINITY, largest = 0.0
    cdef Py_ssize_t j
    for array in arrays:
        numbers = array.ravel()
        for j in range(numbers.shape[0]):
            size = fabs(numbers[j])
            if 0 < size < INFINITY:
                least, largest = smaller(least, size), larger(largest, size)
    return least, largest
