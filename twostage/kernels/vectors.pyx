"""Sparse vectors: spread out while they are worked on, and packed while they are kept."""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from .common cimport NOISE, list_nonzeros

import numpy as np

from .scratch import aligned_rows


@cython.final
cdef class Vector:
    """A full array with a list of its nonzeros."""

    def __init__(self, Py_ssize_t length):
        self.length = length
        self.value = aligned_rows(1, length // 4 * 4 + 4)[0]
        self.index = np.zeros(length + 4, dtype=np.intc)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t t
        if 8 * self.count > self.length:
            memset(&self.value[0], 0, self.length * sizeof(double))
        else:
            for t in range(self.count):
                self.value[self.index[t]] = 0.0
        self.count = 0

    cdef void prune(self, double noise) noexcept nogil:
        """Drop the entries that are no larger than `noise`."""
        cdef Py_ssize_t t, count = 0
        cdef int j
        cdef bint kept
        for t in range(self.count):
            j = self.index[t]
            kept = fabs(self.value[j]) > noise
            self.index[count], self.value[j] = j, self.value[j] if kept else 0.0
            count += kept
        self.count = count

    cdef void relist(self, double noise) noexcept nogil:
        """As `prune`, after `value` has been written without regard to the list."""
        cdef Py_ssize_t j
        if noise == NOISE:
            self.count = list_nonzeros(&self.value[0], self.length, &self.index[0])
            return
        for j in range(self.length):
            self.index[j] = <int> j
        self.count = self.length
        self.prune(noise)

    cdef void add_packed(self, const Packed* packed, double multiple) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(packed.count):
            add(self, packed.index[t], multiple * packed.value[t])


@cython.final
cdef class Shelf:
    """Places for packed vectors, each of which takes the memory that its nonzeros need."""

    def __cinit__(self, Py_ssize_t places):
        self.at = <Packed*> calloc(places + 1, sizeof(Packed))
        if self.at == NULL:
            raise MemoryError("no memory for the first stage")
        self.places = places
        self.release()

    def __dealloc__(self):
        self.release()
        free(self.at)

    cdef bint _reserve(self, Py_ssize_t place, Py_ssize_t count) noexcept nogil:
        cdef Packed* packed = &self.at[place]
        cdef Py_ssize_t capacity = count + count // 2 + 4
        cdef double* memory
        if count >= packed.capacity:
            memory = <double*> malloc(capacity * (sizeof(double) + sizeof(int)))
            if memory == NULL:
                packed.count, self.out_of_memory = 0, True
                return False
            free(packed.value)
            self.capacity += capacity - packed.capacity
            packed[0] = Packed(<int*> (memory + capacity), memory, 0, capacity)
        packed.count = count
        return True

    cdef void store(
        self, Py_ssize_t place, const int* index, const double* value, Py_ssize_t count
    ) noexcept nogil:
        if self._reserve(place, count):
            memcpy(self.at[place].index, index, count * sizeof(int))
            memcpy(self.at[place].value, value, count * sizeof(double))

    cdef void pack(self, Py_ssize_t place, Vector vector) noexcept nogil:
        cdef Packed* packed = &self.at[place]
        cdef Py_ssize_t t
        if self._reserve(place, vector.count):
            for t in range(vector.count):
                packed.index[t], packed.value[t] = vector.index[t], vector.value[vector.index[t]]

    cdef void release(self) noexcept nogil:
        """Forget every vector, and give its memory back."""
        cdef Py_ssize_t place
        for place in range(self.places):
            free(self.at[place].value)
            self.at[place] = Packed(NULL, NULL, -1, 0)
        self.capacity = 0
