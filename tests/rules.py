"""The ways in which the random problems are solved."""

from unittest import mock

import twostage as ts
from twostage.solver import search

#: "boxed" sends even a tiny problem down the path that large ones take by default.
RULES = {"default": {}, "boxed": {}, "paper": {"start": "cold", "pricing": "full"}}


def solve_by(rules, problem, **options):
    with mock.patch.object(search, "TINY_WORK", 0 if rules == "boxed" else search.TINY_WORK):
        return ts.solve(problem, **RULES[rules], **options)
