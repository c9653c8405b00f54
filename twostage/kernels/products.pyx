"""A sparse matrix times a vector, for many scenarios that share the pattern."""

from libc.math cimport fabs
from libc.stdint cimport int64_t

import numpy as np


def products(
    const int64_t[:] target, const int64_t[:] source, const double[:, :] value,
    const double[:, :] vector, Py_ssize_t size, bint absolute=False,
):
    """For each line, the sums of value[e] · vector[source[e]] by target[e], or of their sizes."""
    sums = np.zeros((value.shape[0], size))
    cdef double[:, ::1] out = sums
    cdef Py_ssize_t i, e
    cdef double term
    with nogil:
        for i in range(value.shape[0]):
            for e in range(target.shape[0]):
                term = value[i, e] * vector[i, source[e]]
                out[i, target[e]] += fabs(term) if absolute else term
    return sums
