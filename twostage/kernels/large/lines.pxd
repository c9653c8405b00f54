# Sparse rows or columns that can grow, and vectors that know their nonzeros.

from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy


cdef struct Span:
    int start, stop, end  # the entries are [start, stop), with room up to `end`


cdef struct Lines:
    Span* span
    int* index
    double* value
    Py_ssize_t used, capacity


cdef struct Vector:
    double* value    # zero wherever `index` does not say otherwise
    int* index
    Py_ssize_t count
    double density   # of its latest results, which decides how the next is computed


cdef inline int no_memory() except -1 nogil:
    with gil:
        raise MemoryError("no memory for the factors of a basis")


cdef inline int open_lines(Lines* lines, Py_ssize_t count) except -1 nogil:
    lines.span = <Span*> calloc(count + 1, sizeof(Span))
    return no_memory() if lines.span == NULL else reserve(lines, 4 * count + 16)


cdef inline void close_lines(Lines* lines) noexcept nogil:
    free(lines.span)
    free(lines.index)
    free(lines.value)


cdef inline int reserve(Lines* lines, Py_ssize_t more) except -1 nogil:
    """Make room for `more` entries after the used ones. The entries may move in memory."""
    cdef Py_ssize_t capacity = 2 * (lines.used + more)
    cdef void* moved
    if lines.used + more <= lines.capacity:
        return 0
    moved = realloc(lines.index, capacity * sizeof(int)) if capacity < 2147483647 else NULL
    if moved == NULL:
        return no_memory()
    lines.index = <int*> moved
    moved = realloc(lines.value, capacity * sizeof(double))
    if moved == NULL:
        return no_memory()
    lines.value, lines.capacity = <double*> moved, capacity
    return 0


cdef inline int widen(Lines* lines, Py_ssize_t line, Py_ssize_t more) except -1 nogil:
    """Make room for `more` entries in one line, by moving it to the end if need be."""
    cdef Span* span = &lines.span[line]
    cdef Py_ssize_t length = span.stop - span.start, room = length + length // 2 + more + 3
    if span.stop + more <= span.end:
        return 0
    reserve(lines, room)
    memcpy(lines.index + lines.used, lines.index + span.start, length * sizeof(int))
    memcpy(lines.value + lines.used, lines.value + span.start, length * sizeof(double))
    span[0] = Span(<int> lines.used, <int> (lines.used + length), <int> (lines.used + room))
    lines.used += room
    return 0


cdef inline void push(Lines* lines, Py_ssize_t line, int index, double value) noexcept nogil:
    """Add an entry to a line that has room for it."""
    cdef int at = lines.span[line].stop
    lines.index[at], lines.value[at] = index, value
    lines.span[line].stop = at + 1


cdef inline int lay_lines(Lines* lines, Py_ssize_t count, int spare) except -1 nogil:
    """Turn the lengths that have been counted in each `end` into empty lines with that room."""
    cdef Py_ssize_t line
    cdef int at = 0, room
    for line in range(count):
        room = lines.span[line].end + spare
        lines.span[line] = Span(at, at, at + room)
        at += room
    lines.used = 0
    reserve(lines, at)
    lines.used = at
    return 0


cdef inline void clear(Vector* vector) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(vector.count):
        vector.value[vector.index[t]] = 0.0
    vector.count = 0
