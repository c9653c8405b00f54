# Values that are kept from pivot to pivot, with a quick way to the most violated one.

from libc.math cimport INFINITY, fabs

from .common cimport ROUNDING, larger


cdef enum:
    GROUP = 32  # entries that share a ceiling


cdef struct Ledger:
    Py_ssize_t size
    double* values
    double* weight       # Devex's estimate of the squared length of each entry's direction
    double* ceiling      # no entry of each group has a higher merit: violation² / weight
    const int* variable  # of each entry
    Py_ssize_t columns   # the first variables; the others are rows' slacks or activities
    const double* lower  # by variable, as are the next two
    const double* upper
    const int* pin_of    # a pinned variable is never violated
    double tolerance
    double largest       # no column's value is larger


cdef inline double excess(const Ledger* ledger, Py_ssize_t at) noexcept nogil:
    cdef int j = ledger.variable[at]
    return larger(ledger.lower[j] - ledger.values[at], ledger.values[at] - ledger.upper[j])


cdef inline void doubt_all(Ledger* ledger) noexcept nogil:
    """Note that any value or bound may have changed."""
    cdef Py_ssize_t group
    for group in range(ledger.size // GROUP + 1):
        ledger.ceiling[group] = INFINITY
    ledger.largest = INFINITY


cdef inline void change(
    Ledger* ledger, Py_ssize_t at, double amount, double devex
) noexcept nogil:
    """Move an entry. `devex` is one over the merit of the violation that the move removes."""
    cdef double over, weight = larger(ledger.weight[at], amount * amount * devex)
    ledger.values[at] += amount
    ledger.weight[at] = weight
    ledger.largest = larger(ledger.largest, fabs(ledger.values[at]))
    over = excess(ledger, at)
    if over > ledger.tolerance:
        ledger.ceiling[at // GROUP] = larger(ledger.ceiling[at // GROUP], over * over / weight)


cdef inline Py_ssize_t highest_merit(Ledger* ledger, double tolerance) noexcept nogil:
    cdef Py_ssize_t group, at, best = -1
    cdef double over, merit, highest, record = 0.0
    for group in range(ledger.size // GROUP + 1):
        if ledger.ceiling[group] <= record:
            continue
        highest = 0.0
        for at in range(group * GROUP, min((group + 1) * GROUP, ledger.size)):
            over = excess(ledger, at)
            if over > tolerance and ledger.pin_of[ledger.variable[at]] < 0:
                merit = larger(over * over / ledger.weight[at], 1e-300)  # whatever the weight
                highest = larger(highest, merit)
                if merit > record:
                    best, record = at, merit
        ledger.ceiling[group] = highest
    return best


cdef inline Py_ssize_t most_violated(Ledger* ledger, double* violation) noexcept nogil:
    """The entry of highest merit and its way back into bounds, or -1."""
    cdef Py_ssize_t at, best = highest_merit(ledger, ledger.tolerance)
    cdef double over
    if best < 0:
        return -1
    over = excess(ledger, best)
    if over < 1e5 * ledger.tolerance and over <= ROUNDING * ledger.largest:
        ledger.largest = 0.0
        for at in range(ledger.size):
            if ledger.variable[at] < ledger.columns:
                ledger.largest = larger(ledger.largest, fabs(ledger.values[at]))
        if over <= ROUNDING * ledger.largest:
            best = highest_merit(ledger, ROUNDING * ledger.largest)
    if best >= 0:
        over = excess(ledger, best)
        violation[0] = over if ledger.values[best] < ledger.lower[ledger.variable[best]] else -over
    return best
