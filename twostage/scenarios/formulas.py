"""Numbers that are functions of random parameters, evaluated for many scenarios at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.display import listed
from ..support.limits import check_scenarios
from ..support.types import Floats
from . import recipes, sampling
from .laws import Continuous, Finite, Law, Product, joint_outcomes

#: Joint outcomes of several laws that are tried, to find the values that a formula takes.
_MAX_TRIED = 1 << 16
#: Outcomes that are tried first. They show most formulas to vary.
_FIRST_TRIED = 16
_NAMED = 5


@dataclass(frozen=True, eq=False)
class Formula:
    """A parameter, or an operation on formulas and floats that works element by element."""

    space: Space
    #: A parameter's place among the space's names. An operation's is after its operands'.
    position: int
    #: Bit i is set if it depends on the space's law i.
    laws: int
    operation: Callable[..., Any] | None = None
    operands: tuple[Formula | float, ...] = ()


#: A number that is the same in all scenarios, one for each of them, or a formula.
Number = float | Floats | Formula


def apply(operation: Callable[..., Any], *operands: Number) -> Any:
    """The operation's result, which is a formula if any operand is one."""
    for operand in operands:
        if isinstance(operand, Formula):
            return operand.space.record(operation, operands)
    with np.errstate(all="ignore"):
        result = operation(*operands)
    return result if np.ndim(result) else float(result)


def varies(number: Number) -> bool:
    return isinstance(number, np.ndarray | Formula)


def possible_values(number: Number) -> Floats | None:
    """All that the number can be, or None if that cannot be listed."""
    return number.space.values(number) if isinstance(number, Formula) else np.ravel(number)


def settled(number: Number) -> Number:
    """One float in place of a number that proves to be the same in all scenarios."""
    if not varies(number):
        return number
    if isinstance(number, Formula):
        some = number.space.values(number, _FIRST_TRIED)
        if some is None or (some != some[0]).any():
            return number
    values = possible_values(number)
    return float(values[0]) if values is not None and (values == values[0]).all() else number


class Space:
    """Named parameters, the independent laws that set them in order, and formulas of them."""

    def __init__(self, names: Sequence[str], laws: Sequence[Law]) -> None:
        self._names, self._laws = names, laws
        self._starts = np.cumsum([0, *(law.width for law in laws)]).tolist()
        owners = [i for i, law in enumerate(laws) for _ in range(law.width)]
        self.parameters = [Formula(self, j, 1 << owner) for j, owner in enumerate(owners)]
        self._recorded: dict[Any, Formula] = {}

    def record(self, operation: Callable[..., Any], operands: tuple[Any, ...]) -> Formula:
        """The formula for an operation. The same operation gives the same object."""
        if (operation, operands) not in self._recorded:
            laws, position = 0, len(self.parameters) + len(self._recorded)
            for operand in operands:
                laws |= operand.laws if isinstance(operand, Formula) else 0
            self._recorded[operation, operands] = Formula(self, position, laws, operation, operands)
        return self._recorded[operation, operands]

    def values(self, formula: Formula, most: int | None = None) -> Floats | None:
        """The formula in each outcome of its laws, or in some, if these can be listed."""
        chosen = list(_set_bits(formula.laws))
        laws = [law for i in chosen if isinstance(law := self._laws[i], Finite)]
        count = math.prod(len(law.p) for law in laws)
        if len(laws) < len(chosen) or (len(laws) > 1 and count > _MAX_TRIED):
            return None
        step = -(-count // (most or count))
        if len(laws) == 1:
            given = laws[0].values[::step]
        else:
            given = joint_outcomes(laws, np.arange(0, count, step))[0]
        return self._program([formula], chosen).run(given)[:, 0]

    def laws_of(
        self, formulas: Sequence[Formula], labels: Sequence[str]
    ) -> list[tuple[list[int], Law]]:
        """Independent laws of the formulas, each with the indices of those that it sets.

        Laws that meet in a formula are joined, with all between them, so that outcomes keep their
        order. `labels` name the formulas in messages.
        """
        reach = list(range(len(self._laws)))
        members: list[list[int]] = [[] for _ in self._laws]
        for index, formula in enumerate(formulas):
            first = next(_set_bits(formula.laws))
            reach[first] = max(reach[first], formula.laws.bit_length() - 1)
            members[first].append(index)
        found, start, end = [], 0, 0
        for i in range(len(self._laws)):
            end = max(end, reach[i])
            if i == end:
                own = sorted(index for part in members[start : end + 1] for index in part)
                chosen = range(start, end + 1)
                program = self._program([formulas[index] for index in own], chosen)
                law = _joined(self._laws[start : end + 1])
                if isinstance(law, Finite):
                    check_scenarios(len(law.p), 8 * len(own))
                convert = _Checked(program, [labels[index] for index in own])
                found.append((own, recipes.converted(law, convert, len(own))))
                start = end + 1
        return found

    def typical(self, formulas: Sequence[Formula]) -> Floats:
        """The formulas at the first outcome of each listed law and the median of the others."""
        parts = [
            law.values[:1]
            if isinstance(law, Finite)
            else law.draw(np.full((1, law.dimension), 0.5))
            for law in self._laws
        ]
        program = self._program(formulas, range(len(parts)))
        values = program.run(np.hstack([np.empty((1, 0)), *parts]))[0]
        return np.where(np.isnan(values), 0.0, values)

    def _program(self, formulas: Sequence[Formula], laws: Sequence[int]) -> _Program:
        """The steps from the values of these laws, side by side, to those of the formulas."""
        columns: dict[int, int] = {}
        width = 0
        for i in laws:
            columns[i], width = width - self._starts[i], width + self._laws[i].width
        needed, waiting = set(formulas), list(formulas)
        while waiting:
            for operand in waiting.pop().operands:
                if isinstance(operand, Formula) and operand not in needed:
                    needed.add(operand)
                    waiting.append(operand)
        slots = {f: slot for slot, f in enumerate(sorted(needed, key=lambda f: f.position))}
        inputs, steps = [], []
        for f in slots:
            if f.operation is None:
                column = columns[f.laws.bit_length() - 1] + f.position
                inputs.append((column, self._names[f.position]))
            else:
                operands = [slots[o] if isinstance(o, Formula) else float(o) for o in f.operands]
                steps.append((f.operation, operands))
        return _Program(inputs, steps, [slots[formula] for formula in formulas])


@dataclass(frozen=True, eq=False)
class _Program:
    """Formulas as a flat list, which can be pickled however deep they are.

    The inputs fill the first slots, and each step the next. An int among operands is a slot.
    """

    inputs: list[tuple[int, str]]  #: a column of the given values, and its parameter's name
    steps: list[tuple[Callable[..., Any], list[int | float]]]
    outputs: list[int]

    def run(self, given: Floats) -> Floats:
        values = np.empty((len(given), len(self.outputs)))
        with np.errstate(all="ignore"):
            for rows in sampling.chunks(range(len(given)), len(self.inputs) + len(self.steps)):
                at = slice(rows.start, rows.stop)
                slots = [given[at, column] for column, _ in self.inputs]
                for operation, operands in self.steps:
                    slots.append(operation(*(slots[o] if type(o) is int else o for o in operands)))
                for j, slot in enumerate(self.outputs):
                    values[at, j] = slots[slot]
        return values

    def inputs_of(self, output: int) -> list[tuple[int, str]]:
        needed = {self.outputs[output]}
        for slot, (_, operands) in reversed(list(enumerate(self.steps, len(self.inputs)))):
            if slot in needed:
                needed.update(operand for operand in operands if type(operand) is int)
        return [item for slot, item in enumerate(self.inputs) if slot in needed]


@dataclass(frozen=True, eq=False)
class _Checked:
    """Runs a program, and refuses parameters at which a formula has no value."""

    program: _Program
    labels: list[str]

    def __call__(self, given: Floats) -> Floats:
        values = self.program.run(given)
        if np.isnan(values).any():
            i, j = np.argwhere(np.isnan(values))[0]
            at = [f"{name} = {given[i, column]:g}" for column, name in self.program.inputs_of(j)]
            raise InputError(
                f"{self.labels[j]} cannot be evaluated at {listed(at[:_NAMED], len(at))}"
            )
        return values


def _set_bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _joined(laws: Sequence[Law]) -> Law:
    """Independent laws as one, with their values side by side."""
    if len(laws) == 1:
        return laws[0]
    draw = _SideBySide(tuple(laws))
    sizes = sum(law.width for law in laws), sum(law.dimension for law in laws)
    finite = tuple(law for law in laws if isinstance(law, Finite))
    return Product(draw, *sizes, finite) if len(finite) == len(laws) else Continuous(draw, *sizes)


@dataclass(frozen=True, eq=False)
class _SideBySide:
    laws: tuple[Law, ...]

    def __call__(self, uniforms: Floats) -> Floats:
        parts = np.split(uniforms, np.cumsum([law.dimension for law in self.laws[:-1]]), axis=1)
        return np.hstack([law.draw(part) for law, part in zip(self.laws, parts, strict=True)])
