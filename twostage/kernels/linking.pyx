"""Solves with LX−Z, through its explicit inverse or its sparse factors, whichever is cheaper."""

cimport cython
from libc.math cimport fabs

from .common cimport DONE, NO_MEMORY, STOPPED, TROUBLE, larger

# With the explicit inverse a pivot costs as much as with an LU of this share of its rows' entries.
cdef double BREAK_EVEN = 1.0 / 16
# The direction and the edge must agree this well on a pivot, else LX−Z is renewed early.
cdef double AGREEMENT = 1e-7


@cython.final
cdef class Linking:
    """The inverse is explicit below n = `sparse_from`, and never beyond `explicit_to`.

    In between, each factorisation chooses by the count of nonzeros.
    """

    def __init__(self, Py_ssize_t n, pin_of, Py_ssize_t sparse_from, Py_ssize_t explicit_to):
        self.n, self.pin_of, self.fill = n, pin_of, 1.0
        self.gradient, self.direction, self.shift, self.edge = [Vector(n) for _ in range(4)]
        self.explicit = ExplicitInverse(n, pin_of) if n <= explicit_to else None
        self.product = ProductForm(n, pin_of) if n >= sparse_from else None

    cdef void solve(self, double noise) noexcept nogil:
        """d₂ of (22)-(25), from `gradient`, the linking part pᵢLᵢd₀ᵢ − v of the entering column."""
        self.direction.clear()
        if self.is_explicit:
            self.explicit.solve(self.gradient, self.direction, noise)
        else:
            self.product.solve(self.gradient, self.direction, noise)

    cdef void find_edge(self, double noise) noexcept nogil:
        """The move of x that moves the pins by `shift`."""
        self.edge.clear()
        if self.shift.count == 0:
            return
        if self.is_explicit:
            self.explicit.find_edge(self.shift, self.edge, noise)
        else:
            self.product.find_edge(self.shift, self.edge, noise)

    cdef void update(self, double pivot, Py_ssize_t replaced) noexcept nogil:
        """The product-form update of (LX−Z)⁻¹ by the last direction and edge.

        The entering equation takes the place of pin `replaced`, unless that is -1.
        """
        cdef Py_ssize_t t, j
        cdef double dispute = 0.0
        if self.is_explicit:
            self.explicit.update(self.direction, self.edge, pivot, replaced)
            return
        for t in range(self.gradient.count):
            j = self.gradient.index[t]
            dispute += self.gradient.value[j] * self.edge.value[j]
        for t in range(self.shift.count):
            j = self.shift.index[t]
            dispute -= self.direction.value[j] * self.shift.value[j]
        self.drifted |= fabs(dispute) > AGREEMENT * fabs(pivot)
        self.out_of_memory |= self.product.update(self.gradient, self.edge, pivot, replaced) != DONE

    cdef void hold(self, Py_ssize_t j) noexcept nogil:
        """Note that a pin has come to hold xⱼ at a bound."""
        if self.is_explicit:
            self.explicit.hold(j, self.pin_of[j])

    cdef bint is_worn(self) noexcept nogil:
        """Whether the etas have cost as much as a new LU."""
        return not self.is_explicit and self.product.is_worn()

    cdef int factorise(self, Shelf equations, Watch watch) noexcept nogil:
        """Begin anew from the pins' equations, which are empty for the bounds in `pin_of`."""
        cdef Py_ssize_t j, entries = 0, free = 0
        cdef int outcome
        for j in range(self.n):
            entries += equations.at[j].count
            free += self.pin_of[j] < 0
        self.is_explicit = self.product is None or (
            self.explicit is not None and self.fill * entries > BREAK_EVEN * free * self.n
        )
        if equations.out_of_memory:
            outcome = NO_MEMORY
        elif self.is_explicit:
            outcome = self._invert(equations, watch)
        else:
            outcome = self.product.factorise(equations, entries)
            self.fill = larger(self.product.factors.files[0].count / (entries + 1.0), 1.0)
            watch.work += self.product.credit
        self.out_of_memory |= outcome == NO_MEMORY
        return outcome

    cdef int _invert(self, Shelf equations, Watch watch) noexcept nogil:
        cdef Py_ssize_t pin
        self.explicit.begin_inversion()
        for pin in range(self.n):
            if not self.explicit.vacant[pin]:
                continue
            if not self.explicit.insert(pin, equations):
                return TROUBLE
            if watch.must_stop(self.n * (self.explicit.edge.count + equations.at[pin].count)):
                return STOPPED
        return DONE
