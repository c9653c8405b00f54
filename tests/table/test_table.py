"""Scenarios from a table, as spreadsheets save it."""

import gzip

import numpy as np
import pytest
from mill import DATA, TEXT, assert_same_program, clean, edited
from scipy import stats

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error")
FILES = DATA / "mill.cor", DATA / "mill.tim"
COLUMNS = {
    "scenario": ["LOW", "USUAL", "HIGH"],
    "probability": [0.25, 0.5, 0.25],
    "DEMAND": [8.5, 12.25, 18],
    ("IMPORT", "COST"): [7, 7, 11.5],
    "T[CAPB, BUYB]": [-0.8, -0.7, -0.7],
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ts.read_scenarios(*FILES, path, **options).enumerate()

    return read


PLAIN = edited("csv", '"T[CAPB, BUYB]"', "BUYB:CAPB")
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": TEXT["csv"],
    "unquoted brackets": edited("csv", '"', ""),
    "semicolons and decimal commas": EUROPEAN,
    "semicolons and points": PLAIN.replace(",", ";"),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "tabs in utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "blanks": PLAIN.replace(",", "   "),
    "mark": PLAIN.encode("utf-8-sig"),
    "gzip": gzip.compress(PLAIN.encode()),
    "title": "Demand, in tonnes\nName,Mill\nYear,2031\n\n" + PLAIN,
    "title that is a row's name": "Demand;;;;\n;;;;\n" + EUROPEAN,
    "empty rows": PLAIN.replace("\n", "\n,,,,\n\n"),
    "empty columns": "," + PLAIN.replace("\n", ",,\n,"),
    "padding": PLAIN.replace(",", " , "),
    "other case": PLAIN.swapcase().replace("low", "LOW"),
    "comments": "# made up\n" + PLAIN + "# end\n",
    "index": PLAIN.removeprefix("scenario"),
    "percentages": edited("csv", "0.25", "25%", "0.5", "50.0 %"),
    "fractions": EUROPEAN.replace("0,25", "1/4"),
    "negatives in brackets": edited("csv", "-0.8", "(0.8)", "-0.7", "0.7-"),
    "fenced": f"```csv\n{PLAIN}```\n",
    "ruled": PLAIN.replace("\n", "\n-,-,---,-,-\n", 1),
    "amounts": edited("csv", "7.0", "$7.00", "-", "\u2212"),
}


@pytest.mark.parametrize("how", SAVED)
def test_tables_as_spreadsheets_save_them(read, how):
    problem = read(SAVED[how])
    assert_same_program(problem, clean())
    assert problem.scenario_names[0] == "LOW"


def test_a_column_without_numbers_is_left_out_with_a_warning(read):
    with pytest.warns(ts.InputWarning, match="column 'day' holds no numbers"):
        assert read("DEMAND,day\n1,2031-05-01\n2,\n").h[:, 2].tolist() == [1, 2]
    with pytest.raises(ts.InputError, match="line 1: unknown column 'rain'"):
        read("DEMAND,rain\n1,none\n2,4.5\n")


def test_other_encodings(read):
    text = PLAIN.replace("LOW", "Flaute März")
    with pytest.warns(ts.InputWarning, match="Windows-1252"):
        assert read(text.encode("cp1252")).scenario_names[0] == "Flaute März"
    assert read(text.encode("mac-roman"), encoding="mac-roman").scenario_names[0] == "Flaute März"


@pytest.mark.parametrize(
    ("text", "options", "demands"),
    [
        ("DEMAND\n1,5\n2\n", {}, [1.5, 2]),
        ("DEMAND\n1.234\n2\n", {"decimal": "."}, [1.234, 2]),
        ("DEMAND,CAPA\n1.234,0\n2,0\n", {}, [1.234, 2]),
        ("DEMAND;CAPA\n1.234;0\n2,5;0\n", {}, [1234, 2.5]),
        ('DEMAND,CAPA\n"1,234",0\n"2,000.5",0\n', {}, [1234, 2000.5]),
        ("DEMAND;CAPA\n1 234,5;0\n1'000;0\n", {}, [1234.5, 1000]),
        ("DEMAND;CAPA\n1.234;0\n2;0\n", {"decimal": ","}, [1234, 2]),
        ("DEMAND,note\n1,dry\n2,wet\n", {"ignore": ["Note"]}, [1, 2]),
    ],
)
def test_numbers(read, text, options, demands):
    problem = read(text, **options)
    assert (problem.h[:, 2].tolist(), problem.p.tolist()) == (demands, [0.5, 0.5])


@pytest.mark.parametrize(
    "text",
    [
        "DEMAND\n950\n1.250\n",
        "DEMAND\tCAPA\n950\t0\n1.250\t0\n",
        "DEMAND|CAPA\n950|0\n1.250|0\n",
        "DEMAND CAPA\n950 0\n1.250 0\n",
        "DEMAND;CAPA\n950;0\n1,250;0\n",
    ],
)
def test_a_mark_that_may_part_thousands_gets_a_warning(read, text):
    with pytest.warns(ts.InputWarning, match="line 3, column 'DEMAND': '1.250'.*thousands"):
        assert read(text).h[:, 2].tolist() == [950, 1.25]
    assert read(text, decimal="." if "," in text else ",").h[:, 2].tolist() == [950, 1250]


@pytest.mark.parametrize(
    ("title", "low", "high"),
    [
        ("Probability (%)", "25", "75"),
        ("Prob. [%]", "25%", "75"),
        ("probability in percent", "0.25", "0.75"),
        ("weight_pct", "25", "75"),
        ("Scenario probability", "1/4", "3/4"),
        ("Wahrscheinlichkeit", "\u00bc", "\u00be"),
    ],
)
def test_other_titles_of_the_probabilities(read, title, low, high):
    assert read(f"DEMAND,{title}\n1,{low}\n2,{high}\n").p.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("cells", [("1/4", "3/4"), ("\u00bc", "\u00be"), ("25 %", "75 %")])
def test_fractions_under_an_unknown_title_are_refused(read, cells):
    with pytest.raises(ts.InputError, match="unknown column 'odds'.*probability.*--ignore"):
        read("DEMAND,odds\n1,{}\n2,{}\n".format(*cells))
    with pytest.warns(ts.InputWarning, match="'month' holds no numbers"):
        assert read("DEMAND,month\n1,1/2031\n2,2/2031\n").k == 2


def test_a_late_number_settles_the_decimal_mark_of_early_ones(read):
    problem = read("DEMAND;CAPA\n" + "1.234;1\n" * 9000 + "2,5;1\n" * 9000)
    assert problem.h[[0, 8999, -1], 2].tolist() == [1234, 1234, 2.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("DEMAND\n", "line 1: .*no scenarios"),
        ("1,2\n3,4\n", "line 1: expected a header"),
        ("Title\nDEMANT,CAPA\n1,2\n", "line 2: unknown column 'DEMANT'.*did you mean 'DEMAND'"),
        ("foo,bar\n1,2\n", "line 1: unknown column 'foo'"),
        ("BUDGET\n1\n", "first-stage row"),
        ("DEMAND,demand\n1,2\n", "twice"),
        ("probability\n1\n", "no column names an entry"),
        ("DEMAND,CAPA\n1,2\n3,\n", "line 3, column 'CAPA': the cell is empty"),
        ("DEMAND,CAPA\n1,2\n#N/A,4\n", "line 3, column 'DEMAND': '#N/A' is not a number"),
        ("DEMAND,CAPA\n1,2\n3,nan\n", "line 3, column 'CAPA'.*nan"),
        ("DEMAND,CAPA\n1,2\n3,inf\n", "line 3, column 'CAPA'.*inf"),
        ("DEMAND,CAPA\n1,2\n3\n", "line 3: the row has 1 cells"),
        ("DEMAND,CAPA\n1,5,2\n", "line 2: .*decimal comma"),
        ("DEMAND,CAPA,\n1,5,2\n", "line 2: '2' is in column 3, which has no name"),
        ("DEMAND\n1\nDEMAND\n2\n", "line 3.*not a number"),
        ('DEMAND,CAPA\n"1,234",2\n', "line 2.*ambiguous"),
        ("DEMAND;CAPA\n1.234;2\n", "line 2.*ambiguous"),
        ("DEMAND;CAPA\n1.5;2\n1,5;2\n", "line 3.*decimal comma, but '1.5' has a decimal point"),
        ('DEMAND,CAPA\n"1,2\n3,4\n', "quotation mark"),
        ('DEMAND,CAPA\n"1\n2",3\n', "line 3, column 'DEMAND'.*not a number"),
        ("DEMAND,p\n1,1.5\n2,-0.5\n", "line 3: .*negative"),
        ("DEMAND,weight\n1,40\n2,60\n", "sum to 100.*--normalize"),
        ("name,DEMAND\na,1\na,2\n", "line 3: .*named twice"),
        ("name,DEMAND\na,1\nb,2\nTotal,3\n", "line 4: .*looks like a sum"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_fault_gets_its_place_and_cause(read, text, cause):
    with pytest.raises(ts.InputError, match=f"table.csv.*{cause}"):
        read(text)


def test_bounds_ranges_and_weights(read):
    text = "upper[SELL],fixed[MAKEB],range[STOCK],weight\ninf,1,-2,1\n5,2,3,3\n"
    problem = read(text, normalize=True)
    a, b = problem.scenario(0), problem.scenario(1)
    assert (a.y_upper[3], b.y_upper[3], b.y_lower[1], b.y_upper[1]) == (np.inf, 5, 2, 2)
    assert (a.row_lower[3], a.row_upper[3], b.row_lower[3], b.row_upper[3]) == (0, 2, 0, 3)
    assert problem.p.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("title", ["q[BUYB]", "c[buyb]", "BUYB:COST"])
def test_a_first_stage_cost(read, title):
    problem = read(f"DEMAND,{title}\n8,1\n18,4\n")
    mean = read("DEMAND\n8\n18\n")
    assert ts.solve(problem).objective == pytest.approx(ts.solve(mean).objective)
    outcomes = [ts.evaluate(one, [0, 10]) for one in (problem, mean)]
    ours, theirs = (outcome.first_stage_cost + outcome.scenario_costs for outcome in outcomes)
    assert ours - theirs == pytest.approx([-15, 15])
    again = ts.read_scenarios(problem, {"DEMAND": [8], "q[BUYB]": [2]}).enumerate()
    assert (again.y_names, again.scenario(0).q[-1]) == (problem.y_names, 2)


class Frame:
    """The part of a data frame that the reader uses."""

    columns = list(COLUMNS)

    def __getitem__(self, title):
        return np.array(COLUMNS[title])


RECORDS = [{title: values[i] for title, values in COLUMNS.items()} for i in range(3)]


@pytest.mark.parametrize("table", [COLUMNS, Frame(), RECORDS])
def test_tables_in_memory(table):
    for model in (ts.read_scenarios(*FILES, table), ts.read_scenarios(clean(), table)):
        assert_same_program(model.enumerate(), clean())
        assert model.enumerate().scenario_names == ("LOW", "USUAL", "HIGH")


def test_the_time_file_is_found_beside_the_core():
    assert_same_program(ts.read_scenarios(FILES[0], DATA / "mill.csv").enumerate(), clean())


def test_a_model_keeps_its_other_laws_but_a_problem_must_be_covered():
    model = ts.read_scenarios(ts.Model(clean(), {"CAPA": stats.norm()}), {"DEMAND": [1, 2]})
    sample = model.sample(8, method="lhs")
    assert (set(sample.h[:, 2]), len(set(sample.h[:, 0]))) == ({1, 2}, 8)
    with pytest.raises(ts.InputError, match=r"no column sets q\[IMPORT\]"):
        ts.read_scenarios(clean(), {"DEMAND": [1, 2]})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"DEMAND": [1, 2], "CAPA": [1]}, r"table\['CAPA'\] has shape \(1,\)"),
        ({"DEMAND": [1, None]}, r"table\['DEMAND'\]\[1\] is NaN"),
        ({"DEMAND": []}, "no scenarios"),
        ({0: [1]}, "expected a name"),
        (np.ones((2, 2)), "table must be"),
    ],
)
def test_bad_tables_in_memory(table, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.read_scenarios(*FILES, table)
