"""The titles that people give the parts of a table."""

from __future__ import annotations

import re
from typing import Any

from ..support.names import fold

PROBABILITY = {"probability", "probabilities", "prob", "p", "weight", "weights"}
NAME = {"scenario", "scenarios", "name", "scenario name", "scenario id", "id", "label"}

#: Further titles of the probabilities and the names, which give way to a row of the same name.
_OTHER_PROBABILITY = set(
    """probs pr likelihood chance wahrscheinlichkeit gewicht probabilité probabilite probabilidad
    probabilidade probabilità probabilita kans waarschijnlijkheid sannolikhet sandsynlighed
    sannsynlighet todennäköisyys prawdopodobieństwo pravděpodobnost valószínűség olasılık
    вероятность ймовірність 概率 機率 確率 확률""".split()
)
_SCENARIO = re.compile(
    r"(scenarios?|scen|szenario|szenarien|scénario|escenario|cenário|scenariusz|skenaario|senaryo"
    r"|сценарий|сценарій|情景|场景|シナリオ|시나리오)\.?( ?(name|id|no|nr|number|label|#)\.?)?:?"
)
#: What else scenarios are called, which only a table's shape can confirm.
_CASE = re.compile(r"((weather|climate) )?(case|year|jahr|run|sample|draw|outcome|state|day)s?")
_ENTRIES = set(
    """name names parameter parameters param variable variables entry entries item items row rows
    key attribute quantity input inputs data description index constraint größe""".split()
)
_VALUE = set("value values val amount number data wert valeur valor valore waarde".split())
_PERCENT = re.compile(r"(\bin )?(%|\bper ?cent(age)?\b|\bpct\b)")
_DECORATION = re.compile(r"[-.:/*()\[\]]|\bscenario\b")


def word(title: Any) -> str:
    return fold(str(title)).replace("_", " ")


def titles_probability(title: Any) -> bool:
    """Whether a title is one like Probability (%), Prob. or Scenario weight."""
    bare = _DECORATION.sub(" ", _PERCENT.sub(" ", word(title))).strip()
    return bare in PROBABILITY or bare in _OTHER_PROBABILITY


def in_percent(title: Any) -> bool:
    return bool(_PERCENT.search(word(title)))


def says_scenario(title: Any) -> bool:
    """Whether a title is the word itself, in any language, as in "Szenario Nr."."""
    return bool(_SCENARIO.fullmatch(word(title)))


def titles_scenarios(title: str) -> bool:
    """Whether a title is that, or a word such as "year" or "case"."""
    return says_scenario(title) or bool(_CASE.fullmatch(word(title)))


def titles_entries(title: str) -> bool:
    """Whether a title is one for a column of names, also as in "parameter / scenario"."""
    return not _ENTRIES.isdisjoint(re.split(r"[\s/\\]+", word(title)))


def titles_values(title: str) -> bool:
    return word(title) in _VALUE
