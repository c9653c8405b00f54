"""Labels on the arguments of a problem and on a table are used, or an error says they are not."""

import numpy as np
import pytest

import twostage as ts

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")


def problem(**changes):
    given = {
        "c": [1, 2],
        "q": [3],
        "T": [[1, 1]],
        "W": [[1]],
        "h": [0],
        "second_row_names": ["need"],
    }
    return ts.Problem(**given | changes)


def table():
    return pd.DataFrame({"scenario": ["low", "high"], "probability": [0.9, 0.1], "need": [1, 2]})


@pytest.mark.parametrize(
    "index", ["probability", "scenario", "need", ["scenario", "probability"]], ids=str
)
@pytest.mark.parametrize("drop", [True, False])
def test_a_tables_index_counts_as_columns(index, drop):
    read = ts.read_scenarios(problem(), table().set_index(index, drop=drop)).enumerate()
    assert read.scenario_names == ("low", "high")
    assert (read.p.tolist(), read.h.tolist()) == ([0.9, 0.1], [[1], [2]])


def test_another_index_is_left_out():
    frame = table().set_axis(pd.Index([2020, 2021], name="year"))
    assert ts.read_scenarios(problem(), frame).scenario_count == 2


def test_series_in_different_orders_are_no_table():
    frame = table().set_index("scenario")
    columns = {"need": frame["need"], "probability": frame["probability"].sort_values()}
    with pytest.raises(ts.InputError, match="'low' is at position 0 in table.'need'. and at 1"):
        ts.read_scenarios(problem(), columns)


def test_probabilities_in_the_index_of_h():
    h = table().set_index("probability")[["need"]]
    with pytest.raises(ts.InputError, match="h has 'probability' as its index, which is not used"):
        problem(h=h)
    assert problem(h=h, p=h.index).p.tolist() == [0.9, 0.1]


def test_arguments_whose_labels_are_in_different_orders():
    frame, c = table().set_index("scenario"), pd.Series({"b": 1, "a": 2})
    for changes in (
        {"c": c, "x_names": ["a", "b"]},
        {"c": c, "T": pd.DataFrame({"a": [1], "b": [1]})},
        {"h": frame[["need"]], "p": frame["probability"].sort_values()},
    ):
        with pytest.raises(ts.InputError, match="labels are not used to match arguments"):
            problem(**changes)
    with pytest.raises(ts.InputError, match="'a' is at position 0 in x_names and at 1 in c"):
        problem(x_names=["a", "b"]).replace(c=c)
    assert problem(c=c, x_names=c.index).c.tolist() == [1, 2]


def test_a_sorted_series_beside_a_numbered_frame_warns():
    with pytest.warns(ts.InputWarning, match="labels are not used"):
        read = problem(h=table()[["need"]], p=table()["probability"].sort_values())
    np.testing.assert_array_equal(read.p, [0.1, 0.9])
