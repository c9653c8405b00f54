"""The loops of the symbolic analysis. `fronts.py` says what their arrays are for."""

import numpy as np

# What a front costs in an iteration, in multiply-adds of BLAS: for being there, for each entry of
# L, which several solves read, and for each entry that it hands to its parent.
cdef double FRONT = 6000.0, STORED = 70.0, HANDED = 12.0


def elimination_tree(const int[::1] start, const int[::1] column, Py_ssize_t eliminated, most):
    """Each pivot's parent and its entries in L below the diagonal, from a lower triangle by rows.

    The pivots that no other follows have the parent `eliminated`. Past `most` entries, None.
    """
    cdef Py_ssize_t i, e, size = start.shape[0] - 1
    cdef int j
    cdef double total = 0, limit = most
    cdef int[::1] parent = np.full(eliminated, eliminated, dtype=np.intc)
    cdef int[::1] below = np.zeros(eliminated, dtype=np.intc)
    cdef int[::1] seen = np.full(eliminated, -1, dtype=np.intc)
    with nogil:
        for i in range(size):
            for e in range(start[i], start[i + 1]):
                j = column[e]
                while j < i and j < eliminated and seen[j] != i:
                    seen[j] = <int> i
                    below[j] += 1
                    total += 1
                    if parent[j] == eliminated and i < eliminated:
                        parent[j] = <int> i
                    j = parent[j]
            if total > limit:
                break
    return None if total > limit else (np.asarray(parent), np.asarray(below))


cdef inline double cost(double width, double below) noexcept nogil:
    cdef double products = width * (below * below + below * width + width * width / 3) / 2
    return FRONT + products + STORED * width * (below + width / 2) + HANDED * below * below / 2


def amalgamate(const int[::1] parent, const int[::1] below, const signed char[::1] sign):
    """For each pivot the last one of its front, and what all fronts cost.

    A pivot joins its parent's front if the zeros that this stores cost less than a front.
    """
    cdef Py_ssize_t j, up, size = parent.shape[0]
    cdef int[::1] width = np.ones(size, dtype=np.intc), last = np.arange(size, dtype=np.intc)
    cdef double own, total = 0.0
    for j in range(size):
        up, own = parent[j], cost(width[j], below[j])
        if up < size and sign[j] == sign[up] and (
            cost(width[j] + width[up], below[up]) <= own + cost(width[up], below[up])
        ):
            width[up] += width[j]
            last[j] = <int> up
        else:
            total += own
    for j in range(size - 1, -1, -1):
        last[j] = last[last[j]]
    return np.asarray(last), total


def postorder(const int[::1] parent):
    """Each node's place when every subtree lies together, and its depth. The last is the root."""
    cdef Py_ssize_t j, size = parent.shape[0]
    cdef int[::1] count = np.ones(size, dtype=np.intc)
    cdef int[::1] place, free, depth
    place, free, depth = np.zeros((3, size), dtype=np.intc)
    for j in range(size - 1):
        count[parent[j]] += count[j]
    place[size - 1] = free[size - 1] = <int> size - 1
    for j in range(size - 2, -1, -1):
        place[j] = free[j] = free[parent[j]] - 1
        free[parent[j]] -= count[j]
        depth[j] = depth[parent[j]] + 1
    return np.asarray(place), np.asarray(depth)


def list_rows(
    const int[::1] start, const int[::1] column, const int[::1] front_of, const int[::1] parent,
    const int[::1] first, const long long[::1] row_start,
):
    """The rows below each front's pivots, their places in its parent, and each entry's in its own.

    `start` and `column` are the lower triangle by rows, in the final order.
    """
    cdef Py_ssize_t i, e, s, child, fronts = parent.shape[0], size = start.shape[0] - 1
    cdef int[::1] rows, places, count, seen, latest
    rows, places = np.zeros((2, row_start[fronts] + 1), dtype=np.intc)
    count, seen, latest = np.zeros((3, fronts), dtype=np.intc)
    cdef int[::1] within = np.zeros(column.shape[0], dtype=np.intc)
    with nogil:
        for i in range(size):
            s = front_of[i]
            seen[s], latest[s] = <int> i + 1, <int> i - first[s]
            for e in range(start[i], start[i + 1]):
                s, child = front_of[column[e]], -1
                while True:
                    if seen[s] != i + 1:
                        latest[s] = first[s + 1] - first[s] + count[s]
                        rows[row_start[s] + count[s]] = <int> i
                        count[s] += 1
                    if child >= 0:
                        places[row_start[child] + count[child] - 1] = latest[s]
                    if seen[s] == i + 1:
                        break
                    seen[s], child, s = <int> i + 1, s, parent[s]
                within[e] = latest[front_of[column[e]]]
    return np.asarray(rows), np.asarray(places), np.asarray(within)


def stack_up(const int[::1] parent, const int[::1] depth, const long long[::1] area):
    """Where each front's update lies, and the room for all.

    Even and odd depths have a stack each, so that a front never lands on its children.
    """
    cdef Py_ssize_t s, side, fronts = parent.shape[0]
    cdef long long[::1] offset, children
    offset, children = np.zeros((2, fronts), dtype=np.longlong)
    cdef long long[2] top = [0, 0], most = [0, 0]
    for s in range(fronts):
        side = depth[s] % 2
        offset[s] = top[side]
        top[side] += area[s]
        most[side] = max(most[side], top[side])
        top[1 - side] -= children[s]
        children[parent[s]] += area[s]
    for s in range(fronts):
        offset[s] += most[0] * (depth[s] % 2)
    return np.asarray(offset), most[0] + most[1]
