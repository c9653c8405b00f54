"""Cholesky's factorisation of dense columns, on SciPy's BLAS where they are large enough."""

from scipy.linalg.cython_blas cimport dgemm, dsyrk


cdef extern from "interior/loops.h" nogil:
    void eliminate_few "ts_eliminate"(
        double* a, Py_ssize_t lead, Py_ssize_t height, Py_ssize_t width, const double* least
    )
    void outer_few "ts_outer"(
        double* square, Py_ssize_t size, const double* a, Py_ssize_t lead, Py_ssize_t width,
        double sign,
    )

# With no more columns than this, or no more multiply-adds, a call of BLAS costs more than it saves.
cdef int FEW_COLUMNS = 8
cdef double FEW_PRODUCTS = 1000


cdef void eliminate(double* a, int lead, int height, int width, const double* least) noexcept nogil:
    """Replace the columns by those of L, one half after the other."""
    if width <= FEW_COLUMNS:
        eliminate_few(a, lead, height, width, least)
        return
    cdef int left = (width // 2 + 3) // 4 * 4
    cdef int right = width - left, below = height - left
    cdef double* rest = a + <Py_ssize_t> left * lead + left
    cdef double one = 1.0, minus = -1.0
    eliminate(a, lead, height, left, least)
    dgemm(
        "N", "T", &below, &right, &left, &minus, a + left, &lead, a + left, &lead, &one, rest, &lead
    )
    eliminate(rest, lead, below, right, least + left)


cdef void outer(double* out, int size, double* a, int lead, int width, double sign) noexcept nogil:
    """out = sign · a a'."""
    cdef double zero = 0.0
    if width <= 2 or 0.5 * size * size * width <= FEW_PRODUCTS:
        outer_few(out, size, a, lead, width, sign)
    else:
        dsyrk("L", "N", &size, &width, &sign, a, &lead, &zero, out, &size)


def factorise(double[::1, :] matrix, const double[::1] least):
    """Factorise a square of at least one row in place, without the pivots up to `least`."""
    cdef int size = <int> matrix.shape[0]
    with nogil:
        eliminate(&matrix[0, 0], size, size, size, &least[0])


def solve(const double[::1, :] factor, double[::1] v):
    """Solve in place with what `factorise` has left."""
    with nogil:
        forward(&factor[0, 0], v.shape[0], v.shape[0], &v[0])
        backward(&factor[0, 0], v.shape[0], v.shape[0], &v[0])
