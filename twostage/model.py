"""A two-stage problem whose scenarios are not drawn yet."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.random import SeedSequence

from .errors import InputError
from .parallel.mpi import team_of
from .problem import PROBABILITY_ERROR, Problem, check_total_probability
from .scenarios import sampling
from .scenarios.addresses import overlay
from .scenarios.laws import Finite, Law, factors_of, joint_outcomes, silence_repeated_warning
from .scenarios.python_laws import named_laws
from .structure import Core, Entries
from .support import limits
from .support.display import masked
from .support.scalars import Relax, check_relax


class Model:
    """A core, its random entries, and independent laws that set them.

    `read_smps` and `read_scenarios` return one. ``Model(problem)`` has the problem's scenarios as
    its law, so that they can be resampled. `laws` adds or replaces randomness by name::

        Model(problem, {"demand": norm(100, 15), ("plant", "supply"): {-1.0: 0.9, 0.0: 0.1}})

    docs/scenarios.md lists the names and the kinds of law.
    """

    core: Core
    entries: Entries
    #: Each law sets the next `width` of the entries.
    laws: tuple[Law, ...]
    #: If it was read from a table: what was taken as names, probabilities and data, and what not.
    account: str | None = None
    #: What `from_pyomo` calls. The bridge to Pyomo builds on this module, and so supplies it.
    _read_pyomo: ClassVar[Callable[..., tuple[Core, Entries, Sequence[Law]]]]

    def __init__(
        self,
        base: Problem | Model,
        laws: Mapping[Any, Any] | None = None,
        *,
        normalize: bool = False,
    ) -> None:
        if isinstance(base, Model):
            parts = base.laws
        elif not isinstance(base, Problem):
            raise InputError(f"base must be a Problem or a Model, not a {type(base).__name__}")
        elif base.partial:
            raise InputError("base holds only one rank's scenarios; a Model needs all of them")
        else:
            parts = (Finite(base.values, base.p, base.scenario_names),)
        self.core, self.entries, self.laws = base.core, base.entries, parts
        if laws is not None and (new := named_laws(self.core, laws, normalize)):
            self.entries, self.laws = overlay(self.core, self.entries, parts, new)

    @classmethod
    def from_laws(cls, core: Core, entries: Entries, laws: Sequence[Law]) -> Model:
        """Build a model from its stored form, which is kept without a copy."""
        if (width := sum(law.width for law in laws)) != len(entries):
            raise InputError(f"the laws set {width} entries; expected {len(entries)}")
        model = cls.__new__(cls)
        model.core, model.entries, model.laws = core, entries, tuple(laws)
        return model

    @classmethod
    def from_pyomo(
        cls,
        instance: Any,
        laws: Any,
        first_stage: Any = None,
        *,
        relax: Relax = False,
        normalize: bool = False,
        **table_options: Any,
    ) -> Model:
        """The model of one Pyomo instance whose mutable Params are random.

        The instance is read once and is not changed. docs/decisions.md has the details.

        Args:
            instance: a ConcreteModel of both stages, linear in its variables.
            laws: a mapping from Params' names to independent laws, or a table with a column for
                each random Param and a row for each scenario.
            first_stage: the first-stage variables or their names; by default, those of mpi-sppy's
                root node.
            relax: True treats all integer variables as continuous, and "recourse" those of the
                second stage.
            normalize: rescale each law's probabilities to sum to 1.
            table_options: those of `read_scenarios` for reading a table, such as `ignore`.
        """
        check_relax(relax)
        stored = Model._read_pyomo(instance, laws, first_stage, relax, normalize, table_options)
        return cls.from_laws(*stored)

    def __repr__(self) -> str:
        first, second, count = self.core.first, self.core.second, self.scenario_count
        size = "a continuous law" if count is None else f"{limits.describe_count(count)} scenarios"
        return masked(
            f"<Model{' ' + self.name if self.name else ''}: {'max' if self.maximize else 'min'}, "
            f"{size}, first stage {len(first.rhs)}x{len(first.cost)}, second stage "
            f"{len(second.rhs)}x{len(second.cost)}, {len(self.entries)} random entries>"
        )

    @property
    def name(self) -> str:
        return self.core.name

    @property
    def maximize(self) -> bool:
        return self.core.maximize

    @property
    def scenario_count(self) -> int | None:
        """The number of scenarios, of any size, or None if a law has no finite list of them."""
        factors = [factors_of(law) for law in self.laws]
        return math.prod(len(f.p) for part in factors for f in part) if all(factors) else None

    def enumerate(self, *, comm: Any = None) -> Problem:
        """The problem with every scenario. The last law's outcome changes fastest.

        With `comm`, an MPI communicator, each rank builds only its share.
        """
        count = self.scenario_count
        if count is None:
            raise InputError(
                "the model has a continuous law, so its scenarios cannot be listed; draw a sample "
                "with --sample K or model.sample(K)"
            )
        laws = [factor for law in self.laws for factor in factors_of(law)]
        share = self._share(count, comm)
        total = math.prod(float(law.p.sum()) for law in laws)
        if abs(total - 1) > PROBABILITY_ERROR:
            check_total_probability(total)
        names = None
        if len(laws) == 1:
            law, part = laws[0], slice(share.start, share.stop)
            values, p, names = law.values[part], law.p[part], law.names and law.names[part]
            # A view would keep every rank's scenarios alive.
            values = values if len(share) == count else values.copy()
        else:
            values, p = np.empty((len(share), len(self.entries))), np.ones(len(share))
            for rows, at in self._chunks(share):
                values[at], p[at] = joint_outcomes(self.laws, np.arange(rows.start, rows.stop))
        with warnings.catch_warnings():
            silence_repeated_warning(self.laws)
            return Problem.from_entries(
                self.core, self.entries, values, p, scenario_names=names, partial=comm is not None
            )

    def sample(
        self, k: int, seed: int | Sequence[int] = 0, method: str = "mc", *, comm: Any = None
    ) -> Problem:
        """A problem with `k` drawn scenarios of equal weight.

        `method` is "mc" (independent draws), "lhs" (a Latin hypercube), "sobol" (a scrambled Sobol
        sequence) or "antithetic" (mirrored pairs). With `comm`, an MPI communicator, each rank
        draws only its share, and a seed gives the same scenarios for any number of ranks.
        """
        k = _sample_size(k)
        share = self._share(k, comm)
        dimension = max(sum(law.dimension for law in self.laws), 1)
        points = sampling.uniforms(method, _seed_sequence(seed), k, dimension)
        values = np.empty((len(share), len(self.entries)))
        for rows, at in self._chunks(share):
            uniforms, used = points(rows), 0
            for law, columns in zip(self.laws, self._columns(), strict=True):
                values[at, columns] = law.draw(uniforms[:, used : used + law.dimension])
                used += law.dimension
        p = None if comm is None else np.full(len(share), 1 / k)
        return Problem.from_entries(self.core, self.entries, values, p, partial=comm is not None)

    def _share(self, count: int, comm: Any) -> range:
        """This process's scenarios. The largest share is checked, so all ranks refuse alike."""
        team = team_of(comm)
        largest = -(-count // team.size)
        hopeless = largest > limits.MAX_SCENARIOS
        limits.check_scenarios(count if hopeless else largest, 8 * (len(self.entries) + 2))
        return team.share(count)

    def _chunks(self, share: range) -> Iterator[tuple[range, slice]]:
        """Stretches of the share, each with its place among this process's scenarios."""
        for rows in sampling.chunks(share, max(len(self.entries), len(self.laws), 4)):
            yield rows, slice(rows.start - share.start, rows.stop - share.start)

    def _columns(self) -> Iterator[slice]:
        start = 0
        for law in self.laws:
            yield slice(start, start + law.width)
            start += law.width


def _sample_size(k: Any) -> int:
    whole = isinstance(k, numbers.Integral) or (isinstance(k, float) and k.is_integer())
    if not whole or isinstance(k, bool) or k < 1:
        raise InputError(f"the sample size k is {k!r}; expected a whole number, at least 1")
    return int(k)


def _seed_sequence(seed: Any) -> SeedSequence:
    words = list(seed) if isinstance(seed, Sequence | np.ndarray) and np.ndim(seed) else [seed]
    if not words or not all(
        isinstance(word, numbers.Integral) and int(word) >= 0 for word in words
    ):
        raise InputError(f"seed is {seed!r}; expected an integer from 0 up, or a sequence of them")
    # SeedSequence pads with zeros, so without the length (7,) and (7, 0) would be one stream.
    return SeedSequence([int(word) for word in words], spawn_key=(len(words),))
