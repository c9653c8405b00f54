"""Tell the rows that sum a table up, such as Total and Average, from its scenarios."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, InputWarning
from ..support.names import quoted
from ..support.types import Floats
from .totals import statistic_of

#: The labels of each statistic, in the languages of the common spreadsheet programs.
_LABELS = {
    "sum": """total totals totale totali totales totaux totais totaal totalt subtotal subtotals
        subtotale subtotaal grandtotal sum sums summe summen summa suma soma somma somme som
        gesamt insgesamt gesamtsumme gesamtergebnis zwischensumme teilergebnis ergebnis eindtotaal
        totalsumma ialt yhteensä razem ogółem łącznie celkem součet spolu összesen összeg végösszeg
        toplam ukupno skupaj kokku kopā viso jumlah tổng итого итог всего сумма разом усього всього
        сума общо σύνολο άθροισμα σ ∑ المجموع الإجمالي 合计 总计 小计 总和 求和 合計 總計 総計
        小計 計 합계 총계 소계""",
    "mean": """mean means average averages avg expected expectation mittel mittelwert durchschnitt
        schnitt erwartungswert moyenne moy media medio promedio gemiddelde gemiddeld medel
        medelvärde genomsnitt gennemsnit gjennomsnitt middel keskiarvo średnia průměr priemer
        átlag ortalama medie prosjek среднее середнє средно μέσος المتوسط
        ø ⌀ 平均 平均值 均值 平均値 평균""",
    "median": "median médiane mediana mediaan медиана 中位数 中央値",
    "minimum": "min minimum minimo минимум 最小 最小值 最小値",
    "maximum": "max maximum maximo massimo максимум 最大 最大值 最大値",
    "spread": """std stdev stddev sd deviation variance varianz varianza standardabweichung stabw
        écart desviación desvio deviazione 标准差 標準偏差""",
    "count": "count anzahl aantal recuento conteggio количество 计数",
}
#: Words that leave a label the plain name of its statistic, as in Grand Total.
_FILLERS = "grand general generale geral sub sous overall all value standard dev type i общий genel"
_WORD = re.compile(r"[^\W\d_]+|[∑⌀]")
_ACCENTS = re.compile("[\u0300-\u036f\u0653-\u0655]")

_STATISTICS: dict[str, list[Callable[[Floats], Floats]]] = {
    "sum": [lambda rows: rows.sum(axis=0)],
    "mean": [lambda rows: rows.mean(axis=0)],
    "median": [lambda rows: np.median(rows, axis=0)],
    "minimum": [lambda rows: rows.min(axis=0)],
    "maximum": [lambda rows: rows.max(axis=0)],
    "spread": [
        lambda rows: rows.std(axis=0),
        lambda rows: rows.std(axis=0, ddof=1),
        lambda rows: rows.var(axis=0),
        lambda rows: rows.var(axis=0, ddof=1),
    ],
    "count": [lambda rows: np.full(rows.shape[1], float(len(rows)))],
}
#: No scenario is called by these alone, whereas Average and Max are common names.
_NEVER_SCENARIOS = ("sum", "spread", "count")
#: A saved statistic is rounded as it was shown, by up to this share of it or to a whole number.
_ROUNDING = 5e-3
#: A mean or an extreme is refused for its label only below this many rows.
_ENOUGH_ROWS = 3
#: So many rows at the end are judged by their numbers alone.
_LAST = 3
_ADVICE = "remove it or, if it is a scenario, rename it or give probabilities that include it"


def _words(text: str) -> list[str]:
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return _WORD.findall(text.casefold())


_KINDS = {word: kind for kind, text in _LABELS.items() for word in _words(text)}
_PLAIN = {*_KINDS, *_words(_FILLERS)}


class _Label(NamedTuple):
    text: str
    kind: str
    #: Whether it names the statistic and nothing else.
    plain: bool


class Summaries:
    """Collects the labels that name a statistic, and judges their rows by place and numbers."""

    def __init__(self, noun: str) -> None:
        self._noun = noun  #: what holds a scenario, such as "row"
        self._labels: dict[int, _Label] = {}

    def note(self, cells: Sequence[str], start: int = 0) -> None:
        """Take a column of text, whose first cell is in row `start`."""
        if _KINDS.keys().isdisjoint(_words("\n".join(cells))):
            return
        for i, cell in enumerate(cells, start):
            words = _words(cell)
            if kind := next((_KINDS[word] for word in words if word in _KINDS), None):
                self._labels.setdefault(i, _Label(cell.strip(), kind, _PLAIN.issuperset(words)))

    def check_incomplete(self, i: int, place: str) -> None:
        """Refuse row i for its label, if that explains why it has an empty cell."""
        if (label := self._labels.get(i)) and label.plain and i:
            row = f"the {self._noun} {quoted(label.text)}"
            cause = f"{row} looks like a {label.kind} and not a scenario"
            raise InputError(
                f"{place}: {cause}; remove it or, if it is a scenario, fill in every value"
            )

    def check(self, values: Floats, p: Floats | None, place: Callable[[int], str]) -> None:
        """Refuse a row that sums the others up, and warn of one that may."""
        values = values[:, np.isfinite(values).all(axis=0)]
        with np.errstate(all="ignore"):
            doubts = self._check_labelled(values, place) or self._check_last(values, p, place)
        if doubts:
            cause = f"{doubts[0]}, but it is taken as a scenario; remove it if it is none"
            warnings.warn(cause, InputWarning, stacklevel=2)

    def _check_labelled(self, values: Floats, place: Callable[[int], str]) -> list[str]:
        """Raise the first error, or else return the doubts."""
        flagged = np.zeros(len(values), dtype=np.bool_)
        flagged[list(self._labels)] = True
        others = np.flatnonzero(~flagged)
        if not self._labels or not len(others):
            return []
        rest, uses = values[others], Counter(label.text for label in self._labels.values())
        whole = {kind: _statistics(kind, rest) for kind in {a.kind for a in self._labels.values()}}
        doubts: list[str] = []
        order = sorted(self._labels)
        for before, i in zip([-1, *order], order, strict=False):
            text, kind, plain = self._labels[i]
            last, first, once = i > others[-1], i < others[0], uses[text] == 1
            # A subtotal sums up the rows since the one before.
            run = values[before + 1 : i]
            expected = whole[kind] + (_statistics(kind, run) if kind == "sum" else [])
            fits = any(_agree(values[i], one) for one in expected)
            if kind in _NEVER_SCENARIOS:
                certain = fits and (plain or once) or (plain and once and last)
                doubtful = plain and once
            else:
                certain = fits and last and len(rest) >= _ENOUGH_ROWS
                doubtful = (fits and (last or first)) or (plain and last and kind == "mean")
            if certain:
                cause = f"the {self._noun} {quoted(text)} looks like a {kind} and not a scenario"
                raise InputError(f"{place(i)}: {cause}; {_ADVICE}")
            if doubtful and not doubts and len(rest) > 1:
                doubts.append(
                    f"{place(i)}: the {self._noun} {quoted(text)} may be a {kind} of the others"
                )
        return doubts

    def _check_last(
        self, values: Floats, p: Floats | None, place: Callable[[int], str]
    ) -> list[str]:
        """The doubt about one of the last rows that sums up those above it, whatever its label."""
        for i in range(max(len(values) - _LAST, 2), len(values)):
            # No scenario is certain if all the others together are.
            whole = p is not None and any(
                np.allclose([p[i], p[:i].sum()], w, 0.02) for w in (1, 100)
            )
            if kind := statistic_of(values[i], values[:i], None if p is None else p[:i], whole):
                cause = f"{place(i)}: this {self._noun} is the {kind} of those before it"
                if whole:
                    raise InputError(f"{cause}, and has the sum of their probabilities; remove it")
                return [cause]
        return []


def _statistics(kind: str, rows: Floats) -> list[Floats]:
    return [statistic(rows) for statistic in _STATISTICS[kind]] if len(rows) > 1 else []


def _agree(row: Floats, expected: Floats) -> bool:
    close = np.abs(row - expected) <= _ROUNDING * np.abs(expected)
    close |= (row == np.round(row)) & (np.abs(row - expected) <= 0.5) & (np.abs(row) >= 10)
    return bool(close.all() and expected.any())
