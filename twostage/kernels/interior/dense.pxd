# Dense steps on a front's columns. Matrices lie by columns, and only lower triangles count.

cdef extern from "interior/loops.h" nogil:
    void extend_add "ts_extend_add"(
        double* matrix, Py_ssize_t lead, Py_ssize_t shift, const double* square, Py_ssize_t size,
        const int* place, Py_ssize_t run, Py_ssize_t first, Py_ssize_t stop,
    )
    void forward "ts_forward"(const double* a, Py_ssize_t height, Py_ssize_t width, double* v)
    void backward "ts_backward"(const double* a, Py_ssize_t height, Py_ssize_t width, double* v)


cdef void eliminate(double* a, int lead, int height, int width, const double* least) noexcept nogil
cdef void outer(double* out, int size, double* a, int lead, int width, double sign) noexcept nogil
