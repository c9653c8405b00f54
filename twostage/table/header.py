"""What each title of a table of scenarios is for."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from ..errors import InputError
from ..scenarios.addresses import Address, RefusedName, Resolver, UnknownName
from ..support.names import fold, quoted
from . import words
from .cells import is_number
from .titles import Role

#: Columns that may be left out for holding no numbers. Each is searched for a misspelt name.
_MOST_UNKNOWN = 1000
_REMEMBERED = 1 << 15


class Vocabulary:
    """The titles that mean something for one model. It is a `titles.Roles`."""

    def __init__(self, resolver: Resolver, ignore: Collection[str]) -> None:
        self.resolver, self._ignore = resolver, {fold(str(name)) for name in ignore}
        self._remembered = lru_cache(_REMEMBERED)(self._meaning)

    def __call__(self, title: str) -> Role | None:
        meaning = self.meaning(title)
        return meaning if isinstance(meaning, Role | None) else Role.ENTRY

    def meaning(self, title: str) -> Hashable:
        return self._remembered(title) if title else None

    def score(self, title: str) -> int:
        """2 for the name of an entry, 1 for another known title, and 0 for anything else."""
        role = self(title)
        return 0 if role is None else 2 if role is Role.ENTRY else 1

    def _meaning(self, title: str) -> Hashable:
        try:
            found = self.look_up(title)
        except RefusedName:
            # It is refused, with the cause, once the table's shape is known.
            return Role.NAME if words.word(title) in words.NAME else title
        return found if isinstance(found, Role | None) else tuple(triple for triple, _ in found)

    def look_up(self, title: Any) -> Address | Role | None:
        """Raises `RefusedName`."""
        word = words.word(title)
        if fold(str(title)) in self._ignore:
            return Role.IGNORED
        role = (
            Role.PROBABILITY
            if word in words.PROBABILITY
            else Role.NAME
            if word in words.NAME
            else None
        )
        try:
            address = self.resolver.resolve(title)
        except UnknownName:
            if words.titles_probability(word):
                return Role.PROBABILITY
            return Role.NAME if words.says_scenario(word) else role
        except RefusedName:
            if role is None:
                raise
            return role
        if role and word != "probability" and word != "scenario":
            raise RefusedName(
                f"it may mean a row of the model or each scenario's {role.value}; call it "
                f"h[{title}] or {'scenario' if role is Role.NAME else role.value}"
            )
        return role or address


class Header:
    """Gives each title its role: an entry of the model, the probability, the name, or none.

    `place` says where a title is, and `noun` is what it heads, such as "column".
    """

    def __init__(
        self, vocabulary: Vocabulary, titles: Sequence[Any], place: Callable[[int], str], noun: str
    ) -> None:
        self._vocabulary, self.titles = vocabulary, list(titles)
        self.place, self.noun = place, noun
        self.addresses: list[Address] = []
        #: The columns that set entries, and then the probabilities if there are any.
        self.numeric: list[int] = []
        self.untitled: list[int] = []
        #: These are left out if they hold no numbers, as remarks or dates do.
        self.unknown: list[int] = []
        self.ignored: list[int] = []
        owners = self._sort()
        for j in self.unknown:
            if vocabulary.resolver.nearest(titles[j]):
                raise self._unknown_error(j)
        if self.unknown and not self.addresses:
            raise self._unknown_error(self.unknown[0])
        if not self.addresses:
            raise InputError(f"{place(0)}: no {noun} names an entry of the model")
        self.probability, self.name = owners.get(Role.PROBABILITY), owners.get(Role.NAME)
        if self.probability is not None:
            self.numeric.append(self.probability)

    @property
    def in_percent(self) -> bool:
        """Whether the title of the probabilities says that they are percentages."""
        return self.probability is not None and words.in_percent(self.titles[self.probability])

    @property
    def labels(self) -> list[int]:
        """The columns with a title whose text may say what a row is."""
        return [*([] if self.name is None else [self.name]), *self.unknown, *self.ignored]

    def named(self, j: int) -> str:
        return f"{self.noun} {quoted(str(self.titles[j]))}"

    def check_unknown(self, j: int, cells: Iterable[Any]) -> None:
        if any(is_number(str(cell)) for cell in cells):
            advice = "; call it probability if it is that, or leave it out with ignore= or --ignore"
            raise self._unknown_error(j, advice)

    def _sort(self) -> dict[Any, int]:
        """Put each title into its list, and return the column that gives each thing."""
        owners: dict[Any, int] = {}
        for j, title in enumerate(self.titles):
            if title == "" or (j == 0 and title == "Unnamed: 0"):
                self.untitled.append(j)
                continue
            try:
                role = self._vocabulary.look_up(title)
            except RefusedName as refusal:
                raise InputError(f"{self.place(j)}: {self.named(j)}: {refusal}") from None
            if role is None:
                self.unknown.append(j)
                if len(self.unknown) > _MOST_UNKNOWN:
                    raise self._unknown_error(self.unknown[0])
                continue
            if role is Role.IGNORED:
                self.ignored.append(j)
                continue
            for what in [role] if isinstance(role, Role) else [triple for triple, _ in role]:
                if owners.setdefault(what, j) != j:
                    both = " and ".join(quoted(str(self.titles[i])) for i in (owners[what], j))
                    raise InputError(
                        f"{self.place(j)}: the {self.noun}s {both} give the same thing twice"
                    )
            if not isinstance(role, Role):
                self.numeric.append(j)
                self.addresses.append(role)
        return owners

    def _unknown_error(self, j: int, advice: str = "") -> InputError:
        cause = f"unknown {self.named(j)}: {self._vocabulary.resolver.explain(self.titles[j])}"
        return InputError(f"{self.place(j)}: {cause}{advice}")
