"""The stoch file: independent laws over the numbers of the core file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..problem import PROBABILITY_WARNING
from ..scenarios.laws import Continuous, Finite, Law, checked_probabilities
from ..support.names import fold, quoted
from ..support.types import Floats
from .outcomes import CORE, Outcomes, combine
from .records import UNSUPPORTED, Fault, SmpsFile, is_number, number, unsupported
from .targets import BOUND_PARTS, Part, Target, Targets
from .time import Periods

_MODES = {"REPLACE": "REPLACE", "ADD": "ADD", "MULTIPLY": "MULTIPLY", "MULT": "MULTIPLY"}
#: What the two numbers of each continuous law mean.
_PARAMETERS = {
    "UNIFORM": ("lower end", "upper end"),
    "NORMAL": ("mean", "variance"),
    "LOGNORM": ("mean of the logarithm", "variance of the logarithm"),
    "GAMMA": ("scale", "shape"),
    "BETA": ("first shape", "second shape"),
}
_SYNONYMS = {"LOGNORMAL": "LOGNORM"}

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True, eq=False)
class Draft:
    """A law over targets, before the stages are applied, with the line that first sets each."""

    law: Law
    targets: list[Target]
    lines: list[int]


def read_stoch(
    source: SmpsFile, targets: Targets, periods: Periods, normalize: bool
) -> list[Draft]:
    """Read the INDEP, BLOCKS and SCENARIOS sections, and refuse any other."""
    source.fixed = targets.program.source.fixed
    return _Reader(source, targets, periods).read(normalize)


class _Reader:
    def __init__(self, source: SmpsFile, targets: Targets, periods: Periods) -> None:
        self.source, self.targets = source, targets
        self.periods = {fold(name) for name in periods.names} | {"1", "2"}
        self.at = 0
        self.section, self.family, self.mode = "", "DISCRETE", "REPLACE"
        #: The laws in order of appearance, by block name or by an independent entry's targets.
        self.laws: dict[object, Outcomes | Draft] = {}
        self.current: Outcomes | None = None
        #: The words that start the current law's next outcome, if they can mean nothing else.
        self.head = ""

    def read(self, normalize: bool) -> list[Draft]:
        lines = self._other_lines()
        try:
            for self.at, line in lines:
                self._record(line)
                if self.section == "ENDATA":
                    break
        except Fault as fault:
            raise self.source.located(fault, self.at, lines) from None
        if not self.section:
            raise self.source.error(0, "the stoch file is empty")
        self.targets.check_sets(self.source)
        if self.section == "ENDATA":
            self.source.check_after_end(lines)
        else:
            self._check_whole()
        return self._drafts(normalize)

    def _other_lines(self) -> Lines:
        """The numbered lines, less the plain records of blocks and scenarios.

        Compiled code adds those to the current law, once all earlier lines have been read.
        """
        from ._records import take_plain

        first = 1
        for batch in self.source.unread:
            i = 0
            while i < len(batch):
                if self.current is not None and self.section != "INDEP":
                    i = take_plain(batch, i, first, self.current, self.head, self.periods)
                if i < len(batch):
                    yield first + i, batch[i]
                i += 1
            first += len(batch)
        self.at = first - 1

    def _record(self, line: str) -> None:
        source, words = self.source, line.split()
        if source.is_comment(line, words):
            return
        if key := source.header(line, words):
            self._header(key, [word.upper() for word in words[1:]])
        elif self.section not in ("INDEP", "BLOCKS", "SCENARIOS") or len(words) == 1:
            raise source.stray(words)
        elif self.section == "INDEP":
            self._independent(*source.parse(line, words, self._read_independent))
        elif (code := words[0].upper()) in ("SC", "BL") and not self._is_entry(line, words):
            if code != ("SC" if self.section == "SCENARIOS" else "BL"):
                raise Fault(f"a {code} record cannot be in a {self.section} section")
            (self._scenario if code == "SC" else self._realisation)(line, words)
        elif self.current is None:
            raise Fault(f"expected {'an SC' if self.section == 'SCENARIOS' else 'a BL'} record")
        else:
            for first, second, targets, value in source.parse(line, words, self._read_values):
                for target in targets:
                    self.targets.note(first, target, self.at)
                    slot = self.current.add(target, value, self.at)
                if first and len(targets) == 1 and first.upper() not in ("SC", "BL"):
                    self.current.known[f"{first} {second}".encode()] = slot

    def _is_entry(self, line: str, words: list[str]) -> bool:
        """Whether a line that starts with SC or BL sets a column of that name."""
        if len(words) not in (3, 5) or not is_number(words[2]) or not is_number(words[-1]):
            return False
        return self.targets.is_entry(words[0], words[1]) and line[1:3] != words[0]

    def _header(self, key: str, words: list[str]) -> None:
        self.section = key
        if key == "ENDATA":
            self.current = None
            return
        self.current, self.family, self.mode = None, "DISCRETE", "REPLACE"
        if key in ("STOCH", "NAME"):
            return
        if key not in ("INDEP", "BLOCKS", "SCENARIOS"):
            raise self.source.misplaced(key)
        for word in (_SYNONYMS.get(word, word) for word in words):
            if word in UNSUPPORTED:
                raise unsupported(word)
            if word in _MODES:
                self.mode = _MODES[word]
            elif word in _PARAMETERS and key == "INDEP":
                self.family = word
            elif word != "DISCRETE" and not (key == "SCENARIOS" and word.isdigit()):
                laws = ", ".join(["DISCRETE", *(_PARAMETERS if key == "INDEP" else ())])
                raise Fault(
                    f"{key} {quoted(word)} is not supported; expected {laws}, and then REPLACE, "
                    "ADD or MULTIPLY if any"
                )

    def _check_period(self, words: list[str]) -> None:
        """Any period may be named, but a stray number is a sign of a misread line."""
        if words and fold(" ".join(words)) not in self.periods:
            if is_number(words[0].replace(",", ".")):
                raise Fault(f"expected a period, not the number {quoted(words[0])}")
            if len(words) == 1 and len(self.periods) < 100:
                self.periods.add(words[0])
        elif len(words) == 1:
            self.periods.add(words[0])

    def _read_bound(self, fields: list[str]) -> tuple[tuple[Target, ...], list[str]] | None:
        """The targets of ``UP [set] column``, and the fields after them, if this is a bound."""
        code = fields[0].upper()
        if len(fields) < 3 or (self.targets.is_entry(*fields[:2]) and is_number(fields[2])):
            return None
        if code in ("FR", "MI", "PL", "BV", "LI", "UI") and not is_number(fields[2]):
            raise Fault(f"a random bound of type {code} is not supported; use UP, LO or FX")
        if code not in BOUND_PARTS:
            return None
        columns = self.targets.program.columns
        named = fields[2] in columns and fields[1] not in columns
        at = 2 if len(fields) > 3 and (named or not is_number(fields[2])) else 1
        return self.targets.bound(code, fields[at]), fields[at + 1 :]

    def _read_values(self, fields: list[str]) -> list[tuple[str, str, tuple[Target, ...], float]]:
        """The values on a line of a block or a scenario, each after its names and targets."""
        if bound := self._read_bound(fields):
            targets, rest = bound
            if len(rest) != 1:
                raise Fault("expected a bound type, a set name if any, a column and a value")
            return [("", "", targets, _value(rest[0], targets[0]))]
        if len(fields) not in (3, 5):
            raise Fault("expected a column or set name, and one or two pairs of row and value")
        first, pairs = fields[0], zip(fields[1::2], fields[2::2], strict=True)
        found = [(row, self.targets.named(first, row), text) for row, text in pairs]
        return [(first, row, targets, _value(text, targets[0])) for row, targets, text in found]

    def _read_independent(self, fields: list[str]) -> tuple[str, tuple[Target, ...], float, float]:
        bound = self._read_bound(fields)
        if len(bound[1] if bound else fields[2:]) < 2:
            last = "probability" if self.family == "DISCRETE" else "second number"
            raise Fault(f"expected two names, a number, a period if any, and a {last}")
        targets, rest = bound or (self.targets.named(*fields[:2]), fields[2:])
        if self.family == "DISCRETE":
            first, second = _value(rest[0], targets[0]), _probability(rest[-1])
        else:
            first, second = _parameters(self.family, rest[0], rest[-1])
        self._check_period(rest[1:-1])
        return fields[0], targets, first, second

    def _independent(self, name: str, targets: tuple[Target, ...], a: float, b: float) -> None:
        self.targets.note(name, targets[0], self.at)
        law = self.laws.get(targets)
        if isinstance(law, Draft) or (law and self.family != "DISCRETE"):
            earlier = law.lines[0] if isinstance(law, Draft) else law.line
            raise Fault(f"{self.targets.describe(targets[0])} already has a law, on line {earlier}")
        if self.family != "DISCRETE":
            nominal = self.targets.nominal(list(targets))
            if self.mode != "REPLACE" and np.isinf(nominal).any():
                what = self.targets.describe(targets[0])
                raise Fault(f"{self.mode} needs a finite value of {what} in the core file")
            draw = partial(_draw, self.family, a, b, self.mode, nominal)
            lines = [self.at] * len(targets)
            self.laws[targets] = Draft(Continuous(draw, len(targets)), list(targets), lines)
            return
        if law is None:
            law = self.laws[targets] = Outcomes(self.targets.describe(targets[0]), self.at)
        law.start(CORE, b, self.at, self.mode)
        for target in targets:
            law.add(target, a, self.at)
        self.current = law

    def _joint_law(self, key: object, subject: str, head: str) -> Outcomes:
        law = self.laws.get(key)
        if not isinstance(law, Outcomes):
            law = self.laws[key] = Outcomes(subject, self.at)
        program = self.targets.program
        doubt = self.source.fixed or head[:2] in program.columns or head[:2] in program.rhs_sets
        self.current, self.head = law, "" if doubt else head
        return law

    def _realisation(self, line: str, words: list[str]) -> None:
        def read(fields: list[str]) -> tuple[str, float]:
            if len(fields) < 3:
                raise Fault("expected BL, the block's name, its period and a probability")
            probability = _probability(fields[-1])
            self._check_period(fields[2:-1])
            return fields[1], probability

        # A blank in the block's name would pass for one in the period's.
        fixed, self.source.fixed = self.source.fixed, self.source.fixed or len(words) > 4
        name, probability = self.source.parse(line, words, read)
        self.source.fixed = fixed
        law = self._joint_law(name, f"block {quoted(name)}", f"BL {name}")
        law.start(0 if law.p else CORE, probability, self.at, self.mode)

    def _scenario(self, line: str, words: list[str]) -> None:
        law = self._joint_law(None, "the scenarios", "SC")

        def read(fields: list[str]) -> tuple[str, int, float]:
            if len(fields) < 4:
                raise Fault("expected SC, the scenario's name, its parent, probability and period")
            _, name, parent, probability, *period = fields
            above = law.names.get(parent, law.names.get(parent.strip("'"), CORE))
            if above == CORE and parent.strip("'\"\u2018\u2019").upper() != "ROOT":
                raise Fault(f"the parent {quoted(parent)} is neither ROOT nor an earlier scenario")
            self._check_period(period)
            return name, above, _probability(probability)

        name, parent, probability = self.source.parse(line, words, read)
        if name in law.names:
            earlier = law.heads[3 * law.names[name] + 2]
            raise Fault(f"scenario {quoted(name)} is named twice; it is also on line {earlier}")
        law.names[name] = len(law.names)
        law.start(parent, probability, self.at, self.mode)

    def _check_whole(self) -> None:
        """Without ENDATA, look for signs that the end of the file is missing."""
        source, law = self.source, self.current
        if not self.laws or (law is None and self.family == "DISCRETE"):
            raise source.cut_short(self.at, "stops after a header")
        missing = 0.0 if law is None else 1 - float(np.sum(law.p))
        if law is not None:
            sizes = law.sizes()
            if missing > min(max(PROBABILITY_WARNING, min(law.p) / 2), 0.01):
                sign = f"the probabilities of {law.subject} sum to {1 - missing:.9g}"
                raise source.cut_short(self.at, sign)
            if len(sizes) > 1 and sizes[-1] < sizes[:-1].min():
                raise source.cut_short(self.at, "its last outcome has fewer values than any other")
        # A line that ends in a probability is whole if the probabilities add up.
        whole = self.section == "INDEP" and law is not None and abs(missing) < PROBABILITY_WARNING
        if source.unterminated and not whole:
            raise source.cut_short(self.at, "stops in the middle of a line")
        source.accept_without_end(self.at)

    def _drafts(self, normalize: bool) -> list[Draft]:
        source = self.source
        finite = [law for law in self.laws.values() if isinstance(law, Outcomes)]
        subjects = [
            f"{source.place(law.line)}: the probabilities of {law.subject}" for law in finite
        ]
        weights = iter(
            checked_probabilities([np.array(law.p) for law in finite], subjects, normalize)
        )
        drafts, owners = [], dict[Target, int]()
        for law in self.laws.values():
            if isinstance(law, Outcomes):
                table = law.table(source, self.targets)
                outcomes = Finite(table, next(weights), tuple(law.names) or None)
                law = Draft(outcomes, list(law.columns), law.first_lines)
            for target, line in zip(law.targets, law.lines, strict=True):
                if target in owners:
                    raise source.error(
                        max(line, owners[target]),
                        f"{self.targets.describe(target)} is set by two independent laws; the "
                        f"other is on line {min(line, owners[target])}",
                    )
                owners[target] = line
            drafts.append(law)
        return drafts


def _value(word: str, target: Target) -> float:
    return number(word, infinite=target.part != Part.COEFFICIENT)


def _probability(word: str) -> float:
    value = number(word, "the probability")
    if value < 0:
        raise Fault(f"the probability {word} is negative")
    return value


def _parameters(family: str, first: str, second: str) -> tuple[float, float]:
    names = _PARAMETERS[family]
    a, b = number(first, f"the {names[0]}"), number(second, f"the {names[1]}")
    if family == "UNIFORM" and a > b:
        raise Fault(f"UNIFORM: the lower end {a:g} is above the upper end {b:g}")
    if family in ("NORMAL", "LOGNORM") and b < 0:
        raise Fault(f"{family}: the variance {b:g} is negative")
    if family in ("GAMMA", "BETA") and min(a, b) <= 0:
        raise Fault(f"{family}: the {names[0]} and the {names[1]} must be positive")
    return a, b


def _draw(family: str, a: float, b: float, mode: str, nominal: Floats, uniforms: Floats) -> Floats:
    """The quantiles of a continuous law, with a column for each of its targets."""
    from scipy import special

    values: Floats
    with np.errstate(all="ignore"):
        if family == "UNIFORM":
            values = np.asarray(a + (b - a) * uniforms)
        elif family == "GAMMA":
            values = np.asarray(a * special.gammaincinv(b, uniforms))
        elif family == "BETA":
            values = special.betaincinv(a, b, uniforms)
        else:
            values = a + np.sqrt(b) * special.ndtri(uniforms)
            values = np.exp(values) if family == "LOGNORM" else values
    return combine(mode, nominal, np.repeat(values, len(nominal), axis=1))
