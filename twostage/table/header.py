"""What each column of a table of scenarios is for."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ..errors import InputError, InputWarning
from ..scenarios.addresses import Address, RefusedName, Resolver, UnknownName
from ..support.names import fold, quoted
from .cells import is_number

_PROBABILITY = {"probability", "probabilities", "prob", "p", "weight", "weights"}
_NAME = {"scenario", "scenarios", "name", "scenario name", "scenario id", "id", "label"}
#: Further titles of the probabilities, which give way to a row of the same name.
_OTHER_PROBABILITY = set(
    """probs pr likelihood chance wahrscheinlichkeit gewicht probabilité probabilite probabilidad
    probabilidade probabilità probabilita kans waarschijnlijkheid sannolikhet sandsynlighed
    sannsynlighet todennäköisyys prawdopodobieństwo pravděpodobnost valószínűség olasılık
    вероятность ймовірність 概率 機率 確率 확률""".split()
)
_PERCENT = re.compile(r"(\bin )?(%|\bper ?cent(age)?\b|\bpct\b)")
_DECORATION = re.compile(r"[-.:/*()\[\]]|\bscenario\b")
#: Columns that may be left out for holding no numbers. Each is searched for a misspelt name.
_MOST_UNKNOWN = 1000


class Header:
    """Gives each title its role: an entry of the model, the probability, the name, or none."""

    def __init__(self, addresses: Resolver, ignore: Collection[str]) -> None:
        self._resolver, self._ignore = addresses, {fold(str(name)) for name in ignore}
        self.titles: list[Any] = []
        self.addresses: list[Address] = []
        #: The columns that set entries, and then the probabilities if there are any.
        self.numeric: list[int] = []
        self.probability: int | None = None
        self.name: int | None = None
        self.untitled: list[int] = []
        #: These are left out if they hold no numbers, as remarks or dates do.
        self.unknown: list[int] = []
        self.ignored: list[int] = []
        self._place = ""

    @property
    def in_percent(self) -> bool:
        """Whether the title of the probabilities says that they are percentages."""
        j = self.probability
        return j is not None and bool(_PERCENT.search(_word(self.titles[j])))

    @property
    def labels(self) -> list[int]:
        """The columns whose text may say what a row is."""
        name = [] if self.name is None else [self.name]
        return [*name, *(j for j in self.untitled[:1] if j == 0), *self.unknown, *self.ignored]

    def score(self, title: str) -> int:
        """2 for the name of an entry, 1 for another known title, and 0 for anything else."""
        try:
            role = self._role(title) if title else None
        except RefusedName:
            return 2
        return 0 if role is None else 1 if isinstance(role, str) else 2

    def _role(self, title: Any) -> Address | str | None:
        word = _word(title)
        if fold(str(title)) in self._ignore:
            return "ignored"
        role = "probability" if word in _PROBABILITY else "name" if word in _NAME else None
        try:
            address = self._resolver.resolve(title)
        except UnknownName:
            return "probability" if _titles_probability(word) else role
        except RefusedName:
            if role is None:
                raise
            return role
        if role and word != "probability" and word != "scenario":
            raise RefusedName(
                f"it may mean a row of the model or each scenario's {role}; call it h[{title}] or "
                f"{'scenario' if role == 'name' else role}"
            )
        return role or address

    def read(self, titles: Sequence[Any], place: str) -> None:
        self.titles, owners = list(titles), dict[Any, int]()
        self._place = place
        for j, title in enumerate(titles):
            if title == "" or (j == 0 and title == "Unnamed: 0"):
                self.untitled.append(j)
                continue
            try:
                role = self._role(title)
            except RefusedName as refusal:
                raise InputError(f"{place}: column {quoted(str(title))}: {refusal}") from None
            if role is None:
                self.unknown.append(j)
                if len(self.unknown) > _MOST_UNKNOWN:
                    raise self.unknown_error(self.unknown[0])
                continue
            if role == "ignored":
                self.ignored.append(j)
                continue
            for what in [role] if isinstance(role, str) else [triple for triple, _ in role]:
                if owners.setdefault(what, j) != j:
                    both = " and ".join(quoted(str(titles[i])) for i in (owners[what], j))
                    raise InputError(f"{place}: the columns {both} give the same thing twice")
            if not isinstance(role, str):
                self.numeric.append(j)
                self.addresses.append(role)
        for j in self.unknown:
            if self._resolver.nearest(titles[j]):
                raise self.unknown_error(j)
        if self.unknown and not self.addresses:
            raise self.unknown_error(self.unknown[0])
        if not self.addresses:
            raise InputError(f"{place}: no column names an entry of the model")
        self.probability, self.name = owners.get("probability"), owners.get("name")
        if self.probability is not None:
            self.numeric.append(self.probability)

    def unknown_error(self, j: int, advice: str = "") -> InputError:
        title = self.titles[j]
        cause = f"unknown column {quoted(str(title))}: {self._resolver.explain(title)}"
        return InputError(f"{self._place}: {cause}{advice}")

    def check_unknown(self, j: int, cells: Iterable[Any]) -> None:
        if any(is_number(str(cell)) for cell in cells):
            advice = "; call it probability if it is that, or leave it out with ignore= or --ignore"
            raise self.unknown_error(j, advice)

    def warn_of_unknown(self) -> None:
        for j in self.unknown:
            cause = f"column {quoted(str(self.titles[j]))} holds no numbers and is left out"
            warnings.warn(f"{self._place}: {cause}", InputWarning, stacklevel=3)


def _titles_probability(word: str) -> bool:
    """Whether a title is one like Probability (%), Prob. or Scenario weight."""
    bare = _DECORATION.sub(" ", _PERCENT.sub(" ", word)).strip()
    return bare in _PROBABILITY or bare in _OTHER_PROBABILITY


def _word(title: Any) -> str:
    return fold(str(title)).replace("_", " ")
