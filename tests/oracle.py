"""The truth about a problem, found without the solver.

`reference` solves the extensive form with HiGHS. `faults` checks a result against the original
data alone, and `judge` puts the two together.
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy.sparse import csr_array

from twostage.result import FarkasRay, UnboundedRay
from twostage.structure import Kind

#: Relative tolerance on objectives and on the conditions that prove a result.
TOLERANCE = 1e-6
#: The tolerance that a proof must meet to overrule HiGHS.
STRICT = 1e-9
#: Rounding noise in a number, relative to the largest that it was computed with.
NOISE = 1e-12

_MODEL = highspy.HighsModelStatus
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True)
class ExtensiveForm:
    """min cost'z + offset over z = (x, y_1, .., y_k). The user's objective is `sign` times it."""

    own_cost: np.ndarray  # not weighted by probability
    weight: np.ndarray  # each column's probability; 1 in the first stage
    lower: np.ndarray
    upper: np.ndarray
    matrix: csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    offset: float
    sign: float

    @property
    def cost(self):
        return self.own_cost * self.weight


@dataclass(frozen=True)
class Reference:
    """HiGHS's answer: optimal, infeasible, unbounded, or unknown where it fails."""

    status: str
    objective: float | None = None
    x: np.ndarray | None = None


@dataclass(frozen=True)
class Verdict:
    """`kind` is agree, settled (our answer overrules HiGHS's), wrong, or failed (no answer)."""

    kind: str
    detail: str = ""

    @property
    def right(self):
        return self.kind in ("agree", "settled")


def _triples(matrix):
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64), matrix.data


def _scenario_triples(problem, kind, shared):
    """The rows and columns of T or W, and its values with a line for each scenario."""
    rows, columns, data = _triples(shared)
    at = problem.entries.where(kind)
    random_rows, random_columns = problem.entries.row[at], problem.entries.column[at]
    kept = ~np.isin(
        rows * shared.shape[1] + columns, random_rows * shared.shape[1] + random_columns
    )
    return (
        np.concatenate([rows[kept], random_rows]),
        np.concatenate([columns[kept], random_columns]),
        np.hstack([np.tile(data[kept], (problem.k, 1)), problem.values[:, at]]),
    )


def extensive_form(problem):
    """The problem as one LP."""
    k, m, n, m0, n0 = problem.k, problem.m, problem.n, problem.m0, problem.n0
    first, block = problem.core.first, np.arange(k)[:, None]
    parts = [_triples(first.matrix)]
    rows, columns, data = _scenario_triples(problem, Kind.T, problem.core.T)
    parts.append((m + m0 * block + rows, np.tile(columns, k), data))
    rows, columns, data = _scenario_triples(problem, Kind.W, problem.core.second.matrix)
    parts.append((m + m0 * block + rows, n + n0 * block + columns, data))
    rows, columns, data = (_join(*side) for side in zip(*parts, strict=True))
    matrix = csr_array((data, (rows, columns)), shape=(m + k * m0, n + k * n0))
    matrix.eliminate_zeros()
    sign, h = -1.0 if problem.maximize else 1.0, problem.table(Kind.H)
    return ExtensiveForm(
        own_cost=sign * _join(first.cost, problem.table(Kind.Q)),
        weight=_join(np.ones(n), np.repeat(problem.p, n0)),
        lower=_join(first.lower, problem.table(Kind.LOWER)),
        upper=_join(first.upper, problem.table(Kind.UPPER)),
        matrix=matrix,
        row_lower=_join(first.rhs + first.below, h + problem.table(Kind.BELOW)),
        row_upper=_join(first.rhs + first.above, h + problem.table(Kind.ABOVE)),
        offset=sign * problem.constant,
        sign=sign,
    )


def _join(*arrays):
    return np.concatenate([np.ravel(array) for array in arrays])


def load(form, **options):
    """A silent HiGHS that holds the LP."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}")
    (rows, columns), matrix = form.matrix.shape, form.matrix
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        form.offset,
        form.cost,
        form.lower,
        form.upper,
        form.row_lower,
        form.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(columns, dtype=np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model")
    return highs


def _run(form, **options):
    highs = load(form, small_matrix_value=1e-12, time_limit=60.0, **options)
    highs.run()
    return highs


def _is_feasible(form, **options):
    """With no costs the LP cannot be unbounded, so HiGHS's status has one meaning."""
    form = replace(form, own_cost=np.zeros_like(form.own_cost))
    for presolve in ("off", "on"):
        status = _run(form, **{**options, "presolve": presolve}).getModelStatus()
        if status in (_MODEL.kOptimal, _MODEL.kInfeasible):
            return status == _MODEL.kOptimal
    return None


def _cone(lower, upper, size):
    """The directions that never leave the limits, cut off at `size`."""
    return np.where(np.isinf(lower), -size, 0.0), np.where(np.isinf(upper), size, 0.0)


def _has_descent_ray(form, **options):
    """Look for a ray in the unit box: that LP is feasible and bounded."""
    lower, upper = _cone(form.lower, form.upper, 1.0)
    row_lower, row_upper = _cone(form.row_lower, form.row_upper, np.inf)
    rays = replace(
        form, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, offset=0.0
    )
    highs = _run(rays, **options)
    return highs.getModelStatus() == _MODEL.kOptimal and highs.getObjectiveValue() < -STRICT


def reference(problem, **options):
    """The status and objective by HiGHS. Its presolve's word for a failure is never trusted."""
    form = extensive_form(problem)
    for attempt in ({}, {"presolve": "off"}, {"presolve": "off", "simplex_strategy": 4}):
        settings = {**options, **attempt}
        highs = _run(form, **settings)
        if highs.getModelStatus() == _MODEL.kOptimal:
            x = np.array(highs.getSolution().col_value[: problem.n])
            return Reference("optimal", form.sign * highs.getObjectiveValue(), x)
        feasible = _is_feasible(form, **settings)
        if feasible is False:
            return Reference("infeasible")
        if feasible and _has_descent_ray(form, **settings):
            return Reference("unbounded")
    return Reference("unknown")


def close(ours, theirs, tolerance=TOLERANCE):
    """Whether two objectives agree: relatively, or absolutely below 1."""
    return abs(ours - theirs) <= tolerance * max(1.0, abs(theirs))


def _report(what, errors, tolerance):
    """A line on the worst of the errors, if it is too large or NaN."""
    errors = np.atleast_1d(errors)
    if (errors <= tolerance).all():
        return []
    worst = int(np.argmax(errors))
    return [f"{what}: {errors[worst]:.3g}" + (f" at {worst}" if len(errors) > 1 else "")]


def _outside(value, lower, upper):
    return np.maximum(np.maximum(lower - value, value - upper), 0.0)


def _by_scenario(problem, first_count, values):
    """The largest of the values in each one's own stage and scenario."""
    first, second = values[:first_count], values[first_count:].reshape(problem.k, -1)
    return _join(
        np.full(first_count, first.max(initial=0.0)),
        np.repeat(second.max(axis=1, initial=0.0), second.shape[1]),
    )


def _room(multiplier, value, lower, upper):
    """How far each value is from the limit that its multiplier's sign takes."""
    return np.abs(np.where(multiplier > 0, value - lower, upper - value))


def _own_lp_is_unbounded(problem, form, i):
    rows = slice(problem.m + i * problem.m0, problem.m + (i + 1) * problem.m0)
    columns = slice(problem.n + i * problem.n0, problem.n + (i + 1) * problem.n0)
    block = replace(
        form,
        own_cost=form.own_cost[columns],
        weight=np.ones(problem.n0),
        lower=form.lower[columns],
        upper=form.upper[columns],
        matrix=form.matrix[rows, columns],
        row_lower=form.row_lower[rows],
        row_upper=form.row_upper[rows],
    )
    return _has_descent_ray(block, **_TIGHT)


def feasibility_faults(problem, x, y, tolerance=TOLERANCE):
    """The bounds and rows that x and y break."""
    form, z = extensive_form(problem), _join(x, y)
    rows = _outside(form.matrix @ z, form.row_lower, form.row_upper)
    return _report(
        "bound violated", _outside(z, form.lower, form.upper) / (1 + np.abs(z)), tolerance
    ) + _report("row violated", rows / (1 + abs(form.matrix) @ np.abs(z)), tolerance)


def optimality_faults(problem, result, tolerance=TOLERANCE):
    """What x, y and the duals lack to be optimal. Indices are those of the extensive form.

    Each scenario is checked unweighted, so a rare one is held to the same standard. A scenario of
    probability 0 shows the duals of its own LP, not the multipliers with which it binds x. So
    stationarity in x is skipped where there is one, and so are its duals if that LP is unbounded.
    """
    k, m, n, m0, n0 = problem.k, problem.m, problem.n, problem.m0, problem.n0
    shapes = {
        "objective": (),
        "x": (n,),
        "y": (k, n0),
        "scenario_costs": (k,),
        "first_duals": (m,),
        "second_duals": (k, m0),
    }
    for name, shape in shapes.items():
        value = getattr(result, name)
        if value is None or np.shape(value) != shape or not np.isfinite(value).all():
            return [f"{name} is not a finite array of shape {shape}"]

    form = extensive_form(problem)
    z, sizes = _join(result.x, result.y), abs(form.matrix)
    activity, activity_size = form.matrix @ z, 1 + sizes @ np.abs(z)
    terms = (form.sign * form.own_cost * z)[n:].reshape(k, n0)
    objective = form.sign * (form.cost @ z + form.offset)
    objective_size = max(1.0, abs(objective)) + NOISE / tolerance * np.abs(form.cost * z).sum()
    primal = {
        "objective is not that of x and y": abs(result.objective - objective) / objective_size,
        "scenario cost is not q'y": np.abs(result.scenario_costs - terms.sum(axis=1))
        / (1 + np.abs(terms).sum(axis=1)),
    }

    duals = form.sign * _join(result.first_duals, result.second_duals)
    row_weight = _join(np.ones(m), np.repeat(problem.p, m0))
    dual_size = 1 + NOISE / tolerance * _by_scenario(problem, m, np.abs(duals))

    def column_sums(matrix, values):
        return _join((matrix.T @ (row_weight * values))[:n], (matrix.T @ values)[n:])

    reduced = form.own_cost - column_sums(form.matrix, duals)
    reduced_size = 1 + np.abs(form.own_cost) + column_sums(sizes, np.abs(duals) + dual_size - 1)
    row_room = _room(duals, activity, form.row_lower, form.row_upper)
    room = _room(reduced, z, form.lower, form.upper)
    row_errors = np.minimum(np.abs(duals) / dual_size, row_room / activity_size)
    errors = np.minimum(np.abs(reduced) / reduced_size, room / (1 + np.abs(z)))
    for i in np.flatnonzero(problem.p == 0):
        own = row_errors[m:].reshape(k, m0)[i], errors[n:].reshape(k, n0)[i]
        if _join(*own).max(initial=0.0) > tolerance and _own_lp_is_unbounded(problem, form, i):
            own[0][:] = own[1][:] = 0.0
    if (problem.p == 0).any():
        errors[:n] = reduced[:n] = 0.0
    gap = (row_weight * np.abs(duals)) @ np.where(np.isinf(row_room), 0.0, row_room)
    gap += (form.weight * np.abs(reduced)) @ np.where(np.isinf(room), 0.0, room)
    gap_noise = NOISE * (row_weight * np.abs(duals)) @ activity_size
    dual = {
        "dual of a row that is not at that limit": row_errors,
        "reduced cost of a variable that is not at that bound": errors,
        "duality gap": (gap - gap_noise) / objective_size,
    }
    found = feasibility_faults(problem, result.x, result.y, tolerance)
    return found + [line for item in (primal | dual).items() for line in _report(*item, tolerance)]


def _spread(problem, first, scenarios, second, first_size, size):
    """A ray's parts as one vector of the extensive form, or None if they are malformed."""
    scenarios = np.asarray(scenarios)
    if (
        np.shape(first) != (first_size,)
        or np.shape(second) != (len(scenarios), size)
        or len(set(scenarios.tolist()) & set(range(problem.k))) != len(scenarios)
    ):
        return None
    table = np.zeros((problem.k, size))
    table[scenarios.astype(int)] = second
    vector = _join(first, table)
    return vector if np.isfinite(vector).all() and vector.any() else None


def _product_size(matrix, vector, tolerance):
    """What the entries of matrix @ vector are measured against, whatever the vector's length."""
    size = np.abs(vector) + (vector != 0) * (NOISE / tolerance * np.abs(vector).max())
    return abs(matrix) @ size + np.finfo(float).tiny


def farkas_faults(problem, ray, tolerance=TOLERANCE):
    """What a FarkasRay lacks to prove the problem infeasible."""
    if not isinstance(ray, FarkasRay):
        return [f"the certificate is {type(ray).__name__}, not FarkasRay"]
    parts = ray.first_multipliers, ray.scenarios, ray.second_multipliers
    multipliers = _spread(problem, *parts, problem.m, problem.m0)
    if multipliers is None:
        return ["the multipliers are malformed, zero or not finite"]
    form = extensive_form(problem)
    limits = np.where(multipliers > 0, form.row_lower, form.row_upper)
    combined = form.matrix.T @ multipliers
    bounds = np.where(combined > 0, form.upper, form.lower)
    asked = multipliers * np.where(np.isinf(limits), 0.0, limits)
    given = combined * np.where(np.isinf(bounds), 0.0, bounds)
    margin, size = asked.sum() - given.sum(), np.abs(asked).sum() + np.abs(given).sum()
    found = _report(
        "multiplier on a limit that is infinite",
        np.isinf(limits) * np.abs(multipliers) / np.abs(multipliers).max(),
        NOISE,
    ) + _report(
        "the combined row has a variable that is free to meet it",
        np.isinf(bounds) * np.abs(combined) / _product_size(form.matrix.T, multipliers, tolerance),
        tolerance,
    )
    if not margin > NOISE * size:
        found.append(f"the margin is {margin:.3g} among terms of size {size:.3g}")
    elif not abs(ray.margin - margin) <= TOLERANCE * size:
        found.append(f"the margin is {margin:.9g}, not {ray.margin:.9g}")
    table = multipliers[problem.m :].reshape(problem.k, problem.m0)
    used = {(None, problem.first_row_names[r]) for r in np.flatnonzero(ray.first_multipliers)}
    used |= {(i, problem.second_row_names[r]) for i, r in np.argwhere(table).tolist()}
    if not ray.rows or not set(ray.rows) <= used:
        found.append("the rows named are not rows with a multiplier")
    return found


def ray_faults(problem, ray, tolerance=TOLERANCE):
    """What an UnboundedRay lacks to prove the problem unbounded. HiGHS finds the origin's y."""
    if not isinstance(ray, UnboundedRay):
        return [f"the certificate is {type(ray).__name__}, not UnboundedRay"]
    n = problem.n
    step = _spread(problem, ray.x, ray.scenarios, ray.y, n, problem.n0)
    if step is None or np.shape(ray.origin) != (n,) or not np.isfinite(ray.origin).all():
        return ["the ray is malformed, zero or not finite"]
    form = extensive_form(problem)
    found = _report(
        "the ray crosses a bound",
        _outside(step, *_cone(form.lower, form.upper, np.inf)) / np.abs(step).max(),
        tolerance * 1e-3,
    ) + _report(
        "the ray crosses a row's limit",
        _outside(form.matrix @ step, *_cone(form.row_lower, form.row_upper, np.inf))
        / _product_size(form.matrix, step, tolerance),
        tolerance,
    )
    slope, size = form.cost @ step, np.abs(form.cost * step).sum()
    if not slope < -NOISE * size:
        found.append(f"the ray does not improve: slope {form.sign * slope:.3g}, terms {size:.3g}")
    elif not abs(ray.slope - form.sign * slope) <= TOLERANCE * size:
        found.append(f"the slope is {form.sign * slope:.9g}, not {ray.slope:.9g}")

    outside = _outside(ray.origin, form.lower[:n], form.upper[:n]) / (1 + np.abs(ray.origin))
    found += _report("the origin violates a bound", outside, tolerance)
    origin = _join(ray.origin, np.zeros(problem.k * problem.n0))
    slack = tolerance * (1 + abs(form.matrix) @ np.abs(origin))
    at_origin = replace(
        form,
        lower=_join(ray.origin, form.lower[n:]),
        upper=_join(ray.origin, form.upper[n:]),
        row_lower=form.row_lower - slack,
        row_upper=form.row_upper + slack,
    )
    if not _is_feasible(at_origin):
        found.append("the origin is not feasible")
    return found


def faults(problem, result, tolerance=TOLERANCE):
    """What a result lacks to prove its status, as lines of text. None is a proof."""
    if result.status == "optimal":
        return optimality_faults(problem, result, tolerance)
    if result.status not in ("infeasible", "unbounded"):
        return [f"the status is {result.status}: {result.message}"]
    check = farkas_faults if result.status == "infeasible" else ray_faults
    found = check(problem, result.certificate, tolerance)
    if result.objective is not None or result.x is not None:
        found.append(f"an {result.status} result has an objective or an x")
    return found


def agrees(result, truth):
    """Whether the statuses are equal, and the objectives if there are any."""
    return result.status == truth.status and (
        truth.objective is None or close(result.objective, truth.objective)
    )


def judge(problem, result, twin=None):
    """Check a result's proof and compare it with HiGHS.

    `twin` is a better scaled problem with the same optimum, for HiGHS to solve in its place. A
    disagreement is settled for us if HiGHS comes round at tight tolerances, or by a complete proof
    at the STRICT tolerance.
    """
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return Verdict("failed", f"{result.status}: {result.message}")
    twin = problem if twin is None else twin
    truth, found = reference(twin), faults(problem, result)
    if not found and agrees(result, truth):
        return Verdict("agree")
    both = f"ours {result.status} {result.objective}, HiGHS {truth.status} {truth.objective}"
    if found:
        return Verdict("wrong", "; ".join([both, *found]))
    if agrees(result, reference(twin, presolve="off", **_TIGHT)):
        return Verdict("settled", f"{both}; HiGHS agrees at tight tolerances")
    found = faults(problem, result, STRICT)
    if result.status == "optimal" and (problem.p == 0).any():
        found.append("scenarios of probability 0 leave the proof incomplete")
    if found:
        return Verdict("wrong", "; ".join([both, "at the strict tolerance", *found]))
    return Verdict("settled", f"{both}; our proof holds at {STRICT:g}")
