"""How a problem says which x are whole numbers."""

import pickle
import re

import numpy as np
import pytest

import twostage as ts
from twostage.problem import restated


def problem(**changes):
    return ts.Problem(c=[1, 2], q=[3], T=[[1, 1]], W=[[1]], h=[[1], [2]], **changes)


@pytest.mark.parametrize(
    ("given", "flags"),
    [
        (None, [False, False]),
        (0, [False, False]),
        ([0, 0], [False, False]),
        (1, [True, True]),
        ([1], [True, True]),
        ([1.0, 0.0], [True, False]),
        (np.array([False, True]), [False, True]),
    ],
)
def test_codes_are_read_as_milp_reads_them(given, flags):
    made = problem(integrality=given)
    assert made.integrality.dtype == bool
    assert made.integrality.tolist() == flags
    assert not made.integrality.flags.writeable
    assert (made.core.integrality is None) == (not any(flags))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([0, 2], "integrality[1] is 2, a semi-continuous variable"),
        (3, "integrality is 3, a semi-integer variable"),
        ([0.5, 1], "integrality[0] is 0.5; expected 0"),
        ([1, 0, 1], "integrality has shape (3,)"),
        ([1, np.nan], "integrality[1] is NaN"),
    ],
)
def test_other_codes_are_refused(given, cause):
    with pytest.raises(ts.InputError, match=re.escape(cause)):
        problem(integrality=given)


def test_every_problem_made_from_an_integer_one_is_integer():
    made = problem(integrality=[0, 1])
    model = ts.Model(made, {"r0": [1, 2, 3]})
    for other in (
        model.enumerate(),
        model.sample(4),
        restated(made, made.core, made.entries, made.values + 1),
        pickle.loads(pickle.dumps(made)),
    ):
        assert other.integrality.tolist() == [False, True]
        assert not other.integrality.flags.writeable


def test_a_pickle_without_the_field_is_continuous():
    made = problem()
    del vars(made.core)["integrality"]
    assert pickle.loads(pickle.dumps(made)).integrality.tolist() == [False, False]


def test_y_integrality_is_read_and_kept_as_that_of_x():
    made = problem(y_integrality=1)
    old = problem()
    del vars(old.core)["y_integrality"]
    assert pickle.loads(pickle.dumps(old)).y_integrality.tolist() == [False]
    assert not made.replace(y_integrality=0).core.has_integers
    for other in (
        made.replace(c=[2, 3]),
        ts.Model(made, {"r0": [1, 2, 3]}).sample(4),
        pickle.loads(pickle.dumps(made)),
    ):
        assert other.y_integrality.tolist() == [True] and not other.integrality.any()
    with pytest.raises(ts.InputError, match=r"y_integrality has shape \(2,\).*entry of q"):
        problem(y_integrality=[1, 0])
