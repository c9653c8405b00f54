"""The sparse LU of a block's basis: row singletons first, then Markowitz elimination.

Slack columns cost nothing. A variable takes the position of the row that it pivots on, so the
solves need no permutation.
"""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport free, realloc

from .common cimport BASIC, DONE, FREE, NO_MEMORY, NOISE, TROUBLE, larger

import numpy as np

from .scratch import scratch

# A pivot is at least this share of its column's largest entry, which bounds growth.
cdef double THRESHOLD = 0.1
# A column with no larger entry left depends on the others.
cdef double SINGULAR = 1e-11
# Columns that one pivot search compares.
cdef int SEARCHED = 3


@cython.final
cdef class Factoriser:
    """One thread's workspace for factorising."""

    def __init__(self, Scenario data):
        self.data = data
        (
            self.row_count, self.row_sum, self.row_head, self.order, self.met
        ) = scratch(5, data.m0 + 1, dtype=np.intc)
        self.stack = scratch(data.m0 + 1, dtype=np.intc)
        self.place = scratch(data.m0 + 1, dtype=np.intc)
        self.place[:] = -1
        self.bucket = scratch(data.m0 + 2, dtype=np.intc)
        (
            self.columns, self.column_count, self.column_head, self.after, self.before
        ) = scratch(5, data.n0 + 1, dtype=np.intc)
        if self._make_room(data.column_row.shape[0] + 16) != DONE:
            raise MemoryError("no memory to factorise a scenario's basis")

    def __dealloc__(self):
        free(self.steps)
        free(self.nodes)

    cdef int factorise(
        self, Factors factors, Py_ssize_t slot, signed char* status, int* heading
    ) noexcept nogil:
        """Factorise the basis that `status` names, and fill `heading`.

        A singular basis is repaired: dependent columns become FREE, slacks take the rows left
        over, and the outcome is TROUBLE.
        """
        cdef Py_ssize_t r, left
        cdef int outcome = DONE
        self.status, self.heading = status, heading
        self.diagonal = &factors.diagonal[slot, 0]
        self.step_count = self.node_count = 0
        self._count_rows()
        left = self.column_total - self._peel_singletons()
        self.work = self.data.size + 4 * self.data.m0 + 10 * (self.step_count + self.column_total)
        if left > 0:
            outcome = self._eliminate_rest()
            if outcome == NO_MEMORY:
                return outcome
        for r in range(self.data.m0):
            if heading[r] < 0:
                heading[r] = <int> (self.data.n0 + r)
                status[heading[r]] = BASIC
                outcome = TROUBLE
        if factors.store(slot, self.steps, self.step_count, self.work) != DONE:
            return NO_MEMORY
        return outcome

    cdef void _count_rows(self) noexcept nogil:
        cdef Py_ssize_t r, j, t, e, total = 0, n0 = self.data.n0
        for r in range(self.data.m0):
            self.heading[r] = <int> (n0 + r) if self.status[n0 + r] == BASIC else -1
            self.diagonal[r] = 1.0
            self.row_count[r] = self.row_sum[r] = 0
        for j in range(n0):
            self.columns[total] = <int> j
            total += self.status[j] == BASIC
        self.column_total = total
        for t in range(total):
            j = self.columns[t]
            self.column_count[j] = 0
            for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                r = self.data.column_row[e]
                self.row_count[r] += 1
                self.row_sum[r] ^= <int> j

    cdef Py_ssize_t _peel_singletons(self) noexcept nogil:
        """Pivot on rows with one entry, oldest first, so that adjacent steps are independent."""
        cdef Py_ssize_t r, i, j, e, t, first, peeled = 0, head = 0, tail = 0, end = 0
        cdef double pivot
        for r in range(self.data.m0):
            self.stack[tail] = <int> r
            tail += (self.row_count[r] == 1) & (self.heading[r] < 0)
        while head < tail:
            r = self.stack[head]
            head += 1
            if self.row_count[r] != 1:
                continue
            j = self.row_sum[r]
            first, pivot = end, 0.0
            for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                i = self.data.column_row[e]
                self.steps[end] = Step(<int> i, <int> r, self.data.column_value[e])
                end += i != r
                pivot += self.data.column_value[e] * (i == r)
            if fabs(pivot) < SINGULAR:
                end = first
                continue
            pivot = 1.0 / pivot
            self.heading[r] = <int> j
            self.diagonal[r] = pivot
            self.column_count[j] = -1
            peeled += 1
            for t in range(first, end):
                self.steps[t].factor *= -pivot
                i = self.steps[t].target
                self.row_count[i] -= 1
                self.row_sum[i] ^= <int> j
                self.stack[tail] = <int> i
                tail += (self.row_count[i] == 1) & (self.heading[i] < 0)
        self.step_count = end
        return peeled

    cdef int _eliminate_rest(self) noexcept nogil:
        """Emit L's steps while eliminating, then U's in the reverse order."""
        cdef Py_ssize_t t, pivots = 0, left = self._link_rest()
        cdef int node, row, outcome = DONE
        for _ in range(left):
            node = self._choose_pivot()
            if node < 0:
                outcome = TROUBLE
                continue
            self.order[pivots] = self.nodes[node].row
            pivots += 1
            if self._pivot(node) != DONE:
                return NO_MEMORY
        if self._make_room(self.node_count) != DONE:
            return NO_MEMORY
        # A pivot clears the entries that went into L, so those that remain are U's.
        for t in range(pivots - 1, -1, -1):
            row = self.order[t]
            node = self.column_head[self.heading[row]]
            while node >= 0:
                self.steps[self.step_count] = Step(
                    self.nodes[node].row, row, -self.nodes[node].value * self.diagonal[row]
                )
                self.step_count += fabs(self.nodes[node].value) > NOISE * 1e-3
                node = self.nodes[node].next_in_column
        self.work += 30 * self.node_count
        return outcome

    cdef Py_ssize_t _link_rest(self) noexcept nogil:
        """Copy the columns that are left into linked lists, and count them."""
        cdef Py_ssize_t r, t, e, left = 0
        cdef int j, count
        for r in range(self.data.m0):
            self.row_head[r] = self.bucket[r] = -1
        self.bucket[self.data.m0] = -1
        self.stack_size = 0
        for t in range(self.column_total):
            j = self.columns[t]
            if self.column_count[j] < 0:
                continue
            self.column_head[j] = -1
            count = 0
            for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                self._add_node(self.data.column_row[e], j, self.data.column_value[e])
                count += self.heading[self.data.column_row[e]] < 0
            self._file(j, count)
            left += 1
        return left

    cdef inline void _add_node(self, int row, int column, double value) noexcept nogil:
        self.nodes[self.node_count] = Node(
            row, column, self.row_head[row], self.column_head[column], value
        )
        self.row_head[row] = self.column_head[column] = <int> self.node_count
        self.node_count += 1

    cdef inline void _file(self, int column, int count) noexcept nogil:
        cdef int first = self.bucket[count]
        self.column_count[column] = count
        self.after[column], self.before[column] = first, -1
        if first >= 0:
            self.before[first] = column
        self.bucket[count] = column

    cdef inline void _unfile(self, int column) noexcept nogil:
        cdef int after = self.after[column], before = self.before[column]
        if before >= 0:
            self.after[before] = after
        else:
            self.bucket[self.column_count[column]] = after
        if after >= 0:
            self.before[after] = before

    cdef inline double _largest(self, int column) noexcept nogil:
        cdef int node = self.column_head[column]
        cdef double largest = 0.0
        while node >= 0:
            if self.heading[self.nodes[node].row] < 0:
                largest = larger(largest, fabs(self.nodes[node].value))
            node = self.nodes[node].next_in_column
        return largest

    cdef int _choose_pivot(self) noexcept nogil:
        """The node of least Markowitz count, or -1 after dropping a dependent column."""
        cdef int count, column, node, row, best = -1, searched = 0
        cdef double largest, size, merit, best_merit = 1e300
        while self.stack_size > 0:
            self.stack_size -= 1
            row = self.stack[self.stack_size]
            if self.heading[row] >= 0 or self.row_count[row] != 1:
                continue
            node = self.row_head[row]
            while self.column_count[self.nodes[node].column] < 0:
                node = self.nodes[node].next_in_row
            largest = self._largest(self.nodes[node].column)
            if fabs(self.nodes[node].value) >= larger(THRESHOLD * largest, SINGULAR):
                return node
        for count in range(self.data.m0 + 1):
            column = self.bucket[count]
            while column >= 0:
                largest = self._largest(column)
                if not largest >= SINGULAR:
                    self._drop(column)
                    return -1
                node = self.column_head[column]
                while node >= 0:
                    row, size = self.nodes[node].row, fabs(self.nodes[node].value)
                    if self.heading[row] < 0 and size >= THRESHOLD * largest:
                        merit = (count - 1.0) * (self.row_count[row] - 1.0) - 0.5 * size / largest
                        if best < 0 or merit < best_merit:
                            best, best_merit = node, merit
                    node = self.nodes[node].next_in_column
                searched += 1
                if searched >= SEARCHED or best_merit <= (count - 1.0) * (count - 1.0):
                    return best
                column = self.after[column]
            if best >= 0:
                break
        return best

    cdef void _drop(self, int column) noexcept nogil:
        cdef int node = self.column_head[column]
        self._unfile(column)
        self.column_count[column] = -1
        self.status[column] = FREE
        while node >= 0:
            self.row_count[self.nodes[node].row] -= 1
            node = self.nodes[node].next_in_column

    cdef int _pivot(self, int pivot) noexcept nogil:
        cdef int row = self.nodes[pivot].row, column = self.nodes[pivot].column, node, i
        cdef Py_ssize_t t, first = self.step_count
        cdef double inverse = 1.0 / self.nodes[pivot].value
        if self._make_room(<Py_ssize_t> self.column_count[column] * self.row_count[row]) != DONE:
            return NO_MEMORY
        self._unfile(column)
        self.column_count[column] = -1
        self.heading[row] = column
        self.diagonal[row] = inverse
        self.nodes[pivot].value = 0.0
        node = self.column_head[column]
        while node >= 0:
            i = self.nodes[node].row
            if self.heading[i] < 0:
                self.row_count[i] -= 1
                if fabs(self.nodes[node].value) > NOISE * 1e-3:
                    self.place[i], self.met[i] = <int> self.step_count, -1
                    self.steps[self.step_count] = Step(i, row, -self.nodes[node].value * inverse)
                    self.step_count += 1
                self.nodes[node].value = 0.0
            node = self.nodes[node].next_in_column
        node = self.row_head[row]
        while node >= 0:
            if self.column_count[self.nodes[node].column] >= 0:
                self._update_column(self.nodes[node].column, self.nodes[node].value, first)
            node = self.nodes[node].next_in_row
        for t in range(first, self.step_count):
            i = self.steps[t].target
            self.place[i] = -1
            if self.row_count[i] == 1 and self.stack_size < self.data.m0:
                self.stack[self.stack_size] = i
                self.stack_size += 1
        return DONE

    cdef void _update_column(self, int column, double value, Py_ssize_t first) noexcept nogil:
        """Apply the pivot's steps, from `first` on, to a column with `value` in the pivot row."""
        cdef int i, count = self.column_count[column] - 1, node = self.column_head[column]
        cdef Py_ssize_t t
        self._unfile(column)
        if first < self.step_count:
            while node >= 0:
                i = self.nodes[node].row
                if self.place[i] >= 0:
                    self.nodes[node].value += self.steps[self.place[i]].factor * value
                    self.met[i] = column
                node = self.nodes[node].next_in_column
            for t in range(first, self.step_count):
                i = self.steps[t].target
                if self.met[i] != column:
                    self._add_node(i, column, self.steps[t].factor * value)
                    self.row_count[i] += 1
                    count += 1
            self.work += 4 * count
        self._file(column, count)

    cdef int _make_room(self, Py_ssize_t extra) noexcept nogil:
        """Have space for `extra` more steps and nodes. Once it has grown, it stays."""
        cdef void* memory
        if self.step_count + extra >= self.step_capacity:
            memory = realloc(self.steps, 2 * (self.step_count + extra + 1) * sizeof(Step))
            if memory == NULL:
                return NO_MEMORY
            self.steps, self.step_capacity = <Step*> memory, 2 * (self.step_count + extra + 1)
        if self.node_count + extra >= self.node_capacity:
            if self.node_count + extra >= 2**30:
                return NO_MEMORY
            memory = realloc(self.nodes, 2 * (self.node_count + extra + 1) * sizeof(Node))
            if memory == NULL:
                return NO_MEMORY
            self.nodes, self.node_capacity = <Node*> memory, 2 * (self.node_count + extra + 1)
        return DONE
