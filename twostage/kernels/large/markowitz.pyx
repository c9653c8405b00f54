"""B = LU: singletons first, then Markowitz's rule with a threshold, then a dense remainder."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport calloc, free, realloc

from ..common cimport BASIC, add_multiple, larger
from .lines cimport Span, close_lines, lay_lines, no_memory, open_lines, push, widen

import numpy as np

# A pivot is at least this share of the largest entry in its column.
cdef double THRESHOLD = 0.1
# A column with no larger entry left depends on the others.
cdef double SINGULAR = 1e-10
# What cancellation leaves below this is dropped.
cdef double CANCELLED = 1e-15
# The search ends after this many rows and columns, once it has a pivot.
cdef int SEARCHED = 4
# With this share of nonzeros, vector loops beat the lists.
cdef double DENSE = 0.2


cdef inline void enlist(Buckets* buckets, int item, int length) noexcept nogil:
    cdef int first = buckets.first[length]
    buckets.next[item], buckets.previous[item] = first, -1 - length
    buckets.first[length] = item
    if first >= 0:
        buckets.previous[first] = item


cdef inline void unlist(Buckets* buckets, int item) noexcept nogil:
    cdef int before = buckets.previous[item], after = buckets.next[item]
    if before >= 0:
        buckets.next[before] = after
    else:
        buckets.first[-1 - before] = after
    if after >= 0:
        buckets.previous[after] = before


cdef inline int length_of(Lines* lines, int line) noexcept nogil:
    return lines.span[line].stop - lines.span[line].start


cdef inline int find(Lines* lines, int line, int index) noexcept nogil:
    cdef int at = lines.span[line].start
    while lines.index[at] != index:
        at += 1
    return at


cdef inline double take(Lines* lines, int line, int index) noexcept nogil:
    """Remove an entry from a line, and return its value."""
    cdef int at = find(lines, line, index), last = lines.span[line].stop - 1
    cdef double value = lines.value[at]
    lines.index[at], lines.value[at] = lines.index[last], lines.value[last]
    lines.span[line].stop = last
    return value


@cython.final
cdef class Markowitz:
    """Orders a basis and lists the entries of its factors. Slacks stand in for bad columns."""

    def __init__(self, Matrix matrix, Py_ssize_t most):
        """It chooses among the first `most` basic variables, which is at least the rows."""
        cdef Py_ssize_t room = most + 2
        self.matrix, self.m, self.most = matrix, matrix.m, most
        (
            self.variables, self.row_position, self.column_position, self.heading, self.length,
            self.queue, self.seen,
        ) = np.zeros((7, room), dtype=np.intc)
        self.pivot, self.largest, self.multiplier = np.zeros((3, room))
        self.links = np.zeros((6, room), dtype=np.intc)
        self.column_buckets = Buckets(&self.links[0, 0], &self.links[1, 0], &self.links[2, 0])
        self.row_buckets = Buckets(&self.links[3, 0], &self.links[4, 0], &self.links[5, 0])
        open_lines(&self.columns, room)
        open_lines(&self.rows, room)

    def __dealloc__(self):
        close_lines(&self.columns)
        close_lines(&self.rows)
        free(self.entries)

    cdef int factorise(self, const signed char* status) except -1 nogil:
        """Factorise the variables that `status` calls basic. Returns how many slacks were added."""
        cdef Py_ssize_t r, e, kept = 0
        cdef int added
        self._gather(status)
        cdef bint spare = self.done + self.count > self.m
        self._column_singletons()
        self._row_singletons()
        if self.done < self.m:
            self._nucleus()
        added = <int> (self.m - self.done)
        if added == 0 and not spare:
            return 0
        for r in range(self.m):
            if self.row_position[r] < 0:
                self.row_position[r] = <int> self.done
                self.heading[self.done], self.pivot[self.done] = <int> (self.matrix.n + r), 1.0
                self.done += 1
        for e in range(self.entry_count):
            self.entries[kept] = self.entries[e]
            kept += self.column_position[self.entries[e].column] >= 0
        self.entry_count = kept
        return added

    cdef int _gather(self, const signed char* status) except -1 nogil:
        """Pivot on the slacks, and copy what is left of the other columns."""
        cdef Py_ssize_t n = self.matrix.n, j, e, c, count = 0, done = 0, total = 0
        cdef const int* start = &self.matrix.column_start[0]
        cdef const int* row = &self.matrix.column_row[0]
        cdef const double* value = &self.matrix.column_value[0]
        cdef int* position = &self.row_position[0]
        cdef int* variables = &self.variables[0]
        cdef bint basic
        for j in range(self.m):
            basic = status[n + j] == BASIC
            position[j] = <int> done if basic else -1
            self.heading[done], self.pivot[done] = <int> (n + j), 1.0
            done += basic
            self.rows.span[j].end = 0
        for j in range(n):
            variables[count] = <int> j
            count += (status[j] == BASIC) & (count + done < self.most)
        for c in range(count):
            self.columns.span[c].end = start[variables[c] + 1] - start[variables[c]]
            total += self.columns.span[c].end
            self.column_position[c] = -1
        self.count, self.done, self.entry_count = count, done, 0
        self.work = 4 * self.m + 6 * total + n // 2
        self._expect(total)
        lay_lines(&self.columns, count, 0)
        for c in range(count):
            for e in range(start[variables[c]], start[variables[c] + 1]):
                if value[e] == 0:
                    continue
                if position[row[e]] >= 0:
                    self._record(row[e], <int> c, value[e])
                else:
                    push(&self.columns, c, row[e], value[e])
                    self.rows.span[row[e]].end += 1
        lay_lines(&self.rows, self.m, 0)
        for c in range(count):
            for e in range(self.columns.span[c].start, self.columns.span[c].stop):
                push(&self.rows, self.columns.index[e], <int> c, self.columns.value[e])
        return 0

    cdef int _expect(self, Py_ssize_t more) except -1 nogil:
        cdef Py_ssize_t capacity = 2 * (self.entry_count + more) + 1
        cdef void* moved
        if self.entry_count + more < self.entry_capacity:
            return 0
        moved = realloc(self.entries, capacity * sizeof(Entry))
        if moved == NULL:
            return no_memory()
        self.entries, self.entry_capacity = <Entry*> moved, capacity
        return 0

    cdef inline void _record(self, int row, int column, double value) noexcept nogil:
        self.entries[self.entry_count] = Entry(row, column, value)
        self.entry_count += 1

    cdef inline void _assign(self, int row, int column, double pivot) noexcept nogil:
        self.row_position[row] = self.column_position[column] = <int> self.done
        self.heading[self.done], self.pivot[self.done] = self.variables[column], pivot
        self.done += 1

    cdef void _column_singletons(self) noexcept nogil:
        """Their rows go to U as they are."""
        cdef int* length = &self.length[0]
        cdef int* queue = &self.queue[0]
        cdef int c, e, r, other, head = 0, tail = 0
        for c in range(self.count):
            length[c], queue[tail] = length_of(&self.columns, c), c
            tail += length[c] == 1
        while head < tail:
            c = queue[head]
            head += 1
            if length[c] == 0:
                continue
            e = self.columns.span[c].start
            while self.row_position[self.columns.index[e]] >= 0:
                e += 1
            if fabs(self.columns.value[e]) < SINGULAR:
                continue
            r = self.columns.index[e]
            self._assign(r, c, self.columns.value[e])
            for e in range(self.rows.span[r].start, self.rows.span[r].stop):
                other = self.rows.index[e]
                if other != c:
                    self._record(r, other, self.rows.value[e])
                    length[other] -= 1
                    queue[tail] = other
                    tail += length[other] == 1

    cdef void _row_singletons(self) noexcept nogil:
        """Their columns go to L, and change no other."""
        cdef int* length = &self.length[0]
        cdef int* queue = &self.queue[0]
        cdef int c, e, r, other, head = 0, tail = 0
        cdef double pivot
        for r in range(self.m if self.done < self.m else 0):
            length[r], queue[tail] = length_of(&self.rows, r), r
            tail += (length[r] == 1) & (self.row_position[r] < 0)
        while head < tail:
            r = queue[head]
            head += 1
            if length[r] == 0:
                continue
            e = self.rows.span[r].start
            while self.column_position[self.rows.index[e]] >= 0:
                e += 1
            c, pivot = self.rows.index[e], self.rows.value[e]
            if fabs(pivot) < SINGULAR:
                continue
            self._assign(r, c, pivot)
            for e in range(self.columns.span[c].start, self.columns.span[c].stop):
                other = self.columns.index[e]
                if self.row_position[other] < 0:
                    self._record(other, c, self.columns.value[e] / pivot)
                    length[other] -= 1
                    queue[tail] = other
                    tail += length[other] == 1

    cdef int _nucleus(self) except -1 nogil:
        cdef Py_ssize_t width = self._list_nucleus()
        cdef int row = 0, column = 0
        while width > 0 and self.done < self.m:
            if self.active > DENSE * width * (self.m - self.done) and (
                self.column_buckets.first[1] < 0 and self.row_buckets.first[1] < 0
            ):
                return self._finish_densely()
            if not self._search(&row, &column, width):
                break
            self._eliminate(row, column)
            width -= 1
        return 0

    cdef Py_ssize_t _list_nucleus(self) noexcept nogil:
        """Drop what the singletons took from the active lines, and return the columns left."""
        cdef int line, e
        cdef Py_ssize_t width = 0
        cdef Span span
        for line in range(max(self.m, self.count) + 1):
            self.column_buckets.first[line] = self.row_buckets.first[line] = -1
        self.active = 0
        for line in range(self.count):
            if self.column_position[line] < 0:
                span = self.columns.span[line]
                self.columns.span[line].stop = span.start
                for e in range(span.start, span.stop):
                    if self.row_position[self.columns.index[e]] < 0:
                        push(&self.columns, line, self.columns.index[e], self.columns.value[e])
                enlist(&self.column_buckets, line, length_of(&self.columns, line))
                self.active += length_of(&self.columns, line)
                self.largest[line] = -1.0
                width += 1
        for line in range(self.m):
            if self.row_position[line] < 0:
                span = self.rows.span[line]
                self.rows.span[line].stop = span.start
                for e in range(span.start, span.stop):
                    if self.column_position[self.rows.index[e]] < 0:
                        push(&self.rows, line, self.rows.index[e], 0.0)
                enlist(&self.row_buckets, line, length_of(&self.rows, line))
        return width

    cdef inline double _largest(self, int column) noexcept nogil:
        cdef int e
        cdef double size = self.largest[column]
        if size < 0:
            for e in range(self.columns.span[column].start, self.columns.span[column].stop):
                size = larger(size, fabs(self.columns.value[e]))
            self.largest[column] = size
        return size

    cdef bint _search(self, int* row, int* column, Py_ssize_t width) noexcept nogil:
        """Find a sound pivot that causes little fill, among the shortest columns and rows."""
        cdef int length, line, e, other, searched = 0
        cdef double least, fill, best = INFINITY
        for length in range(1, <int> max(self.m - self.done, width) + 1):
            line = self.column_buckets.first[length]
            while line >= 0:
                if self._largest(line) < SINGULAR:
                    line = self._set_aside(line)
                    continue
                least = larger(THRESHOLD * self._largest(line), SINGULAR)
                for e in range(self.columns.span[line].start, self.columns.span[line].stop):
                    other = self.columns.index[e]
                    fill = (length - 1.0) * (length_of(&self.rows, other) - 1)
                    if fill < best and fabs(self.columns.value[e]) >= least:
                        best, row[0], column[0] = fill, other, line
                searched += 1
                if best <= (length - 1.0) * (length - 1) or (
                    searched >= SEARCHED and best < INFINITY
                ):
                    return True
                line = self.column_buckets.next[line]
            line = self.row_buckets.first[length]
            while line >= 0:
                for e in range(self.rows.span[line].start, self.rows.span[line].stop):
                    other = self.rows.index[e]
                    fill = (length - 1.0) * (length_of(&self.columns, other) - 1)
                    if fill < best and fabs(
                        self.columns.value[find(&self.columns, other, line)]
                    ) >= larger(THRESHOLD * self._largest(other), SINGULAR):
                        best, row[0], column[0] = fill, line, other
                searched += 1
                if best <= (length - 1.0) * length or (searched >= SEARCHED and best < INFINITY):
                    return True
                line = self.row_buckets.next[line]
        return best < INFINITY

    cdef int _set_aside(self, int column) noexcept nogil:
        """Empty a dependent column, which every search would meet again. Returns the next one."""
        cdef int e, row, following = self.column_buckets.next[column]
        cdef Span span = self.columns.span[column]
        unlist(&self.column_buckets, column)
        for e in range(span.start, span.stop):
            row = self.columns.index[e]
            unlist(&self.row_buckets, row)
            take(&self.rows, row, column)
            enlist(&self.row_buckets, row, length_of(&self.rows, row))
        self.active -= span.stop - span.start
        self.columns.span[column].stop = span.start
        return following

    cdef int _eliminate(self, int row, int column) except -1 nogil:
        cdef int e, t, other
        cdef double pivot = take(&self.columns, column, row)
        cdef Span below = self.columns.span[column]
        take(&self.rows, row, column)
        unlist(&self.column_buckets, column)
        unlist(&self.row_buckets, row)
        self._assign(row, column, pivot)
        self._expect(below.stop - below.start + length_of(&self.rows, row))
        self.active -= 1 + below.stop - below.start + length_of(&self.rows, row)
        self.work += 60
        for e in range(below.start, below.stop):
            other = self.columns.index[e]
            self.multiplier[other], self.seen[other] = self.columns.value[e] / pivot, 1
            self._record(other, column, self.multiplier[other])
            unlist(&self.row_buckets, other)
            take(&self.rows, other, column)
        for t in range(length_of(&self.rows, row)):
            self._update_column(self.rows.index[self.rows.span[row].start + t], row, column)
        for e in range(below.start, below.stop):
            other = self.columns.index[e]
            self.seen[other] = 0
            enlist(&self.row_buckets, other, length_of(&self.rows, other))
        return 0

    cdef int _update_column(self, int column, int row, int pivot_column) except -1 nogil:
        """Subtract a multiple of the pivot column, whose rows are marked 1 in `seen`."""
        cdef Span below = self.columns.span[pivot_column]
        cdef int* seen = &self.seen[0]
        cdef const double* multiplier = &self.multiplier[0]
        cdef int e, other, fill = below.stop - below.start
        cdef double top = take(&self.columns, column, row)
        self._record(row, column, top)
        unlist(&self.column_buckets, column)
        self.largest[column] = -1.0
        self.work += 10 + 3 * (fill + length_of(&self.columns, column))
        if fill > 0:
            for e in range(self.columns.span[column].start, self.columns.span[column].stop):
                other = self.columns.index[e]
                self.columns.value[e] -= seen[other] * top * multiplier[other]
                fill -= seen[other]
                seen[other] *= 2
            widen(&self.columns, column, fill)
            self.active += fill
        for e in range(below.start, below.stop):
            other = self.columns.index[e]
            if seen[other] == 1:
                push(&self.columns, column, other, -top * multiplier[other])
                widen(&self.rows, other, 1)
                push(&self.rows, other, column, 0.0)
            seen[other] = 1
        enlist(&self.column_buckets, column, length_of(&self.columns, column))
        return 0

    cdef int _finish_densely(self) except -1 nogil:
        """Copy the active part to a table, short columns first, and factorise that."""
        cdef Py_ssize_t height = 0, width = 0
        cdef int line, length, e
        cdef double* table
        for line in range(self.m):
            if self.row_position[line] < 0:
                self.length[height], self.seen[line] = line, <int> height
                height += 1
        for length in range(1, height + 1):
            line = self.column_buckets.first[length]
            while line >= 0:
                self.queue[width] = line
                width += 1
                line = self.column_buckets.next[line]
        table = <double*> calloc(height * width + 1, sizeof(double))
        if table == NULL:
            return no_memory()
        for length in range(width):
            line = self.queue[length]
            for e in range(self.columns.span[line].start, self.columns.span[line].stop):
                table[length * height + self.seen[self.columns.index[e]]] = self.columns.value[e]
        for line in range(height):
            self.seen[self.length[line]] = 0
        try:
            return self._dense_lu(table, height, width)
        finally:
            free(table)

    cdef int _dense_lu(self, double* table, Py_ssize_t height, Py_ssize_t width) except -1 nogil:
        """Partial pivoting. `length` names the table's rows, and `queue` its columns."""
        cdef Py_ssize_t c, other, r, best, top = 0
        cdef int* names = &self.length[0]
        cdef double* column
        cdef double* target
        cdef double pivot, entry
        for c in range(width):
            column, best = table + c * height, top
            for r in range(top + 1, height):
                if fabs(column[r]) > fabs(column[best]):
                    best = r
            if top == height or fabs(column[best]) < SINGULAR:
                continue
            self._expect(height + width)
            pivot, column[best] = column[best], column[top]
            names[top], names[best] = names[best], names[top]
            self._assign(names[top], self.queue[c], pivot)
            for r in range(top + 1, height):
                column[r] /= pivot
                if fabs(column[r]) > CANCELLED:
                    self._record(names[r], self.queue[c], column[r])
            for other in range(c + 1, width):
                target = table + other * height
                entry, target[best] = target[best], target[top]
                if fabs(entry) > CANCELLED:
                    self._record(names[top], self.queue[other], entry)
                    add_multiple(target + top + 1, column + top + 1, -entry, height - top - 1)
                    self.work += 10 + (height - top) // 4
            top += 1
        return 0
