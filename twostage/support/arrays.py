"""Read and check the caller's arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse

from ..errors import InputError
from .types import Flags, Floats

#: Bounds of this size or more are infinite, as in MPS files and other solvers.
INFINITE_BOUND = 1e20

_SENSES = {
    "=": (0.0, 0.0),
    "==": (0.0, 0.0),
    "<=": (-np.inf, 0.0),
    ">=": (0.0, np.inf),
}


def is_sparse(value: Any) -> bool:
    """`issparse`, which would narrow the type to a base class without attributes."""
    return issparse(value)


def element(name: str, index: Any) -> str:
    """Write ``name[i, j]``."""
    indices = ", ".join(str(int(i)) for i in np.atleast_1d(index))
    return f"{name}[{indices}]" if indices else name


def numbers(name: str, value: Any, *, finite: bool = True) -> Floats:
    """View `value` as a float array, without copying where it is one already."""
    if value is None:
        raise InputError(f"{name} is None; expected numbers")
    if is_sparse(value):
        value = value.toarray()
    if np.ma.is_masked(value):
        raise InputError(f"{element(name, np.argwhere(value.mask)[0])} is masked")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any():
        index = np.argwhere(bad)[0]
        what = "NaN" if np.isnan(array[tuple(index)]) else "infinite"
        raise InputError(f"{element(name, index)} is {what}")
    return array


def vector(name: str, value: Any, size: int | None = None, why: str = "") -> Floats:
    """Copy `value` as a vector, of `size` numbers if that is given."""
    array = np.atleast_1d(numbers(name, value))
    if array.ndim != 1 or size not in (None, len(array)):
        wanted = "one dimension" if size is None else f"shape ({size},), {why}"
        raise InputError(f"{name} has shape {array.shape}; expected {wanted}")
    return array.copy()


def matrix(name: str, value: Any, rows: int | None, columns: int, why: str) -> csr_array:
    """Copy `value` as a sparse matrix with sorted, distinct entries."""
    if not is_sparse(value):
        value = numbers(name, value)
        if value.size == 0 and value.ndim < 2 and not (rows and columns):
            value = value.reshape(rows or 0, columns)
    shape = value.shape
    if len(shape) != 2 or shape[1] != columns or rows not in (None, shape[0]):
        wanted = f"({'any' if rows is None else rows}, {columns})"
        raise InputError(f"{name} has shape {shape}; expected {wanted}, {why}")
    if value.dtype.kind == "c":
        raise InputError(f"{name} must hold real numbers: its type is {value.dtype}")
    result = csr_array(value, dtype=np.float64, copy=True)
    result.sum_duplicates()
    if not np.isfinite(result.data).all():
        entries = result.tocoo()
        at = np.flatnonzero(~np.isfinite(entries.data))[0]
        what = "NaN" if np.isnan(entries.data[at]) else "infinite"
        raise InputError(f"{element(name, (entries.row[at], entries.col[at]))} is {what}")
    result.eliminate_zeros()
    return result


def _rectangular(name: str, value: Any) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array: {error}") from None


def _bound_side(name: str, value: Any, missing: float) -> Floats:
    array = _rectangular(name, value)
    if array.dtype == object:
        array = np.where(np.equal(array, np.array(None)), missing, array)
    side = numbers(name, array, finite=False)
    return np.where(np.abs(side) >= INFINITE_BOUND, np.copysign(np.inf, side), side)


def bounds(name: str, value: Any, size: int, *, may_vary: bool) -> tuple[Floats, Floats]:
    """Read bounds as linprog takes them, with a leading scenario axis if they may vary."""
    if value is None:
        value = (0, None)
    if hasattr(value, "lb") and hasattr(value, "ub"):
        sides = value.lb, value.ub
    else:
        try:
            pairs = np.asarray(value)
        except ValueError:
            pairs = np.empty(0)
        if pairs.shape in ((2,), (1, 2), (size, 2)) or pairs.shape[1:] == (size, 2):
            sides = pairs[..., 0], pairs[..., 1]
            _refuse_two_readings(name, value, sides)
        elif isinstance(value, tuple) and len(value) == 2:
            sides = value
        elif size == 0:
            sides = 0.0, 0.0
        else:
            raise InputError(
                f"{name} has shape {pairs.shape}; expected one (lower, upper) pair, or a pair "
                f"for each of the {size} variables"
            )
    lower, upper = _bound_side(name, sides[0], -np.inf), _bound_side(name, sides[1], np.inf)
    try:
        shape = np.broadcast_shapes(lower.shape, upper.shape, (size,))
    except ValueError:
        shape = ()
    if shape[-1:] != (size,) or len(shape) > (2 if may_vary else 1):
        raise InputError(
            f"{name} has sides of shapes {lower.shape} and {upper.shape}; expected a pair for "
            f"each of the {size} variables"
        )
    lower, upper = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if crossed.any():
        index = tuple(np.argwhere(crossed)[0])
        raise InputError(
            f"{element(name, index)} is crossed: no number lies between its lower bound "
            f"{lower[index]:g} and its upper bound {upper[index]:g}"
        )
    return lower, upper


def _refuse_two_readings(name: str, value: Any, sides: tuple[Any, Any]) -> None:
    """With two variables, a tuple of two arrays is two pairs as well as (lower, upper)."""
    if not isinstance(value, tuple) or len(value) != 2:
        return
    arrays = all(isinstance(side, np.ndarray) and side.shape[-1:] == (2,) for side in value)
    if arrays and not np.array_equal(value, sides):
        raise InputError(
            f"{name} is ambiguous: its two arrays may be (lower, upper) or a pair for each "
            "variable; give a list of pairs, or scipy.optimize.Bounds(lower, upper)"
        )


def integrality(name: str, value: Any, size: int, costs: str) -> Flags | None:
    """Read which variables are integer, from codes as `scipy.optimize.milp` takes them."""
    if value is None:
        return None
    codes = numbers(name, value)
    if codes.shape not in ((), (1,), (size,)):
        raise InputError(
            f"{name} has shape {codes.shape}; expected one value, or shape ({size},), one "
            f"for each entry of {costs}"
        )
    for index in np.argwhere((codes != 0) & (codes != 1))[:1]:
        code = float(codes[tuple(index)])
        kind = {2.0: "semi-continuous", 3.0: "semi-integer"}.get(code)
        raise InputError(
            f"{element(name, index)} is {code:g}"
            + (f", a {kind} variable, which is not supported" if kind else "")
            + "; expected 0 for a continuous variable or 1 for an integer one"
        )
    return np.broadcast_to(codes == 1, (size,))


def row_offsets(stage: str, sense: Any, ranges: Any, size: int) -> tuple[Floats, Floats]:
    """The rows' offsets from their right-hand sides, with ranges read as in MPS files."""
    name = f"{stage}_sense"
    try:
        senses = [sense] * size if isinstance(sense, str) else list(sense)
    except TypeError:
        raise InputError(f'{name} must be "=", "<=" or ">=", or one for each row') from None
    for row, word in enumerate([sense] if isinstance(sense, str) else senses):
        if not isinstance(word, str) or word not in _SENSES:
            where = name if isinstance(sense, str) else element(name, row)
            raise InputError(f'{where} is {word!r}; expected "=", "<=" or ">="')
    if len(senses) != size:
        raise InputError(f"{name} has {len(senses)} entries; expected {size}, one for each row")
    below, above = np.array([_SENSES[word] for word in senses]).reshape(size, 2).T.copy()
    if ranges is None:
        return below, above
    name = f"{stage}_range"
    given = _rectangular(name, ranges)
    if given.shape[-1:] != (size,) or given.ndim > (2 if stage == "second" else 1):
        raise InputError(f"{name} has shape {given.shape}; expected ({size},), one for each row")
    equation = below == above
    if given.dtype == object:
        given = np.where(np.equal(given, np.array(None)), np.where(equation, 0, np.inf), given)
    width = _bound_side(name, given, np.inf)
    down = np.where(equation, width < 0, below < 0)
    return np.where(down, -np.abs(width), 0.0), np.where(down, 0.0, np.abs(width))


def names(name: str, value: Any, size: int, prefix: str) -> tuple[str, ...]:
    """Check the caller's names, or number the items after `prefix`."""
    if value is None:
        return tuple(f"{prefix}{j}" for j in range(size))
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        raise InputError(f"{name} must be a sequence of {size} names")
    result = tuple(str(item) for item in value)
    if len(result) != size:
        raise InputError(f"{name} has {len(result)} names; expected {size}")
    seen: set[str] = set()
    for j, item in enumerate(result):
        if item in seen:
            raise InputError(f"{element(name, j)} repeats the name {item!r}")
        seen.add(item)
    return result
