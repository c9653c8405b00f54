cimport cython

from ._blocks cimport Block
from .kernels.batch cimport Offer
from .kernels.first_stage cimport FirstStage
from .kernels.kept cimport KeptValues
from .kernels.linking cimport Linking
from .kernels.working_set cimport WorkingSet
from .kernels.pins cimport Pins
from .kernels.ratio cimport Candidate, RatioTest
from .kernels.selection cimport Selection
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
    cdef Selection selection
    cdef KeptValues kept
    cdef Py_ssize_t most_kept           # members of a working set that keeps its values
    cdef Linking linking
    cdef RatioTest ratio
    cdef Watch watch
    cdef readonly object x              # a live view for Python
    cdef readonly tuple pinned          # likewise the pins' owners, variables, sides, multipliers
    cdef public double primal_tolerance, dual_tolerance

    # The entering column. Its place among the pins is n.
    cdef double violation
    cdef double merit                   # in the first stage; 0 leaves Devex's weights alone
    cdef bint weighing                  # whether the first stage is priced with such weights

    cdef int[::1] terms                 # scratch: pins, and the share of each in a sum
    cdef double[::1] shares
    cdef Part[::1] parts                # d₁, in the blocks where it is nonzero
    cdef Py_ssize_t part_count
    cdef Py_ssize_t offered             # the parts that the ratio test has seen
    cdef int[::1] head, chain           # scratch: the pins with a nonzero d₂, block by block

    cdef public double objective
    cdef long long version              # rises whenever x moves
    cdef bint idle                      # the last pivot gained nothing and left x alone
    cdef long long[::1] by_formula, by_case
    cdef public long long visits

    cdef object prepare(self, bint weighing)
    cdef double price_first_stage(self) noexcept nogil
    cdef int price_block(self, Py_ssize_t member) noexcept nogil
    cdef int price_offer(self, const Offer* offer, double violation) noexcept nogil
    cdef void count_ties(self, const Offer* offer) noexcept nogil
    cdef int price_again(self) noexcept nogil
    cdef int pivot(self) noexcept nogil
    cdef int invert(self) noexcept nogil
    cdef int maintain(self) noexcept nogil

    cdef void _price_owner(self, int member) noexcept nogil
    cdef void _hold_pins(self, Py_ssize_t member, Py_ssize_t slot) noexcept nogil
    cdef int _enter_row(self, Py_ssize_t member, Py_ssize_t row) noexcept nogil
    cdef void _enter(
        self, Py_ssize_t member, Py_ssize_t j, double lower, double upper, bint fixed
    ) noexcept nogil
    cdef int _own_direction(self) noexcept nogil
    cdef void _linked_direction(self) noexcept nogil
    cdef void _equation(self, Py_ssize_t pin) noexcept nogil
    cdef void _block_directions(self) noexcept nogil
    cdef Part _block_direction(self, int member, int pin, int spare) noexcept nogil
    cdef Py_ssize_t _tie_in_block(self) noexcept nogil
    cdef void _offer_part(self, Part part) noexcept nogil
    cdef Py_ssize_t _ratio_test(self) noexcept nogil
    cdef void _step(self) noexcept nogil
    cdef void _step_block(self, Part part, double step) noexcept nogil
    cdef void _flip(self) noexcept nogil
    cdef void _move(self, double distance, double devex) noexcept nogil
    cdef void _move_and_update(self, double pivot, Py_ssize_t replaced) noexcept nogil
    cdef int _case_i1_or_ii(self, Candidate leaving) noexcept nogil
    cdef int _case_i2(self, Candidate leaving) noexcept nogil
    cdef void _row_of_x(self, Candidate leaving) noexcept nogil
    cdef Py_ssize_t _choose_partner(self, Candidate leaving, double* pivot) noexcept nogil
    cdef void _swap_into_block(self, Candidate leaving, Py_ssize_t partner) noexcept nogil
    cdef void _take_place(self, Py_ssize_t pin) noexcept nogil
    cdef int _refactorise(self, Py_ssize_t member) noexcept nogil
    cdef int _factorise_linking(self) noexcept nogil
    cdef void _locate(self) noexcept nogil
    cdef void _compute_activities(self) noexcept nogil
