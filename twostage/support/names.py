"""Look up the names that people type."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice

#: Suggestions are sought among this many names, so that an error comes quickly.
_SEARCHED = 20_000


def fold(name: str) -> str:
    """A name without its letter case and with one spelling for each accent and blank."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(text: str) -> str:
    """Text from the input, short enough for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def closest(name: str, names: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The name that was probably meant."""
    folded = {other.casefold(): other for other in islice(names, _SEARCHED)}
    matches = difflib.get_close_matches(name[:200].casefold(), folded, 1, cutoff)
    return folded[matches[0]] if matches else None


def suggestion(name: str, names: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    match = closest(name, names)
    return f"; did you mean {quoted(match)}?" if match else ""


class Names:
    """An index by name, in which another letter case matches if only one name has it."""

    def __init__(self, exact: Mapping[str, int]) -> None:
        self.exact = exact

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        folded: dict[str, int | None] = {}
        for name, index in self.exact.items():
            key = fold(name)
            folded[key] = None if key in folded else index
        return folded

    def find(self, name: str) -> int | None:
        index = self.exact.get(name)
        return self._folded.get(fold(name)) if index is None else index
