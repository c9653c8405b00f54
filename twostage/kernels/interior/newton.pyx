"""The passes of a primal-dual iteration over some scenarios. docs/method.md has the equations.

Each solve corrects the direction before it, from that one's true residuals. So every corrector is
also a step of iterative refinement, and the regularisation only slows that down.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ..common cimport add_multiple, larger, smaller
from ..watch cimport Watch

import numpy as np

# A slack or a dual that is held back keeps this share of its size.
cdef double HELD = 0.3
# Each diagonal entry grows by this share, so that rounding does not decide the pivot of a row that
# depends on others, however large its entries are.
cdef double ROUNDING = 8e-15
STEP_BINS = BINS


cdef inline double hold(double value, double usual) noexcept nogil:
    return usual * usual / (usual * usual + value * value)


cdef inline double slack_move(const Limit* limit, double signed_dy, double dx) noexcept nogil:
    return signed_dy + limit.slope * dx + limit.residual


cdef inline double dual_move(const Limit* limit, double target, double dw) noexcept nogil:
    return (target - limit.dual * dw) / limit.slack - limit.dual


cdef inline void step(
    Limit* limit, double target, double dw, double primal, double dual, double floor
) noexcept nogil:
    """A slack or a dual that would take the product below `floor` is held back.

    That leaves a residual in its own equation only, which the next direction removes.
    With a negative `floor`, each takes the larger of its old and its new size.
    """
    cdef double z = limit.dual + dual * dual_move(limit, target, dw), w = limit.slack + primal * dw
    if floor < 0:
        w, z = larger(fabs(w), limit.slack), larger(fabs(z), limit.dual)
    elif w * z < floor or w <= 0:
        if w < HELD * limit.slack:
            z = larger(z, HELD * limit.dual)
            w = larger(HELD * limit.slack, floor / z)
        elif z < HELD * limit.dual:
            z = larger(HELD * limit.dual, floor / w)
    limit.dual, limit.slack = z, w


cdef struct Aim:  # how a corrector sets its targets
    bint first, second  # whether it is the predictor, or Mehrotra's corrector
    double primal, dual, low, high


cdef inline double retarget(
    const Limit* limit, const Aim* aim, double dw, double inverse, double target
) noexcept nogil:
    """Mehrotra's second-order term, or Gondzio's push of a trial point's product into a range."""
    if aim.first:
        return aim.low * limit.slack * limit.dual
    cdef double product, dz = (target - limit.dual * dw) * inverse - limit.dual
    if aim.second:
        return aim.low - aim.primal * dw * dz
    product = (limit.slack + aim.primal * dw) * (limit.dual + aim.dual * dz)
    return target + larger(smaller(larger(product, aim.low), aim.high) - product, -aim.high)


cdef struct Reach:  # how far a direction may be followed, and the products' sum along it
    double primal, dual, by_primal, by_dual, by_both
    double weight    # of each limit, or 0 if they are not counted
    double* blocked  # the limits by the step at which their slack vanishes, then their dual


cdef inline void count(double* blocked, double size, double move, double weight) noexcept nogil:
    if size + move < 0:
        blocked[<int> smaller(larger(-BINS * size / move, 0.0), BINS - 1)] += weight


cdef inline void shorten(const Limit* limit, double target, double dw, Reach* reach) noexcept nogil:
    cdef double dz = dual_move(limit, target, dw)
    if reach.weight > 0:
        count(reach.blocked, limit.slack, dw, reach.weight)
        count(reach.blocked + BINS, limit.dual, dz, reach.weight)
    if limit.slack + reach.primal * dw < 0:
        reach.primal = -limit.slack / dw
    if limit.dual + reach.dual * dz < 0:
        reach.dual = -limit.dual / dz
    reach.by_primal += dw * limit.dual
    reach.by_dual += dz * limit.slack
    reach.by_both += dw * dz


@cython.final
cdef class Newton:
    """One thread's view of a `system.System` and its `system.Point`.

    Each method takes the scenarios from `first` to `stop`, and adds their weighted sums to `out`.
    """

    def __init__(self, system, point, Watch watch):
        self.size, self.nodes, self.n = len(system.start) - 1, len(system.sign), system.n
        self.cholesky = Cholesky(system.fronts, watch)
        self.entries = np.zeros(len(system.fronts.entry_place) + 1)
        self.start, self.node, self.owner = system.start, system.node, system.owner
        self.pairs, self.sign, self.weight = system.pairs, system.sign, system.weight
        self.link_row, self.link_column = system.link_row, system.link_column
        self.link_entry, self.link = system.link_entry, system.link
        self.coefficient, self.cost, self.rhs = system.coefficient, system.cost, system.rhs
        self.offset, self.slope, self.kind = system.offset, system.slope, system.kind
        self.variables, self.y, self.at_nodes = point.variables, point.y, point.at_nodes
        self.residual, self.halfway, self.factor = point.residual, point.halfway, point.factor
        self.moves, self.node_moves = point.moves, point.node_moves

    def begin(
        self, Py_ssize_t first, Py_ssize_t stop, double[::1] out, const double[::1] x, double slack,
        double dual,
    ):
        """No limit's slack or dual is below the given one, and a dual takes up a cost besides.

        Each y is as near to zero as keeps that slack from both of its limits, or else halfway.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, stop):
                self.at_nodes[i, :] = 0.0
                self.node_moves[0, i, :] = 0.0
                self.moves[0, i, :, :] = 0.0
                memcpy(&self.at_nodes[i, self.nodes - self.n], &x[0], self.n * sizeof(double))
                self._begin(i, slack, dual)

    def advance(
        self, Py_ssize_t first, Py_ssize_t stop, double[::1] out, int slot, double primal,
        double dual, double floor,
    ):
        """Follow a direction, and compute the residuals there.

        `out` takes the largest primal and dual residuals, the primal and dual objectives, the sums
        of the products, of |y| and of the rows' |duals|, and x's dual residuals.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, stop):
                self._advance(i, slot, primal, dual, floor, &out[0])
                add_multiple(
                    &out[7], &self.residual[i, self.nodes - self.n], self.weight[i], self.n
                )

    def factorise(
        self, Py_ssize_t first, Py_ssize_t stop, double[::1] out, double rho, double delta,
        double free, double usual,
    ):
        """`out` takes the Schur complement, as a lower triangle by columns.

        `rho` and `delta` regularise the variables and the rows. A free variable is held as a limit
        the `usual` size away would hold it, if slack times dual were `free`. A variable beyond that
        size is held less by both, as if it had a unit of its own.
        """
        cdef Py_ssize_t i, c, n = self.n, border = self.nodes - n
        cdef const double* schur
        cdef double own
        with nogil:
            for i in range(first, stop):
                self._assemble(i, rho, delta, free, usual)
                schur = self.cholesky.factorise(&self.entries[0], &self.factor[i, 0])
                if schur == NULL:
                    break
                for c in range(n):
                    add_multiple(&out[c * n + c], schur + c * n + c, -self.weight[i], n - c)
                    own = self.entries[self.cholesky.diagonal[border + c]]
                    out[c * n + c] -= self.weight[i] * own

    def aim(
        self, Py_ssize_t first, Py_ssize_t stop, double[::1] out, int source, int slot,
        double primal, double dual, double low, double high,
    ):
        """Begin the direction in `slot` from that in `source`. `out` takes x's right-hand side.

        A `source` of -1 asks for a predictor that keeps the share `low` of each product. Else, with
        `low` equal to `high`, it is Mehrotra's corrector, whose second-order term counts `primal`
        times. Otherwise the products after steps of `primal` and `dual` are pushed into that range.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, stop):
                self._aim(i, source, slot, primal, dual, low, high)
                self.cholesky.solve_forward(&self.factor[i, 0], &self.halfway[i, 0])
                add_multiple(&out[0], &self.halfway[i, self.nodes - self.n], self.weight[i], self.n)

    def complete(
        self, Py_ssize_t first, Py_ssize_t stop, double[::1] out, int slot, const double[::1] dx,
        bint counting,
    ):
        """End that direction, given the change in x's move.

        `out` takes the reciprocals of the longest primal and dual steps, and the slopes of the
        products' sum in the primal step, the dual step and both. If `counting`, the limits follow
        by the step up to 1 that they allow, in `STEP_BINS` primal bins and as many dual ones.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, stop):
                memcpy(&self.halfway[i, self.nodes - self.n], &dx[0], self.n * sizeof(double))
                self.cholesky.solve_backward(&self.factor[i, 0], &self.halfway[i, 0])
                add_multiple(&self.node_moves[slot, i, 0], &self.halfway[i, 0], 1.0, self.nodes)
                self._complete(i, slot, counting * self.weight[i], &out[0])

    cdef void _begin(self, Py_ssize_t i, double slack, double dual) noexcept nogil:
        cdef Variable* v = <Variable*> &self.variables[i, 0, 0]
        cdef Py_ssize_t j
        cdef double x, lower, upper, margin, y, cost
        for j in range(self.size):
            x, cost = self.at_nodes[i, self.owner[j]], self.cost[i, j]
            lower = -self.offset[i, j, 0] - self.slope[i, j, 0] * x
            upper = self.offset[i, j, 1] + self.slope[i, j, 1] * x
            margin = smaller(slack, (upper - lower) / 2)
            self.y[i, j] = y = smaller(larger(0.0, lower + margin), upper - margin)
            v[j].lower = v[j].upper = Limit(1.0, 0.0, 0.0, 0.0)
            if self.kind[i, j] & HAS_LOWER:
                v[j].lower = Limit(
                    larger(y - lower, slack), dual + larger(cost, 0.0), 0.0, self.slope[i, j, 0]
                )
            if self.kind[i, j] & HAS_UPPER:
                v[j].upper = Limit(
                    larger(upper - y, slack), dual + larger(-cost, 0.0), 0.0, self.slope[i, j, 1]
                )

    cdef void _advance(
        self, Py_ssize_t i, int slot, double primal, double dual, double floor, double* sums
    ) noexcept nogil:
        cdef Variable* v = <Variable*> &self.variables[i, 0, 0]
        cdef const Move* move = <Move*> &self.moves[slot, i, 0, 0]
        cdef const double* du = &self.node_moves[slot, i, 0]
        cdef const double* a = &self.coefficient[i, 0]
        cdef const double* offset = &self.offset[i, 0, 0]
        cdef const double* cost = &self.cost[i, 0]
        cdef const signed char* kind = &self.kind[i, 0]
        cdef const int* start = &self.start[0]
        cdef const int* node = &self.node[0]
        cdef double* u = &self.at_nodes[i, 0]
        cdef double* residual = &self.residual[i, 0]
        cdef double* y = &self.y[i, 0]
        cdef Py_ssize_t j, e, owner
        cdef double value, rest, pull, far = 0.0, dual_far = 0.0
        cdef double objective = 0.0, bound = 0.0, products = 0.0, values = 0.0, prices = 0.0
        for e in range(self.nodes):
            residual[e] = self.rhs[i, e]
            if self.sign[e] > 0:
                u[e] += dual * du[e]
                bound += residual[e] * u[e]
                prices += fabs(u[e])
            else:
                u[e] += primal * du[e]
                objective += residual[e] * u[e]
        self._subtract_links(i, u, residual)
        for j in range(self.size):
            if kind[j] == IS_FIXED:
                continue
            y[j] = value = y[j] + primal * move[j].value
            rest, owner, pull = cost[j], self.owner[j], 0.0
            objective += rest * value
            values += fabs(value)
            for e in range(start[j], start[j + 1]):
                rest -= a[e] * u[node[e]]
                residual[node[e]] -= a[e] * value
            if kind[j] & HAS_LOWER:
                step(
                    &v[j].lower, move[j].lower_target,
                    slack_move(&v[j].lower, move[j].value, du[owner]), primal, dual, floor,
                )
                v[j].lower.residual = (
                    value + v[j].lower.slope * u[owner] + offset[2 * j] - v[j].lower.slack
                )
                far = larger(far, fabs(v[j].lower.residual))
                rest -= v[j].lower.dual
                pull += v[j].lower.slope * v[j].lower.dual
                bound -= offset[2 * j] * v[j].lower.dual
                products += v[j].lower.slack * v[j].lower.dual
            if kind[j] & HAS_UPPER:
                step(
                    &v[j].upper, move[j].upper_target,
                    slack_move(&v[j].upper, -move[j].value, du[owner]), primal, dual, floor,
                )
                v[j].upper.residual = (
                    v[j].upper.slope * u[owner] + offset[2 * j + 1] - value - v[j].upper.slack
                )
                far = larger(far, fabs(v[j].upper.residual))
                rest += v[j].upper.dual
                pull += v[j].upper.slope * v[j].upper.dual
                bound -= offset[2 * j + 1] * v[j].upper.dual
                products += v[j].upper.slack * v[j].upper.dual
            if pull != 0:
                residual[owner] -= pull
            v[j].residual = rest
            dual_far = larger(dual_far, fabs(rest))
        for e in range(self.nodes - self.n):
            if self.sign[e] > 0:
                far = larger(far, fabs(residual[e]))
            else:
                dual_far = larger(dual_far, fabs(residual[e]))
        sums[0], sums[1] = larger(sums[0], far), larger(sums[1], dual_far)
        sums[2] += self.weight[i] * objective
        sums[3] += self.weight[i] * bound
        sums[4] += self.weight[i] * products
        sums[5] += self.weight[i] * values
        sums[6] += self.weight[i] * prices

    cdef void _assemble(
        self, Py_ssize_t i, double rho, double delta, double free, double usual
    ) noexcept nogil:
        """The entries of [[W D⁻¹ W', B], [B', -E]], which is Newton's system without y."""
        cdef Variable* v = <Variable*> &self.variables[i, 0, 0]
        cdef const double* a = &self.coefficient[i, 0]
        cdef const signed char* kind = &self.kind[i, 0]
        cdef const int* start = &self.start[0]
        cdef const int* pair = &self.pairs[0]
        cdef const int* diagonal = &self.cholesky.diagonal[0]
        cdef double* entries = &self.entries[0]
        cdef Py_ssize_t j, e, f
        cdef double low, high, own, reciprocal, mean, scaled, loose = free / (usual * usual)
        memset(entries, 0, self.entries.shape[0] * sizeof(double))
        for e in range(self.nodes - self.n):
            entries[diagonal[e]] = (
                delta if self.sign[e] > 0 else -rho * hold(self.at_nodes[i, e], usual)
            )
        for e in range(self.link_entry.shape[0]):
            entries[self.link_entry[e]] += self.link[i, e]
        for j in range(self.size):
            low = v[j].lower.dual / v[j].lower.slack if kind[j] & HAS_LOWER else 0.0
            high = v[j].upper.dual / v[j].upper.slack if kind[j] & HAS_UPPER else 0.0
            own = (rho + (loose if kind[j] == 0 else 0.0)) * hold(self.y[i, j], usual)
            reciprocal = 0.0 if kind[j] == IS_FIXED else 1.0 / (own + low + high)
            v[j].reciprocal = reciprocal
            for e in range(start[j], start[j + 1]):
                scaled = reciprocal * a[e]
                for f in range(start[j], e + 1):
                    entries[pair[0]] += scaled * a[f]
                    pair += 1
            if self.owner[j] == self.nodes:
                continue
            # As a sum of squares about the mean slope, E is no difference of huge numbers.
            mean = (high * v[j].upper.slope - low * v[j].lower.slope) * reciprocal
            entries[diagonal[self.owner[j]]] -= (
                low * (v[j].lower.slope + mean) * (v[j].lower.slope + mean)
                + high * (v[j].upper.slope - mean) * (v[j].upper.slope - mean)
                + own * mean * mean
            )
            for e in range(start[j], start[j + 1]):
                entries[pair[0]] += mean * a[e]
                pair += 1
        for e in range(self.nodes - self.n):
            entries[diagonal[e]] *= 1.0 + ROUNDING

    cdef void _aim(
        self, Py_ssize_t i, int source, int slot, double primal, double dual, double low,
        double high,
    ) noexcept nogil:
        """Set the targets, move each y to meet its own equation, and leave the nodes' residuals."""
        cdef Aim aim = Aim(source < 0, low == high, primal, dual, low, high)
        cdef const Variable* v = <Variable*> &self.variables[i, 0, 0]
        cdef const Move* before = <Move*> &self.moves[max(source, 0), i, 0, 0]
        cdef Move* after = <Move*> &self.moves[slot, i, 0, 0]
        cdef const double* a = &self.coefficient[i, 0]
        cdef const signed char* kind = &self.kind[i, 0]
        cdef const int* start = &self.start[0]
        cdef const int* node = &self.node[0]
        cdef const int* owner = &self.owner[0]
        cdef double* du = &self.node_moves[slot, i, 0]
        cdef double* residual = &self.halfway[i, 0]
        cdef Py_ssize_t j, e
        cdef Move move
        cdef double dx, dw, dz, inverse, excess, pull, stiffness
        if aim.first:
            memset(du, 0, self.nodes * sizeof(double))
        elif source != slot:
            memcpy(du, &self.node_moves[source, i, 0], self.nodes * sizeof(double))
        memcpy(residual, &self.residual[i, 0], self.nodes * sizeof(double))
        self._subtract_links(i, du, residual)
        for j in range(self.size):
            if kind[j] == IS_FIXED:
                continue
            move, dx, excess = Move(0.0, 0.0, 0.0), du[owner[j]], v[j].residual
            pull = stiffness = 0.0
            if not aim.first:
                move = before[j]
                for e in range(start[j], start[j + 1]):
                    excess -= a[e] * du[node[e]]
            if kind[j] & HAS_LOWER:
                dw, inverse = slack_move(&v[j].lower, move.value, dx), 1.0 / v[j].lower.slack
                move.lower_target = retarget(&v[j].lower, &aim, dw, inverse, move.lower_target)
                dz = (move.lower_target - v[j].lower.dual * dw) * inverse - v[j].lower.dual
                excess -= dz
                pull += v[j].lower.slope * dz
                stiffness += v[j].lower.slope * v[j].lower.dual * inverse
            if kind[j] & HAS_UPPER:
                dw, inverse = slack_move(&v[j].upper, -move.value, dx), 1.0 / v[j].upper.slack
                move.upper_target = retarget(&v[j].upper, &aim, dw, inverse, move.upper_target)
                dz = (move.upper_target - v[j].upper.dual * dw) * inverse - v[j].upper.dual
                excess += dz
                pull += v[j].upper.slope * dz
                stiffness -= v[j].upper.slope * v[j].upper.dual * inverse
            excess *= v[j].reciprocal
            move.value -= excess
            after[j] = move
            for e in range(start[j], start[j + 1]):
                residual[node[e]] -= a[e] * move.value
            if owner[j] != self.nodes:
                residual[owner[j]] -= pull + stiffness * excess

    cdef void _complete(self, Py_ssize_t i, int slot, double weight, double* sums) noexcept nogil:
        cdef const Variable* v = <Variable*> &self.variables[i, 0, 0]
        cdef Move* move = <Move*> &self.moves[slot, i, 0, 0]
        cdef const double* du = &self.node_moves[slot, i, 0]
        cdef const double* change = &self.halfway[i, 0]
        cdef const double* a = &self.coefficient[i, 0]
        cdef const signed char* kind = &self.kind[i, 0]
        cdef const int* start = &self.start[0]
        cdef const int* node = &self.node[0]
        cdef const int* owner = &self.owner[0]
        cdef Reach reach = Reach(INFINITY, INFINITY, 0.0, 0.0, 0.0, weight, sums + 5)
        cdef Py_ssize_t j, e
        cdef double force, dy, dx
        for j in range(self.size):
            if kind[j] == IS_FIXED:
                continue
            force, dx = 0.0, du[owner[j]]
            for e in range(start[j], start[j + 1]):
                force += a[e] * change[node[e]]
            if owner[j] != self.nodes:
                force += change[owner[j]] * (
                    v[j].upper.slope * v[j].upper.dual / v[j].upper.slack
                    - v[j].lower.slope * v[j].lower.dual / v[j].lower.slack
                )
            move[j].value = dy = move[j].value + force * v[j].reciprocal
            if kind[j] & HAS_LOWER:
                shorten(&v[j].lower, move[j].lower_target, slack_move(&v[j].lower, dy, dx), &reach)
            if kind[j] & HAS_UPPER:
                shorten(&v[j].upper, move[j].upper_target, slack_move(&v[j].upper, -dy, dx), &reach)
        sums[0], sums[1] = larger(sums[0], 1.0 / reach.primal), larger(sums[1], 1.0 / reach.dual)
        sums[2] += self.weight[i] * reach.by_primal
        sums[3] += self.weight[i] * reach.by_dual
        sums[4] += self.weight[i] * reach.by_both

    cdef void _subtract_links(self, Py_ssize_t i, const double* u, double* out) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.link_entry.shape[0]):
            out[self.link_row[e]] -= self.link[i, e] * u[self.link_column[e]]
            out[self.link_column[e]] -= self.link[i, e] * u[self.link_row[e]]
