"""Headers of several rows, scenarios in columns and the long form, and what is said of them."""

from pathlib import Path

import numpy as np
import pytest
from command_line import command
from mill import DATA, assert_same_program, clean
from workbooks import Merged, save

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error")
FILES = DATA / "mill.cor", DATA / "mill.tim"
SAVED = Path(__file__).parent / "files"
BASE = ts.Problem(
    c=[1],
    q=[2, 2],
    T=np.ones((4, 1)),
    W=np.ones((4, 2)),
    h=np.ones(4),
    second_sense=">=",
    second_row_names=["north", "south", "supply[1]", "supply[2]"],
    y_names=["a", "b"],
)


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


@pytest.fixture(params=["csv", "xlsx", "ods"])
def read(request, tmp_path):
    """Read a table whose rows are parted by bars."""
    path = tmp_path / f"table.{request.param}"

    def read(text, **options):
        if request.param == "csv":
            path.write_text(text.replace("|", "\n"), encoding="utf-8")
        else:
            rows = [[*map(number_or_text, row.split(","))] for row in text.split("|")]
            save(path, {"Data": rows})
        return ts.read_scenarios(BASE, path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "probability,Demand,|,north,south|0.8,1,2|0.2,3,4",
        "Scenario,Probability,Demand,|,,north,south|,%,MW,MW|lo,80,1,2|hi,20,3,4",
        "name,p,north,south|unit,,widgets,crates|lo,0.8,1,2|hi,0.2,3,4",
        "p,north (MW),south in t|0.8,1,2|0.2,3,4",
        ",h,h,probability|,north,south,|scenario,,,|lo,1,2,0.8|hi,3,4,0.2",
        "As of,2031|,north,south,p|0,1,2,0.8|1,3,4,0.2",
        "# north,south,p|1,2,0.8|3,4,0.2",
        "scenario,lo,hi|probability,0.8,0.2|north,1,3|south,2,4",
        "north,1,3|south,2,4|weight,0.8,0.2",
        "Outlook|,Unit,2030,2031|Demand|north,t,1,3|south,t,2,4|Prob. (%),,80,20|Source: ours",
        "scenario,name,value|lo,north,1|lo,south,2|hi,south,4|hi,NORTH,3|lo,p,0.8|hi,p,0.2",
        "year,p,region,demand|1,0.8,north,1|,,south,2|2,0.2,north,3|2,0.2,south,4",
        "value,name,case,p|t,-,-,-|1,north,lo,0.8|2,south,,|3,north,hi,0.2|4,south,HI,",
        "name,lo,hi|-,t,t|north,1,3|south,2,4|p,0.8,0.2",
        "lo,north,1|lo,south,2|lo,probability,0.8|hi,north,3|hi,south,4|hi,probability,0.2",
        ",name,scenario,value,p|0,north,lo,1,0.8|1,north,hi,3,0.2|2,south,lo,2,|3,south,hi,4,",
    ],
)
def test_every_shape_gives_the_same_scenarios(read, text):
    problem = read(text).enumerate()
    assert (problem.h[:, :2].tolist(), problem.p.tolist()) == ([[1, 2], [3, 4]], [0.8, 0.2])


@pytest.mark.parametrize(
    "text",
    [
        "Supply 1,Supply 2 (t),Cost A,Cost B|1,2,5,6|3,4,7,8",
        "supply,,cost,|1,2,a,b|1,2,5,6|3,4,7,8",
        ",,lo,hi|supply,1,1,3|,2,2,4|cost,a,5,7|,b,6,8",
        ",lo,hi|supply[1],1,3|supply[2],2,4|cost|a,5,7|b,6,8",
        "scenario,kind,index,value|lo,supply,1,1|,,2,2|,cost,a,5|,,b,6"
        "|hi,supply,1,3|,,2,4|,cost,a,7|,,b,8",
    ],
)
def test_a_group_is_part_of_the_name(read, text):
    problem = read(text).enumerate()
    assert np.hstack([problem.h[:, 2:], problem.q]).tolist() == [[1, 2, 5, 6], [3, 4, 7, 8]]


def test_the_long_form_with_a_column_for_each_kind_of_value(read):
    problem = read("case,good,cost,upper|lo,a,1,5|lo,b,2,6|hi,a,3,7|hi,b,4,8").enumerate()
    assert problem.q.tolist() == [[1, 2], [3, 4]] and problem.scenario(1).y_upper.tolist() == [7, 8]


def test_groups_tell_apart_scenarios_of_one_name(read):
    problem = read(",dry,,wet,|,2030,2040,2030,2040|north,1,2,3,9").enumerate()
    assert problem.scenario_names == ("dry 2030", "dry 2040", "wet 2030", "wet 2040")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,name,value|lo,north,1|lo,south,2|hi,north,3", "'hi' has no value for 'south'"),
        ("scenario,name,value|lo,north,|lo,south,2|hi,north,3|hi,south,4", "'lo' has no value"),
        ("scenario,name,value|lo,north,1|lo,north,2", "'north' is given twice in scenario 'lo'"),
        ("scenario,name,value|lo,nroth,1|hi,nroth,3", "2: unknown name 'nroth'.*mean 'north'"),
        ("scenario,p,name,value|1,0.4,north,1|1,0.5,south,2", "'p' has two values"),
        ("scenario,name,value,odds|1,north,1,0.4|2,north,2,0.6", "'odds' holds numbers.*ignore"),
        ("name,lo,hi|north,1,2|north,3,4", "the rows 'north' and 'north' give the same thing"),
        ("name,lo,hi|north,1,2|rain,3,4", "3: unknown row 'rain'"),
        ("name,lo,hi|north,1,n/a", "(column 3|cell C2), row 'north': 'n/a' is not a number"),
        ("name,lo,hi,Total|north,1,2,3|south,3,4,7", "the column 'Total' looks like a sum"),
        ("scenario,north,south|lo,-,-|hi,20,5", "'-' is not a number"),
        ("scenario,north,south|lo,n/a,n/a|hi,20,5", "'n/a' is not a number"),
        ("north,south|(1),(2)|5,7", "this row numbers the columns"),
        ("scenario,north,south|lo,1,2|hi,3,4|Total,4,", "the row 'Total' looks like a sum"),
        ("scenario,supply|lo,1|hi,2|top,3", "unknown column 'supply'"),
        (",north|25,10|50,20|25,1", "named twice.*sum to 1 or 100.*probability"),
        ("scenario,p,north|a,0.5,10|b,0.5,25|all,1,35", "is the sum of those before it.*remove"),
    ],
)
def test_a_fault_in_any_shape_gets_its_cause(read, text, cause):
    with pytest.raises(ts.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause", "count"),
    [
        (",north|0.8,1|0.2,3", "names, from '0.8' on, are numbers that sum to 1 or 100", 2),
        ("id,north|32%,1|34%,3|33%,7", "sum to 1 or 100", 3),
        (",70,30|north,1,3", "sum to 1 or 100", 2),
        (",scenario,north|0.8,lo,1|0.2,hi,3", "column 1 has no name and is left out", 2),
        ("south,7|scenario,north|lo,1|hi,2", "1: this row holds numbers above the header", 2),
        ("scenario,north|,widgets|lo,1|hi,2", "2: this row holds text between", 2),
        ("scenario,north|# 1,1|# 2,2|# old,7", "4: this row holds numbers after the comment", 2),
        ("north,south|1,2|# 3,4|5,7", "3: this row holds numbers after the comment", 2),
        ("scenario,north|lo,1|hi,2|Source: ours, 2031", "4: this row holds text below", 2),
        (",Price,|scenario,north,south|lo,1,2", "under 'Price' is taken as it stands", 1),
        ("name,lo,hi,note|north,1,2,dry", "column 'note' holds no numbers", 2),
        ("name,lo,hi|north,1,2|south", "3: this row holds a name without values", 2),
        ("scenario,name,value,note|lo,north,1,dry|hi,north,3,", "'note' holds no numbers", 2),
        ("north,south|10,3|20,4|36,9|22,5.33", "5: this row is the mean", 4),
        ("north,south|10,3|20,4|30,7", "4: this row is the sum", 3),
        ("north,south|10,3|20,4|36,9|66,5.33", "is the sum or mean", 4),
        ("name,north|a,20|b,35|c,81|typical,45.3", "5: this row is the mean", 4),
        ("name,p,north|a,0.2,10|b,0.8,31|E,0,26.8", "4: this row is the mean", 3),
    ],
)
def test_nothing_is_lost_without_a_word(read, text, cause, count):
    with pytest.warns(ts.InputWarning, match=cause):
        assert read(text).scenario_count == count


def test_scenarios_named_after_entries_are_settled_as_the_warning_says(read):
    text = "scenario,north,south|north,0,1|south,2,3"
    with pytest.warns(ts.InputWarning, match='layout="rows" or "columns"'):
        read(text)
    assert read(text, layout="rows").enumerate().h[:, :2].tolist() == [[0, 1], [2, 3]]
    assert read(text, layout="columns").enumerate().h[:, :2].tolist() == [[0, 2], [1, 3]]
    assert read(f"{text}|probability,0.1,0.9").enumerate().p.tolist() == [0.1, 0.9]
    with pytest.raises(ts.InputError, match='expected "rows", "columns" or "long"'):
        read(text, layout="wide")


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_a_merged_number_holds_for_all_its_cells(tmp_path, ending):
    rows = [["north", "south"], [Merged(5, 2, 1), 1], [None, 2], [Merged(7, 1, 2), None]]
    problem = ts.read_scenarios(BASE, save(tmp_path / f"a.{ending}", {"Data": rows})).enumerate()
    assert problem.h[:, :2].tolist() == [[5, 1], [5, 2], [7, 7]]


def test_a_line_break_that_excel_has_escaped(tmp_path):
    path = save(tmp_path / "a.xlsx", {"Data": [["name", "north"], ["dry_x000D_\nyear", 1]]})
    assert ts.read_scenarios(BASE, path).enumerate().scenario_names == ("dry year",)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "ods"])
@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("rows", ("2031-05-01", "2031-05-02", "2031-05-03 06:30:00")),
        ("columns", ("06:00:00", "12:30:00", "30:00:00")),
        ("long", ("dry year", "# 2", "März  '31")),
    ],
)
def test_what_libreoffice_has_saved(name, names, ending):
    model = ts.read_scenarios(*FILES, SAVED / f"{name}.{ending}", ignore=["Checked"])
    assert_same_program(model.enumerate(), clean())
    assert model.enumerate().scenario_names == names


@pytest.mark.parametrize("ending", ["csv", "xlsx", "ods"])
def test_a_truth_value_is_no_number_in_any_format(ending):
    with pytest.raises(ts.InputError, match="2, column 'DEMAND': 'TRUE' is not a number"):
        ts.read_scenarios(*FILES, SAVED / f"truth.{ending}")


def test_the_command_says_what_it_took():
    words = "solve", FILES[0], "--scenarios", SAVED / "rows.ods", "--ignore", "Checked"
    assert command(*words).err.splitlines() == [
        f"{SAVED / 'rows.ods'}, sheet 'Sheet': 3 scenarios in rows",
        "  names: column 'Scenario'",
        "  probabilities: 'Probability'",
        "  data: 'DEMAND', 'Cost[IMPORT]', 'BUYB CAPB'",
        "  left out: row 1 (a title); column 'Checked'",
    ]
    assert command(*words, "--quiet").err == ""
    command(*words, "--layout", "long").assert_refused("the long form needs")


def test_data_frames_in_every_shape():
    pd = pytest.importorskip("pandas")
    columns = {"north": [1, 3], "south": [2, 4], "probability": [0.8, 0.2]}
    frame = pd.DataFrame(columns, pd.Index(["lo", "hi"], name="scenario"))
    grouped = frame.set_axis([["h", "h", "probability"], ["north", "south", ""]], axis=1)
    long = frame.reset_index().melt("scenario")
    for table in (frame.T, grouped, long, long.to_dict("records"), frame.stack().to_frame("value")):
        problem = ts.read_scenarios(BASE, table).enumerate()
        assert (problem.h[:, :2].tolist(), problem.p.tolist()) == ([[1, 2], [3, 4]], [0.8, 0.2])
        assert problem.scenario_names == ("lo", "hi")
    with pytest.warns(ts.InputWarning, match="the index holds numbers that sum to 1 or 100"):
        ts.read_scenarios(BASE, frame.set_index("probability").rename_axis(None))
