"""The names of a table's scenarios."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable

from ..errors import InputError, InputWarning
from ..support.names import quoted
from .cells import readings

#: Probabilities that were rounded as they are shown miss their sum by up to this share.
_ROUNDING = 0.02
_BREAK = re.compile(r"\s*[\r\n]\s*")


def one_line(names: list[str]) -> list[str]:
    """The names with a blank for each line break, which every format stores in another way."""
    joined = "".join(names)
    return [_BREAK.sub(" ", name) for name in names] if "\n" in joined or "\r" in joined else names


def looks_like_probabilities(cells: Iterable[str]) -> bool:
    """Whether all are numbers that sum to 1 or 100. The numbering 0, 1 is no such thing."""
    totals, first = {".": 0.0, ",": 0.0}, list[str]()
    for cell in cells:
        first += [cell] * (len(first) < 3)
        values = readings(cell)
        totals = {m: t + values[m] for m, t in totals.items() if 0 <= values.get(m, -1) <= 200 - t}
        if not totals:
            return False
    near = any(
        abs(total / whole - 1) <= _ROUNDING for total in totals.values() for whole in (1, 100)
    )
    return near and first not in (["1"], ["0", "1"])


def check_names(names: list[str], origin: str, place: Callable[[int], str], weighted: bool) -> None:
    """Refuse a name that is missing or repeated, and warn of names that may be probabilities."""
    advice = ""
    if looks_like_probabilities(names):
        advice = (
            f"the scenarios' names, from {quoted(names[0])} on, are numbers that sum to 1 or 100; "
            "if they are the probabilities, give them the title probability or probability (%)"
        )
    seen: set[str] = set()
    for i, name in enumerate(names):
        if not name:
            raise InputError(f"{place(i)}: the scenario has no name")
        if name in seen:
            raise InputError(
                f"{place(i)}: scenario {quoted(name)} is named twice{advice and '; '}{advice}"
            )
        seen.add(name)
    if advice:
        effect = "" if weighted else ", or else all scenarios weigh the same"
        warnings.warn(f"{origin}: {advice}{effect}", InputWarning, stacklevel=2)
