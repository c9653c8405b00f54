"""How results look in a terminal and in a notebook."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np

from .types import Floats, Ints

#: Decisions that a summary lists. A longer plan is cut to its largest.
LISTED_DECISIONS = 10

#: A decision below this in size is rounding, and is shown as zero.
NEGLIGIBLE = 1e-9

#: Characters that steer a terminal or the direction of text, or that XML and UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)

Rows = list[tuple[str, str]]


@dataclass
class Summary:
    """A title, groups of labelled values under optional headings, and closing sentences."""

    title: str
    groups: list[tuple[str, Rows]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        """The summary with its values in aligned columns."""
        lines = [self.title]
        for heading, rows in self.groups:
            indent = "    " if heading else "  "
            lines += [f"  {heading}"] if heading else []
            width = max((len(label) for label, _ in rows), default=0)
            lines += [f"{indent}{label:<{width}}  {value}".rstrip() for label, value in rows]
        return "\n".join(map(masked, lines + [f"  {note}" for note in self.notes]))

    def html(self) -> str:
        """The summary as a table that takes the notebook's own colours."""
        left = 'style="text-align:left"'
        parts = [f"<div><p><strong>{escape(self.title)}</strong></p><table>"]
        for heading, rows in self.groups:
            if heading:
                parts.append(f'<tr><th colspan="2" {left}>{escape(heading)}</th></tr>')
            parts += [
                f"<tr><td {left}>{escape(label)}</td><td {left}>{escape(value)}</td></tr>"
                for label, value in rows
            ]
        parts += ["</table>", *(f"<p>{escape(note)}</p>" for note in self.notes), "</div>"]
        return masked("".join(parts))


class Summarised:
    """Gives a result its two printed forms from its `summary`."""

    def summary(self) -> Summary:
        """What the printed forms hold."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().text()

    def _repr_html_(self) -> str:
        return self.summary().html()


def masked(text: str) -> str:
    """One line of text that may hold the user's names, safe to print and to draw."""
    return _UNPRINTABLE.sub("?", text)


def number(value: float, digits: int = 9) -> str:
    """Write a number with separators, and without an exponent unless it is huge or tiny."""
    if 1 <= abs(value) < 1e15:
        digits = max(digits, int(math.log10(abs(value) + 0.5)) + 1)
    return f"{value + 0.0:,.{digits}g}"


def percent(fraction: float) -> str:
    """Write a fraction as 95% or 99.9%."""
    return f"{100 * fraction:.6g}%"


def counted(count: int, noun: str) -> str:
    """Write 1 scenario or 2,000 scenarios."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], total: int) -> str:
    """Join the first items of `total`, and say how many are left out."""
    return ", ".join(items) + (f" and {total - len(items):,} more" if total > len(items) else "")


def largest_decisions(x: Floats, most: int) -> Ints:
    """The positions, in order, of at most `most` nonzero decisions, the largest in size."""
    nonzero = np.flatnonzero(np.abs(x) > NEGLIGIBLE)
    return np.sort(nonzero[np.argsort(-np.abs(x[nonzero]), kind="stable")[:most]])


def plan_group(heading: str, names: Sequence[str], x: Floats) -> tuple[str, Rows]:
    """A first-stage plan as a group of a summary."""
    shown = largest_decisions(x, LISTED_DECISIONS)
    nonzero = int((np.abs(x) > NEGLIGIBLE).sum())
    if len(shown) < nonzero:
        heading += f" (the {len(shown)} largest of {nonzero:,} nonzero)"
    elif nonzero < len(x):
        heading += f" ({nonzero:,} nonzero of {len(x):,})"
    return heading, [(names[j], number(x[j])) for j in shown]
