"""Tell a unit, such as MWh or EUR/t, from a name."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..support.names import fold

_PREFIXED = r"[kmgtµμcd]?(wh?|va|var|v|a|j|g|t|m|l|s|pa|hz|btu|toe|eur|usd|gbp|chf)"
_SUFFIX = r"_?(el?|th|p|h2|co2e?q?)?"
_WORDS = """h hr hour min minute sec second d day week wk month mo y yr year pu p u pc piece item
    unit each ea stk stück tonne ton lb oz gal bbl litre liter metre meter mile mi ft ha acre bar
    k c f euro dollar pound cent ct jpy cny cad aud sek nok dkk pln inr currency thousand million
    billion mio mn bn tsd percent pct share fraction ratio factor count people person fte pallet
    mmbtu co2e co2 dimensionless unitless per of in"""
_TOKEN = re.compile(rf"({_PREFIXED}{_SUFFIX}|({'|'.join(_WORDS.split())})s?)?[-−]?[23]?|10*|0+s?")
_PARTING = re.compile(r"[\s/*·×^°%‰$€£¥.,'()\[\]–—]+")
_TITLES = {"unit", "units", "uom", "einheit", "einheiten", "unité", "unidad", "unità", "eenheid"}
_ENDINGS = (
    re.compile(r"(.+)[(\[]([^()\[\]]+)[)\]]", re.S),
    re.compile(r"(.+)(?:\sin\s|,|\s/\s|\n)(.+)", re.S),
)
_NO_NUMBER = re.compile(r"[-=_]+|[(\[].*[^\W\d].*[)\]]")
_LONGEST = 200


def is_unit(cell: str) -> bool:
    if not cell or len(cell) > _LONGEST or cell.isdecimal():
        return False
    return all(_TOKEN.fullmatch(token) for token in _PARTING.split(fold(cell)))


def holds_units(cells: Sequence[str]) -> bool:
    """Whether a row is labelled so, or holds nothing but units, dashes and words in brackets."""
    own = [cell for cell in cells if cell]
    if own and titles_units(own[0]):
        return True
    return bool(own) and all(is_unit(cell) or _NO_NUMBER.fullmatch(cell) for cell in own)


def titles_units(cell: str) -> bool:
    """Whether a title says that its row or column holds units."""
    return fold(cell).strip("()[]: ") in _TITLES


def without_unit(title: str) -> str:
    """The name in a title such as "demand (MW)" or "demand in t", or else the title."""
    for ending in _ENDINGS if len(title) <= _LONGEST else ():
        if (match := ending.fullmatch(title)) and is_unit(match[2]):
            return match[1].strip()
    return title
