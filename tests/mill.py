"""The small problem of tests/data, to be edited and read by the tests of the readers."""

from pathlib import Path

import numpy as np
from oracle import extensive_form

import twostage as ts

DATA = Path(__file__).parent / "data"
TEXT = {ending: (DATA / f"mill.{ending}").read_text() for ending in ("cor", "tim", "sto", "csv")}


def edited(ending, *changes):
    """A file's text after replacements, given as old, new, old, new."""
    text = TEXT[ending]
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def stoch(*lines):
    return "\n".join(["STOCH MILL", *lines, "ENDATA", ""])


def save(folder, **texts):
    """Write the core, time and stoch files, with some replaced by text or bytes."""
    paths = []
    for ending in ("cor", "tim", "sto"):
        content = texts.get(ending, TEXT[ending])
        paths.append(folder / f"mill.{ending}")
        paths[-1].write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths


def clean():
    return ts.read_smps(DATA / "mill").enumerate()


def assert_same_program(one, other):
    """The two problems have the same stages, probabilities and extensive form, bit for bit."""
    assert (one.n, one.m, one.n0, one.m0) == (other.n, other.m, other.n0, other.m0)
    np.testing.assert_array_equal(one.p, other.p)
    a, b = extensive_form(one), extensive_form(other)
    for field in ("own_cost", "lower", "upper", "row_lower", "row_upper", "offset", "sign"):
        np.testing.assert_array_equal(getattr(a, field), getattr(b, field), err_msg=field)
    assert (a.matrix != b.matrix).nnz == 0
