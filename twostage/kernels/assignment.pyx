"""What a pass is to do with which scenarios, and where its findings go."""

cimport cython

_KINDS = {
    "solve": SOLVE, "scan": SCAN, "screen": SCREEN, "cut": CUT, "check": CHECK, "certify": CERTIFY
}


@cython.final
cdef class Assignment:
    """All threads read it, and each writes only its own task's places."""

    def __init__(self, kind, ids, weight, outcomes, totals, **details):
        self.kind, self.ids, self.weight = _KINDS[kind], ids, weight
        self.solves = self.kind == SOLVE or self.kind == CUT
        self.outcomes, self.totals = outcomes, totals
        self.costs, self.y, self.duals = None, None, None
        for name, value in details.items():
            setattr(self, name, value)
