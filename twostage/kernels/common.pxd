# Codes, constants and one-line helpers that all kernels share.

from libc.stdint cimport uint64_t


cdef extern from "support.h" nogil:
    const double NOISE "TS_NOISE"
    const double ROUNDING "TS_ROUNDING"
    const double LEAST_PIVOT "TS_LEAST_PIVOT"
    const double SMALL_PIVOT "TS_SMALL_PIVOT"
    const double SOUND_PIVOT "TS_SOUND_PIVOT"
    void prefetch "ts_prefetch"(const void* address)
    int lowest_bit "ts_lowest_bit"(uint64_t word)
    int highest_bit "ts_highest_bit"(uint64_t word)
    void add_multiple "ts_add_multiple"(
        double* target, const double* source, double factor, Py_ssize_t size
    )
    void multiply "ts_multiply"(double* target, const double* factors, Py_ssize_t size)
    Py_ssize_t list_nonzeros "ts_list_nonzeros"(double* v, Py_ssize_t size, int* places)
    bint affine_within "ts_affine_within"(
        const double* table, Py_ssize_t width, const double* factors, Py_ssize_t count,
        double tolerance, double* last,
    )


# A variable's status. Bit 0 says that it may rise, bit 1 that it may fall. Saved bases hold these.
cdef enum:
    BASIC = 0
    LOWER = 1
    UPPER = 2
    FREE = 3
    FIXED = 4

# How a step ended.
cdef enum:
    DONE = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    STOPPED = 3
    TROUBLE = 4
    NO_MEMORY = 5
    RETRY = 6

# Which right-hand sides and bounds a scenario shows.
cdef enum:
    TRUE_DATA = 0
    HOMOGENEOUS = 1  # phase I of the whole problem: every finite limit is zero
    UNIT_BOX = 2     # phase I of one block: besides, every infinite limit is one


cdef struct Margin:  # ends an object that a thread writes to, keeping the next off its cache lines
    char unused[128]


cdef inline uint64_t next_random(uint64_t* state) noexcept nogil:
    """The top 32 bits of a linear congruential generator."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return state[0] >> 32


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline bint may_move(signed char status, double way) noexcept nogil:
    """Whether a variable of this status may move in the direction of the sign of `way`."""
    return (status & (way >= 0)) | (status >> 1 & (way < 0))
