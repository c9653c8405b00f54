"""Rows such as Total and Average never pass silently as scenarios."""

import pytest
from mill import DATA

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*holds no numbers")
FILES = DATA / "mill.cor", DATA / "mill.tim"
MONTHS = "Jan,20\nFeb,35\nMar,81\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return ts.read_scenarios(*FILES, tmp_path / "table.csv", **options).enumerate()

    return read


@pytest.mark.parametrize("title", ["scenario", "month", "", "skipped"])
@pytest.mark.parametrize(
    "rows",
    [
        "Total,136",
        "TOTAL:,140",
        "Total,136\nAverage,45.3",
        "Average,45.33\nSum,136",
        "Grand Total,136",
        "Q1 total,136\nApr,5",
        "Subtotal,136\nApr,5\nMay,6\nSubtotal,11",
        "Mean,45",
        "Median,35",
        "Min,20\nMax,81",
        "Std. dev.,31.8",
        "Count,3",
        "Gesamtergebnis,136",
        "Mittelwert,45.33",
        "Média,45.33",
        "ИТОГО,136",
        "合計,136",
        "Yhteensä,136",
    ],
)
def test_a_summary_is_refused_by_its_line_and_label(read, title, rows):
    with pytest.raises(ts.InputError, match=f"line 5: the row '{rows.split(',')[0]}' looks like"):
        read(f"{title},DEMAND\n{MONTHS}{rows}\n", ignore=["skipped"])


def test_a_total_above_the_rows_or_among_probabilities(read):
    with pytest.raises(ts.InputError, match="line 2: the row 'Total'"):
        read(f"scenario,DEMAND\nTotal,136\n{MONTHS}")
    with pytest.raises(ts.InputError, match="line 4: the row 'Total'"):
        read("scenario,p,DEMAND\na,0.5,1\nb,0.5,2\nTotal,1,3\n", normalize=True)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (f"scenario,DEMAND\n{MONTHS}Altogether,136\n", 5),
        ("DEMAND\n20\n35\n81\n136\n45.3\n", 5),
        (f"scenario,DEMAND\n{MONTHS}Average,50\n", 5),
        (f"scenario,DEMAND\nAverage,45.3\n{MONTHS}", 2),
        ("scenario,DEMAND\ngood,30\nbad,10\naverage,20\n", 4),
    ],
)
def test_a_doubtful_row_is_kept_with_a_warning(read, text, line):
    with pytest.warns(ts.InputWarning, match=f"line {line}: .*taken as a scenario"):
        assert read(text).k == text.count("\n") - 1


@pytest.mark.parametrize(
    "text",
    [
        "scenario,DEMAND\nbelow,10\naverage,20\nabove,30\n",
        "scenario,DEMAND\nmin,10\nmean,20\nmax,30\n",
        f"scenario,DEMAND\n{MONTHS}max,120\n",
        f"scenario,DEMAND\n{MONTHS}total outage,0\n",
        "outage,DEMAND\nnone,9\ntotal,1\nnone,8\ntotal,2\n",
        "scenario,p,DEMAND\na,0.25,10\nb,0.25,30\nc,0.25,20\nMean,0.25,20\n",
        "DEMAND\n1\n2\n3\n",
    ],
)
def test_scenarios_may_have_such_names(read, text):
    assert read(text).k == text.count("\n") - 1


def test_tables_in_memory():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"DEMAND": [20, 35, 81, 136]}, ["Jan", "Feb", "Mar", "Total"])
    for table in (frame, {"month": list(frame.index), "DEMAND": list(frame["DEMAND"])}):
        with pytest.raises(ts.InputError, match="row 3: the row 'Total'"):
            ts.read_scenarios(*FILES, table)
