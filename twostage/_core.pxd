cimport cython

from ._blocks cimport Block
from .kernels.first_stage cimport FirstStage
from .kernels.linking cimport LinkingInverse
from .kernels.working_set cimport WorkingSet
from .kernels.pins cimport Pins
from .kernels.ratio cimport Candidate, RatioTest
from .kernels.watch cimport Watch


cdef struct Part:  # the direction in one block: `scale` times the column of X in `place`
    int member
    int place
    double scale


@cython.final
cdef class CompactBasis:
    cdef Py_ssize_t n, m
    cdef FirstStage first
    cdef WorkingSet members
    cdef Block block
    cdef Pins pins
    cdef LinkingInverse linking
    cdef RatioTest ratio
    cdef Watch watch
    cdef readonly object x              # a live view for Python
    cdef readonly tuple pinned          # likewise the pins' owners, variables, sides, multipliers
    cdef public double primal_tolerance, dual_tolerance

    # The entering column. Its place among the pins is n.
    cdef double violation
    cdef double[::1] gradient           # its derivatives by x

    cdef int[::1] shifted               # scratch: pins, and by how much each is to move
    cdef double[::1] shift
    cdef Part[::1] parts                # d₁, in the blocks where it is nonzero
    cdef Py_ssize_t part_count
    cdef Py_ssize_t offered             # the parts that the ratio test has seen
    cdef signed char[::1] gathered      # scratch: whether each pin's block has its part yet

    cdef public double objective
    cdef long long version              # rises whenever x moves
    cdef Py_ssize_t updates             # pivots since the last inversion
    cdef bint drifted                   # a pin was found away from its level
    cdef bint idle                      # the last pivot gained nothing and left x alone
    cdef long long[::1] by_formula, by_case
    cdef public long long visits

    cdef double price_first_stage(self) noexcept nogil
    cdef int price_block(self, Py_ssize_t member) noexcept nogil
    cdef int price_again(self) noexcept nogil
    cdef int pivot(self) noexcept nogil
    cdef int invert(self) noexcept nogil
    cdef bint is_worn(self) noexcept nogil

    cdef void _price_owner(self, int member) noexcept nogil
    cdef void _hold_pins(self, Py_ssize_t member, Py_ssize_t slot) noexcept nogil
    cdef int _enter_row(self, Py_ssize_t member, Py_ssize_t row) noexcept nogil
    cdef void _enter(
        self, Py_ssize_t member, Py_ssize_t j, double lower, double upper, bint fixed
    ) noexcept nogil
    cdef int _own_direction(self) noexcept nogil
    cdef void _linked_direction(self) noexcept nogil
    cdef void _block_gradient(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil
    cdef void _block_directions(self) noexcept nogil
    cdef Part _block_direction(self, int member, int spare) noexcept nogil
    cdef Py_ssize_t _tie_in_block(self) noexcept nogil
    cdef void _offer_part(self, Part part) noexcept nogil
    cdef Py_ssize_t _ratio_test(self) noexcept nogil
    cdef void _step(self) noexcept nogil
    cdef void _step_block(self, Part part, double step) noexcept nogil
    cdef void _flip(self) noexcept nogil
    cdef void _move(self, double distance) noexcept nogil
    cdef int _case_i1_or_ii(self, Candidate leaving) noexcept nogil
    cdef int _case_i2(self, Candidate leaving) noexcept nogil
    cdef Py_ssize_t _choose_partner(self, Candidate leaving, double* pivot) noexcept nogil
    cdef void _swap_into_block(self, Candidate leaving, Py_ssize_t partner) noexcept nogil
    cdef void _take_place(self, Py_ssize_t pin) noexcept nogil
    cdef int _refactorise(self, Py_ssize_t member) noexcept nogil
    cdef void _locate(self) noexcept nogil
    cdef void _compute_activities(self) noexcept nogil
