"""One title from the cells that head a column: a group, a name and a unit, in any order."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import combinations
from typing import Protocol

from ..support.names import fold, quoted
from .cells import is_numeric
from .units import is_unit, without_unit


class Role(Enum):
    """What a title stands for."""

    ENTRY = "entry"
    PROBABILITY = "probability"
    NAME = "name"
    IGNORED = "ignored"


class Roles(Protocol):
    def __call__(self, title: str) -> Role | None:
        """The role of a title, or None if it is unknown."""

    def meaning(self, title: str) -> Hashable:
        """What all spellings of a known title have in common."""


#: A name is put together from at most this many cells.
MOST_PARTS = 4
_MOST_WORDS = 8
#: A loose level is tried with the known names of only so many columns: it is nearly always a title.
_PROBED = 50
_JOINTS = ("_", " ", ".", "-", "")
#: A group of this name is hardly one of right-hand sides, which is what a bare name sets.
_OTHER_KIND = re.compile(r"\b(costs?|prices?|upper|lower|bounds?|ranges?)\b", re.I)
#: What pandas writes for an empty cell of a header.
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")


@dataclass
class Titles:
    """A title for each column, and the levels of the header that they come from."""

    titles: list[str] = field(default_factory=list)
    #: The levels that have a part in the name of an entry.
    naming: set[int] = field(default_factory=set)
    #: Those, and the levels that give any other known title.
    used: set[int] = field(default_factory=set)
    #: The cells that head a name of an entry and are no part of it, and a doubt about one.
    idle_groups: dict[str, None] = field(default_factory=dict)
    doubt: str = ""


def compose(
    columns: Sequence[Sequence[str]],
    roles: Roles,
    loose: Collection[int] = (),
    *,
    own: Sequence[Sequence[str]] | None = None,
) -> Titles:
    """The titles of columns, each given by its cells from the outermost level to the innermost.

    A `loose` level may be a mere title, and counts only where a name needs it. A cell also heads
    the next columns that leave it empty, as a merged cell does. If the caller has seen to that,
    `own` has each column without such cells.
    """
    if own is None:
        own = [["" if _UNNAMED.fullmatch(cell) else cell for cell in cells] for cells in columns]
        columns = list(filled(own))
    result = Titles()
    for j, cells in enumerate(columns):
        firm = [(i, cell) for i, cell in enumerate(cells) if cell and i not in loose]
        title, levels = _entry(firm, own[j], roles)
        if loose and (not title or j < _PROBED):
            every = [(i, cell) for i, cell in enumerate(cells) if cell]
            wider = _joined(every, own[j], roles) if firm else ("", ())
            if not title:
                title, levels = wider
            elif len(wider[1]) > len(levels):
                result.doubt = f"{quoted(title)} is taken as it stands, not as {quoted(wider[0])}"
                result.idle_groups[cells[wider[1][0]]] = None
        outer = [cell for i, cell in firm if len(levels) == 1 and i < levels[0]]
        for cell in (
            c for c in outer if not (is_unit(c) or is_numeric(c) or fold(c) == fold(title))
        ):
            result.idle_groups[cell] = None
            if _OTHER_KIND.search(cell) and title.replace("_", "").isalnum():
                result.doubt = f"{quoted(title)} under {quoted(cell)} is taken as it stands"
        result.titles.append(title)
        result.naming.update(levels)
    result.used = set(result.naming)
    _complete(result, own, roles, loose)
    return result


def filled(columns: Sequence[Sequence[str]]) -> Iterator[list[str]]:
    """The columns, each with the outer cells of the one before up to its first own cell."""
    before: list[str] = []
    for cells in columns:
        first = next((i for i, cell in enumerate(cells) if cell), None)
        if first is None:
            yield list(cells)
        else:
            before = [*(before or cells)[:first], *cells[first:]]
            yield before


def _entry(
    parts: list[tuple[int, str]], own: Sequence[str], roles: Roles
) -> tuple[str, tuple[int, ...]]:
    """The name of an entry from several parts, or else from the innermost that is one."""
    if any(roles(cell) is Role.IGNORED for i, cell in parts if own[i]):
        return "", ()
    if (found := _joined(parts, own, roles))[0]:
        return found
    inner_first = sorted(reversed(parts), key=lambda part: len(parts) > 1 and is_unit(part[1]))
    for i, cell in inner_first:
        for title in _respellings(cell) if own[i] else ():
            if roles(title) is Role.ENTRY:
                return title, (i,)
            if title == cell and roles(title) is not None:
                return "", ()
    return "", ()


def _respellings(cell: str) -> Iterator[str]:
    """A cell, and what it may be written for: "Demand North (MW)" for demand_north."""
    yield cell
    yield (bare := without_unit(cell))
    if 1 < len(words := bare.split(None, _MOST_WORDS)) <= _MOST_WORDS:
        yield from (joint.join(words) for joint in _JOINTS)
        yield f"{words[0]}[{','.join(words[1:])}]"


def _joined(
    parts: list[tuple[int, str]], own: Sequence[str], roles: Roles
) -> tuple[str, tuple[int, ...]]:
    if len(parts) < 2:
        return "", ()
    # A cell that is merged down the header may be repeated in each of its rows.
    words = {without_unit(cell): i for i, cell in parts[-MOST_PARTS:]}
    for size in range(len(words), 1, -1):
        for chosen in combinations(words, size):
            levels = tuple(words[word] for word in chosen)
            if any(own[i] for i in levels):
                for title in _spellings(chosen):
                    if roles(title) in (Role.ENTRY, Role.IGNORED):
                        return title, levels
    return "", ()


def _spellings(words: tuple[str, ...]) -> Iterator[str]:
    for first, *rest in (words, words[::-1]):
        yield f"{first}[{','.join(rest)}]"
        yield from (joint.join([first, *rest]) for joint in _JOINTS)
        if len(rest) > 1:
            yield f"{first}[{'_'.join(rest)}]"


def _complete(
    result: Titles, own: Sequence[Sequence[str]], roles: Roles, loose: Collection[int]
) -> None:
    """Title the columns that name no entry, and take back a group's name that stands for one."""
    main = max(result.naming, default=max(map(len, own), default=1) - 1)
    taken = {roles(cells[main]) for cells in own if cells[main]}
    for j, cells in enumerate(own):
        leaf = cells[main]
        if title := result.titles[j]:
            outer = any(title in _respellings(cell) for cell in cells[:main])
            if not (outer and leaf and not is_unit(leaf) and fold(title) not in fold(leaf)):
                continue
        # Of a loose level only "probability" counts, which no table has for its title.
        known = [
            (i, role)
            for i in (main, *range(len(cells)))
            if cells[i] and (role := roles(cells[i])) not in (None, Role.ENTRY)
            if i == main or role is Role.IGNORED or role not in taken
            if i not in loose or (role is Role.PROBABILITY and not leaf)
        ]
        if not known:
            firm = (cell for i, cell in enumerate(cells) if cell and i not in loose)
            result.titles[j] = leaf if leaf and not title else " ".join(firm)
            continue
        i, role = next((pair for pair in known if pair[1] is Role.IGNORED), known[0])
        percent = role is Role.PROBABILITY and "%" not in cells[i] and "%" in "".join(cells[i:])
        result.titles[j] = "probability (%)" if percent else cells[i]
        result.used.add(i)
        taken.add(role)
