"""What the three files share: comments, headers, fields and numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import chain
from typing import TypeVar

from ..errors import InputError
from ..support.display import counted
from ..support.names import quoted, suggestion
from ..support.text import Path, TextFile

Parsed = TypeVar("Parsed")

#: A bound or range of this size is infinite.
INFINITY = 1e20

#: The sections that only one of the three files has.
SECTIONS = {
    "core": {"OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"},
    "time": {"TIME", "PERIODS", "PERIOD"},
    "stoch": {"STOCH", "INDEP", "BLOCKS", "SCENARIOS"},
}

#: Sections and laws that change the problem in a way that the solver does not cover.
UNSUPPORTED = {
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    "SIMPLE": "simple recourse penalties",
    "ROBUST": "robust (quadratic) penalties",
    "PLINQUAD": "piecewise linear-quadratic penalties",
    "NODES": "scenario trees given node by node",
    "DISTRIB": "auxiliary distributions",
    "LINTR": "linear transformations of random variables",
    "LINTRAN": "linear transformations of random variables",
    "MVNORMAL": "multivariate normal blocks",
    "SUB": "laws given by a subroutine",
    "QUADOBJ": "quadratic objectives",
    "QUADS": "quadratic objectives",
    "QMATRIX": "quadratic objectives",
    "QSECTION": "quadratic terms",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
    "ARCS": "network files",
}

LP_FORMAT = (
    "in LP format, and a core file must be in MPS format; have your modelling tool write MPS "
    "(PySP: --core-format=mps), or convert the file: highs --write_model_file NEW.mps OLD.lp"
)
#: How files of other formats begin, and what to say of them.
_FOREIGN = {
    r"\\|/\*|(max|min)(imi[sz]e|imum)?\b|subject to\b": LP_FORMAT,
    r"[gb]\d \d": "in AMPL's NL format; have your modelling tool write MPS",
    r"(param|var|set) \w": "an AMPL or MathProg model; have your modelling tool write MPS",
    r"[{\[]": "JSON, not SMPS; have your modelling tool write MPS",
}

_HEADERS = {"NAME", "COLS", "ENDATA", "ENDDATA", *UNSUPPORTED}.union(*SECTIONS.values())
_FIELD_STARTS = (1, 4, 14, 24, 39, 49)
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]*,[\d,.]*([eEdD][-+]?\d+)?")
_FORTRAN = str.maketrans("dD\u2212", "ee-")


class Fault(Exception):
    """What is wrong with one record. The reader adds the file and the line."""


class Foreign(Fault):
    """The first record of a file that has another format."""


class Unknown(Fault):
    """A name that the core lacks. The suggestion is sought only if the message is shown."""

    def __init__(self, what: str, name: str, known: dict[str, int]) -> None:
        super().__init__()
        self._what, self._name, self._known = what, name, known

    def __str__(self) -> str:
        return f"unknown {self._what} {quoted(self._name)}{suggestion(self._name, self._known)}"


def and_more(count: int, noun: str) -> str:
    """What follows the first of `count` names in a message."""
    return f" (and {counted(count - 1, 'more ' + noun)})" if count > 1 else ""


def unsupported(word: str) -> Fault:
    return Fault(f"{word}: {UNSUPPORTED[word]} are not supported")


def number(word: str, what: str = "the value", *, infinite: bool = False) -> float:
    """Read a number, also with a Fortran exponent or a typographic minus."""
    try:
        value = float(word.translate(_FORTRAN))
    except ValueError:
        if _COMMA_NUMBER.fullmatch(word[:100]):
            raise Fault(
                f"{what} {quoted(word)} has a comma; write a decimal point, not a decimal comma, "
                "and no thousands separator"
            ) from None
        raise Fault(f"{what} {quoted(word)} is not a number") from None
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise Fault(f"{what} {quoted(word)} is not a finite number")
    return value


def is_number(word: str) -> bool:
    try:
        number(word, infinite=True)
    except Fault:
        return False
    return True


def as_bound(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= INFINITY else value


class SmpsFile(TextFile):
    """One of the three files. A reader loops over `lines` and asks what each one is."""

    def __init__(self, path: Path, role: str, encoding: str | None = None) -> None:
        super().__init__(path, encoding, comment="*")
        self.role = role
        #: Whether to try the fixed columns first, because names are known to hold blanks.
        self.fixed = False
        self._margin: int | None = None
        self.unread = self.batches()

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(chain.from_iterable(self.unread), 1)

    def close(self) -> None:
        self.unread.close()

    def is_comment(self, line: str, words: list[str]) -> bool:
        """Whether a line is blank or a comment. An indented name may begin with a star."""
        if not words or words[0] == "#":
            return True
        if words[0][0] != "*":
            return False
        margin = self._margin
        return margin is None or line.index("*") <= margin or not words[0].strip("*")

    def header(self, line: str, words: list[str]) -> str | None:
        """The keyword, in capitals, if the line starts a section.

        Files are met with every line indented and with none, so the keyword decides, and the
        indentation only settles lines such as ``RHS RIGHT``.
        """
        key = words[0].upper()
        if key not in _HEADERS:
            return None
        indent = len(line) - len(line.lstrip())
        if self._margin is None:
            self._margin = indent
        elif len(words) > 1:
            numeric = any(is_number(word) for word in words[2:])
            if numeric or (indent > self._margin and not self._heads_laws(key, words)):
                return None
        return "ENDATA" if key == "ENDDATA" else key

    def _heads_laws(self, key: str, words: list[str]) -> bool:
        return self.role == "stoch" and key in SECTIONS["stoch"] and words[-1].isalpha()

    def misplaced(self, key: str) -> Fault:
        """The fault of a section that this file cannot have."""
        if key in UNSUPPORTED:
            return unsupported(key)
        for role, keys in SECTIONS.items():
            if key in keys and role != self.role:
                return Fault(
                    f"{key} belongs in a {role} file, but this was given as the {self.role} file; "
                    "are the files in the wrong order? The order is core, time, stoch"
                )
        return Fault(f"a {self.role} file cannot have a {key} section here")

    def stray(self, words: list[str]) -> Fault:
        """The fault of a record that no section takes."""
        if self._margin is None:
            if what := foreign(words):
                return Foreign(f"this file is {what}")
            if self.role == "stoch" and re.search("[,;]", " ".join(words)):
                return Foreign(
                    "this is not a stoch file; give a table of scenarios with --scenarios or to "
                    "read_scenarios"
                )
        if len(words) == 1 and words[0].isalpha():
            return Fault(f"unknown section {quoted(words[0])}, or a record that is cut short")
        return Fault(
            f"expected a section header of an SMPS {self.role} file, not {quoted(' '.join(words))}"
        )

    def parse(self, line: str, words: list[str], read: Callable[[list[str]], Parsed]) -> Parsed:
        """Read a record from its words, or from the fixed columns if names hold blanks."""
        attempts = [words]
        if self.fixed and (fields := self._fields(line)):
            attempts.insert(0, fields)
        try:
            return read(attempts[0])
        except Fault as fault:
            other = attempts[-1] if self.fixed else self._fields(line)
            if other and other != attempts[0]:
                try:
                    return read(other)
                except Fault:
                    pass
            raise fault

    def _fields(self, line: str) -> list[str]:
        """The fields that are filled, or none if the line does not keep to the columns."""
        line = line[self._margin or 0 :]
        if "\t" in line or any(line[start - 1 : start].strip() for start in _FIELD_STARTS):
            return []
        ends = (*_FIELD_STARTS[1:], None)
        fields = [line[start:end].strip() for start, end in zip(_FIELD_STARTS, ends, strict=True)]
        if any(" " in name and len(name) > 8 for name in fields[1:3]):
            return []
        return [field for field in fields if field]

    def located(self, fault: Fault, line: int, rest: Iterator[tuple[int, str]]) -> InputError:
        """The error for a fault on a line. One on the last line suggests a truncated file."""
        if not isinstance(fault, Foreign) and not any(text.strip() for _, text in rest):
            return self.error(line, f"{fault}; the file ends here without ENDATA: is it cut short?")
        return self.error(line, str(fault))

    def cut_short(self, line: int, sign: str) -> InputError:
        return self.error(
            line,
            f"the file seems cut short: it has no ENDATA and {sign}; if it is whole, add ENDATA",
        )

    def accept_without_end(self, line: int) -> None:
        self.warn(line, "the file ends without ENDATA; check that it is not cut short")

    def check_after_end(self, rest: Iterator[tuple[int, str]]) -> None:
        """Refuse sections after ENDATA, where some writers put quadratic terms."""
        noted = False
        for at, line in rest:
            words = line.split()
            if self.is_comment(line, words):
                continue
            key = self.header(line, words)
            if key in UNSUPPORTED:
                raise self.error(at, str(unsupported(key)))
            if key not in (None, "NAME", "ENDATA"):
                raise self.error(at, f"a {key} section follows ENDATA; remove one of the two")
            if key is None and not noted:
                noted = True
                self.warn(at, "the text after ENDATA is ignored")


def foreign(words: list[str]) -> str | None:
    """The other format that a file's first record belongs to."""
    start = " ".join(words[:3]).lower()
    return next((what for sign, what in _FOREIGN.items() if re.match(sign, start)), None)


def role_of(path: Path, encoding: str | None) -> str | None:
    """Whether a file is a core, time or stoch file, by its first telling header."""
    with closing(SmpsFile(path, "", encoding)) as source:
        for at, line in source.lines():
            words = line.split()
            if not source.is_comment(line, words) and words[0].upper() != "NAME":
                if foreign(words):
                    raise source.error(at, str(source.stray(words)))
                return next((r for r, keys in SECTIONS.items() if words[0].upper() in keys), None)
    return None
