"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError, InputWarning
from ..support.names import quoted
from ..support.types import Floats

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "a decimal point", ",": "a decimal comma"}
#: A number with each decimal mark. The other mark, a blank or an apostrophe may part thousands.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
#: Typographic and full-width signs become plain ones, and currency signs are dropped.
_TYPOGRAPHY = str.maketrans(
    "\u2212\u2013\uff0d\u00a0\u202f\u2009\u2019\uff0e\uff0c", "---   '.,", "$\u20ac\u00a3\u00a5"
)

_NEGATIVE = re.compile(r"\(([^()]+)\)|([^-]+)-")
_FRACTION = re.compile(r"\s*'?(\d{1,15})\s*[/\u2044]\s*([1-9]\d{0,14})\s*")
_DIGIT, _LETTER = re.compile(r"\d"), re.compile(r"^[eE]|[^\W\deE]")
_MISSING = re.compile(
    r"n\.?[/ ]?a\.?|nan|null|none|nil|tb[acd]|missing|\?+|\.+|true|false|#[a-z/0]+[!?]?|err:\d+",
    re.I,
)
_MONTH = re.compile(r"\s*(\d\d?/(19|20)\d\d|(19|20)\d\d/\d+)\s*")


class Stored(str):
    """A number that a workbook holds as such, so that no decimal mark applies to it."""


class Covered(str):
    """A cell that is merged into another. It is empty, as in CSV, but knows the `value` shown."""

    value: str

    @classmethod
    def by(cls, value: str) -> Covered:
        cell = cls()
        cell.value = value
        return cell


class Broken(str):
    """A workbook's cell without a value. The text says why."""

    @classmethod
    def error(cls, shown: str) -> Broken:
        return cls(f"the cell holds the error {shown[:40]}")

    @classmethod
    def uncomputed(cls) -> Broken:
        return cls(
            "the formula has no computed value; recalculate the workbook in a spreadsheet program "
            "and save it"
        )


class CellReader:
    """Collects a file's numbers. One decimal mark holds for the whole file.

    The first number that only one mark can explain settles it. Until then 1,234 is kept in doubt.
    """

    def __init__(self, mark: str | None) -> None:
        self._mark = mark
        self._evidence = "the option decimal says otherwise"
        self._values = array("d")
        #: For each number in doubt: its index, and its value with a decimal point and a comma.
        self._doubts = array("d")
        self._first_doubt: dict[str, str] = {}

    def extend(self, cells: Sequence[str], place: Callable[[int], str]) -> None:
        """Add numbers. `place` names the file, line and column of a cell."""
        joined = "\n".join(cells)
        if not any(mark in joined for mark in (_OTHER[self._mark] if self._mark else ".,")):
            plain = joined.replace(",", ".").split("\n") if self._mark == "," else cells
            try:
                values = array("d", map(float, plain))
                if len(values) == len(cells) and "_" not in joined:
                    self._values.extend(values)
                    return
            except ValueError:
                pass
        for i, cell in enumerate(cells):
            if isinstance(cell, Stored):
                self._values.append(float(cell))
            elif isinstance(cell, Broken):
                raise InputError(f"{place(i)}: {cell}")
            else:
                self._add(cell.strip(), place, i)

    def _add(self, cell: str, place: Callable[[int], str], i: int) -> None:
        if not cell:
            raise InputError(f"{place(i)}: the cell is empty; every scenario needs every value")
        readings = {mark: value for mark in _FORMS if (value := _read(cell, mark)) is not None}
        if not readings:
            raise InputError(f"{place(i)}: {quoted(cell)} is not a number")
        if len(readings) == 1 and self._mark is None:
            (self._mark,) = readings
            self._evidence = f"{quoted(cell)} has {_MARK_NAMES[self._mark]} ({place(i)})"
        if self._mark is not None and self._mark not in readings:
            raise InputError(
                f"{place(i)}: {quoted(cell)} has {_MARK_NAMES[_OTHER[self._mark]]}, but "
                f"{self._evidence}"
            )
        if self._mark is None and readings["."] != readings[","]:
            self._doubts.extend((len(self._values), readings["."], readings[","]))
            mark = "," if "," in cell else "."
            if mark not in self._first_doubt:
                self._first_doubt[mark] = f"{place(i)}: {quoted(cell)}"
        self._values.append(readings[self._mark or "."])

    def finish(self, delimiter: str) -> Floats:
        """All the numbers. If nothing settled the mark, only a usual pairing is assumed.

        Commas between the columns rule out the decimal comma. Any other assumption gets a warning.
        """
        values, mark = np.frombuffer(self._values), self._mark
        if not self._doubts:
            return values
        if mark is None:
            mark = "," if delimiter == ";" else "."
            if _OTHER[mark] in self._first_doubt:
                raise InputError(
                    f"{self._first_doubt[_OTHER[mark]]} is ambiguous: it may have "
                    f"{_MARK_NAMES[_OTHER[mark]]} or a thousands separator; save the numbers "
                    "without separators or with another count of decimals, or pass decimal= or "
                    "--decimal"
                )
            if delimiter != ",":
                warnings.warn(
                    f"{self._first_doubt[mark]} and its like are read with {_MARK_NAMES[mark]}, "
                    "though it may be a thousands separator; pass decimal= or --decimal to say "
                    "which mark is the decimal one",
                    InputWarning,
                    stacklevel=2,
                )
        index, with_point, with_comma = np.frombuffer(self._doubts).reshape(-1, 3).T
        values[index.astype(np.int64)] = with_point if mark == "." else with_comma
        return values


def is_number(cell: str) -> bool:
    """Whether a cell is a number or a fraction. 3/2031 and 2031/32 are dates."""
    if _FRACTION.fullmatch(_unfolded(cell)):
        return not _MONTH.fullmatch(cell)
    return any(_read(cell, mark) is not None for mark in _FORMS)


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number: it has digits, and no letters but an exponent's."""
    if _DIGIT.search(cell):
        return not _LETTER.search(cell)
    return len(cell) < 12 and bool(cell) and is_number(cell)


def is_missing(cell: str) -> bool:
    """Whether a cell stands where a number should: an error, a truth value, or such as "n/a"."""
    return isinstance(cell, Broken) or bool(_MISSING.fullmatch(cell.strip()))


def is_counting(cells: Sequence[str]) -> bool:
    """Whether the cells are different whole numbers, as a numbering is even once it is sorted."""
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def readings(cell: str) -> dict[str, float]:
    """A cell's value with each decimal mark that explains it. It may be a fraction."""
    cell = without_fraction(cell)
    if isinstance(cell, Stored):
        return dict.fromkeys(_FORMS, float(cell))
    return {mark: value for mark in _FORMS if (value := _read(cell, mark)) is not None}


def same_number(cell: str, other: str) -> bool:
    return cell == other or not readings(cell).items().isdisjoint(readings(other).items())


def stripped(cell: str) -> str:
    """A cell without blanks around it, and still of its kind."""
    return cell.strip() if type(cell) is str else cell


def without_fraction(cell: str) -> str:
    """A cell in which a fraction such as 1/3 has become its value."""
    match = _FRACTION.fullmatch(_unfolded(cell))
    return Stored(int(match[1]) / int(match[2])) if match else cell


def _unfolded(cell: str) -> str:
    """A fraction of one character, as spreadsheets make of 1/4, in three."""
    return unicodedata.normalize("NFKC", cell) if len(cell.strip()) == 1 else cell


def _read(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark. It may be a percentage or an amount."""
    text = cell.translate(_TYPOGRAPHY).strip().removeprefix("'")
    # Accountants write a negative amount in brackets, or with the sign last.
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{(negative[1] or negative[2]).strip()}"
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if text.lstrip("+-").lower() in ("inf", "infinity", "\u221e"):
        return -math.inf if text.startswith("-") else math.inf
    if not _FORMS[mark].fullmatch(text):
        return None
    digits = text.replace(_OTHER[mark], "").replace(" ", "").replace("'", "").replace(mark, ".")
    try:
        # Shifting the exponent rounds once, so 7% is the same number as 0.07.
        if percent and "e" not in digits.lower():
            return float(digits + "e-2")
        return float(digits) / (100 if percent else 1)
    except ValueError:
        return None
