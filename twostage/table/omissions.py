"""The rows and columns of a table that are left out, so that none goes unreported."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable

from ..errors import InputWarning
from ..support.display import listed

_LISTED = 5


class Omissions:
    """All are listed in the account of the table. The doubtful ones also give a warning."""

    def __init__(self) -> None:
        #: By what they hold and whether they are doubtful: the first rows, and the count of all.
        self._lines: dict[tuple[str, bool], list[int]] = {}
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._others: list[str] = []
        self._doubts: list[str] = []

    def add_row(self, line: int, holding: str, *, doubtful: bool = False) -> None:
        self._counts[holding, doubtful] += 1
        if len(lines := self._lines.setdefault((holding, doubtful), [])) < _LISTED:
            lines.append(line)

    def add(self, what: str, doubt: str = "") -> None:
        """Anything but a row of the file. `doubt` is a whole warning."""
        self._others.append(what)
        self._doubts += [doubt] if doubt else []

    def warn(self, place: Callable[[int], str]) -> None:
        for (holding, doubtful), lines in self._lines.items():
            more = self._counts[holding, doubtful] - 1
            if doubtful:
                rest = f", like {more:,} more" if more else ""
                message = f"{place(lines[0])}: this row holds {holding} and is left out{rest}"
                warnings.warn(message, InputWarning, stacklevel=2)
        for doubt in self._doubts:
            warnings.warn(doubt, InputWarning, stacklevel=2)

    def described(self, noun: str) -> list[str]:
        """Each kind in a few words. `noun` is what a row is called."""
        rows = [
            f"{noun}{'s' * (len(lines) > 1)} "
            f"{listed([str(line) for line in lines], self._counts[kind])} ({kind[0]})"
            for kind, lines in sorted(self._lines.items(), key=lambda item: item[1])
        ]
        return rows + self._others
