"""Pivots of the primal simplex, which repair what taking a perturbation out has left."""

from libc.math cimport INFINITY, fabs

from ..common cimport (
    DONE, LEAST_PIVOT, LOWER, RETRY, STOPPED, TROUBLE, UNBOUNDED, UPPER, larger, may_move, smaller,
)
from .tableau cimport Basic


cdef int primal_pivots(
    Tableau lp, Watch watch, double* reference, double primal_tolerance, double dual_tolerance
) except -1 nogil:
    """Pivot from feasible values, with Devex weights in `reference`. RETRY asks for new factors."""
    cdef Py_ssize_t t, j, position
    cdef double way, move, pivot
    cdef bint fresh
    cdef Basic* basic = lp.basic
    for j in range(lp.size):
        reference[j] = 1.0
    while True:
        j, fresh = _choose_column(lp, reference, dual_tolerance), lp.inverse.count == lp.m
        if j < 0:
            return DONE
        if watch.pivots >= watch.pivot_limit or watch.must_stop(lp.size + lp.inverse.fresh):
            return STOPPED
        if lp.is_worn():
            return RETRY
        way = 1.0 if lp.reduced[j] < 0 else -1.0
        lp.solve_column(j)
        move = lp.upper[j] - lp.lower[j]
        position = blocking_row(lp, way, primal_tolerance, &move)
        if move == INFINITY:
            return UNBOUNDED if fresh else RETRY
        if position >= 0:
            pivot = lp.entering.value[position]
            lp.basic[position].weight = lp.solve_row(position)
            lp.multiply_row()
            if not fabs(lp.row[j] - pivot) <= (1e-3 if fresh else 1e-7) * fabs(pivot):
                return TROUBLE if fresh else RETRY
        for t in range(lp.entering.count):
            basic[lp.entering.index[t]].value -= (
                way * move * lp.entering.value[lp.entering.index[t]]
            )
        watch.pivots += 1
        if position < 0:
            lp.status[j] = LOWER + UPPER - lp.status[j]
            continue
        _update_reference(lp, reference, j, position)
        lp.exchange(position, j, way * move, lp.reduced[j] / pivot, way * pivot > 0)


cdef Py_ssize_t _choose_column(
    Tableau lp, const double* reference, double tolerance
) noexcept nogil:
    cdef Py_ssize_t j, best = -1
    cdef double reduced, merit = 0.0
    for j in range(lp.size):
        reduced = lp.reduced[j]
        if may_move(lp.status[j], -reduced) & (fabs(reduced) > tolerance):
            if reduced * reduced > merit * reference[j]:
                best, merit = j, reduced * reduced / reference[j]
    return best


cdef inline double _room(const Basic* basic, double rate) noexcept nogil:
    return basic.value - basic.lower if rate > 0 else basic.upper - basic.value


cdef Py_ssize_t blocking_row(Tableau lp, double way, double tolerance, double* move) noexcept nogil:
    """Harris's test. It shortens `move` and returns the position that blocks it, or -1."""
    cdef Py_ssize_t t, p, best = -1
    cdef double rate, limit = INFINITY, largest = LEAST_PIVOT
    for t in range(lp.entering.count):
        p = lp.entering.index[t]
        rate = way * lp.entering.value[p]
        if fabs(rate) > LEAST_PIVOT:
            limit = smaller(limit, larger(_room(&lp.basic[p], rate) + tolerance, 0.0) / fabs(rate))
    if move[0] <= limit:
        return -1
    for t in range(lp.entering.count):
        p = lp.entering.index[t]
        rate = way * lp.entering.value[p]
        if fabs(rate) > largest and _room(&lp.basic[p], rate) <= limit * fabs(rate) * (1 + 1e-12):
            best, largest = p, fabs(rate)
            move[0] = larger(_room(&lp.basic[p], rate), 0.0) / largest
    return best


cdef void _update_reference(
    Tableau lp, double* reference, Py_ssize_t entering, Py_ssize_t position
) noexcept nogil:
    cdef Py_ssize_t t, j
    cdef double scale = reference[entering] / (lp.row[entering] * lp.row[entering])
    for t in range(lp.support_size):
        j = lp.support[t]
        reference[j] = smaller(larger(reference[j], scale * lp.row[j] * lp.row[j]), 1e30)
    reference[lp.heading[position]] = smaller(larger(scale, 1.0), 1e30)
