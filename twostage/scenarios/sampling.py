"""Points in the unit cube, by four methods.

Point i of a sample depends only on the seed, the sample's size and i. So any stretch of a sample
can be drawn on its own, in chunks, and is the same however the sample is shared out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence

from ..errors import InputError
from ..support.types import Floats, Ints

#: Numbers in one chunk: few enough to stay in the cache, with rows enough to pay for a call.
_CHUNK_NUMBERS = 1 << 17
_CHUNK_ROWS = 2048
#: Points keep this far from 0 and 1, where quantiles are infinite.
_MARGIN = 2.0**-53
_SOBOL_BITS = 30
#: Four rounds of random tables make a Feistel network look like a random permutation.
_ROUNDS = 4

#: Gives the points of a range of indices. The ranges of successive calls must adjoin.
Source = Callable[[range], Floats]


def chunks(rows: range, width: int) -> Iterator[range]:
    """Cut `rows` into stretches whose temporaries are small."""
    step = max(_CHUNK_NUMBERS // max(width, 1), min(_CHUNK_ROWS, 2**23 // max(width, 1)), 1)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def uniforms(method: str, seed: SeedSequence, k: int, dimension: int) -> Source:
    """The source of a sample of `k` points, each uniform on the open cube."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method is {method!r}; expected one of {', '.join(map(repr, METHODS))}")
    source = METHODS[method](seed, k, dimension)
    return lambda rows: np.clip(source(rows), _MARGIN, 1 - _MARGIN)


def _monte_carlo(seed: SeedSequence, k: int, dimension: int) -> Source:
    def points(rows: range) -> Floats:
        bits = PCG64(seed)
        bits.advance(rows.start * dimension)
        return Generator(bits).random((len(rows), dimension))

    return points


def _antithetic(seed: SeedSequence, k: int, dimension: int) -> Source:
    """Points 2j and 2j + 1 are mirror images."""
    independent = _monte_carlo(seed, k, dimension)

    def points(rows: range) -> Floats:
        pairs = np.repeat(independent(range(rows.start // 2, (rows.stop + 1) // 2)), 2, axis=0)
        pairs[1::2] = 1 - pairs[1::2]
        return pairs[rows.start % 2 :][: len(rows)]

    return points


def _latin_hypercube(seed: SeedSequence, k: int, dimension: int) -> Source:
    """Each coordinate has one point in each of k equal strata."""
    within, order = seed.spawn(2)
    offsets = _monte_carlo(within, k, dimension)
    strata = _Permutations(Generator(PCG64(order)), k, dimension)
    return lambda rows: (strata.at(rows) + offsets(rows)) / k


class _Permutations:
    """Random permutations of range(k) that can be evaluated anywhere and take O(√k) memory.

    Each is a Feistel network on a square of at least k cells, applied again to an image that
    falls outside range(k). A final random rotation makes every image exactly uniform.
    """

    def __init__(self, random: Generator, k: int, count: int) -> None:
        self._k, self._side = k, math.isqrt(k - 1) + 1
        self._tables = random.integers(
            self._side, size=(_ROUNDS, count * self._side), dtype=np.int32
        )
        self._starts = np.arange(count) * self._side
        self._rotation = random.integers(k, size=count)

    def at(self, rows: range) -> Ints:
        """The images of `rows`, with a column for each permutation."""
        images = self._mix(np.arange(rows.start, rows.stop)[:, np.newaxis], self._starts)
        row, column = np.nonzero(images >= self._k)
        while len(row):
            images[row, column] = again = self._mix(images[row, column], self._starts[column])
            row, column = row[again >= self._k], column[again >= self._k]
        return (images + self._rotation) % self._k

    def _mix(self, cells: Ints, starts: Ints) -> Ints:
        left, right = np.divmod(cells, self._side)
        for table in self._tables:
            total = left + table.take(starts + right)
            left, right = right, total - (total >= self._side) * self._side
        return np.asarray(left * self._side + right)


def _sobol(seed: SeedSequence, k: int, dimension: int) -> Source:
    """A scrambled Sobol sequence, best balanced when k is a power of two."""
    from scipy.stats import qmc

    if dimension > qmc.Sobol.MAXDIM:
        raise InputError(
            f"Sobol sampling handles {qmc.Sobol.MAXDIM:,} independent laws and the model has "
            f"{dimension:,}; use the method 'lhs'"
        )
    if k > 2**_SOBOL_BITS:
        raise InputError(f"a Sobol sample has at most {2**_SOBOL_BITS:,} scenarios, not {k:,}")
    engine = qmc.Sobol(dimension, bits=_SOBOL_BITS, seed=Generator(PCG64(seed)))

    def points(rows: range) -> Floats:
        if rows.start > engine.num_generated:
            engine.fast_forward(rows.start - engine.num_generated)
        # scipy warns if its first batch is not a power of two, which a chunk need not be.
        sizes = [1, len(rows) - 1] if rows.start == 0 else [len(rows)]
        corners = np.concatenate([engine.random(size) for size in sizes if size])
        return corners + 2.0 ** -(_SOBOL_BITS + 1)

    return points


METHODS: dict[str, Callable[[SeedSequence, int, int], Source]] = {
    "mc": _monte_carlo,
    "lhs": _latin_hypercube,
    "sobol": _sobol,
    "antithetic": _antithetic,
}
