"""Scenarios and decisions from .xlsx and .ods workbooks."""

import datetime
import struct
import sys
import zipfile

import pytest
from command_line import command
from mill import DATA, assert_same_program, clean
from workbooks import Formula, Raw, save

import twostage as ts

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("odfdo")

pytestmark = pytest.mark.filterwarnings("error")
FILES = DATA / "mill.cor", DATA / "mill.tim"
HEADER = ["scenario", "probability", "DEMAND", "q[IMPORT]", "T[CAPB, BUYB]"]
ROWS = [
    ["LOW", 0.25, 8.5, 7, -0.8],
    ["USUAL", 0.5, 12.25, 7, -0.7],
    ["HIGH", 0.25, 18, 11.5, -0.7],
]
TABLE = [HEADER, *ROWS]
PLAN = [["Our plan"], [], ["Name", "Value"], ["buya", Formula(4.125)], ["BUYB", "12"]]


@pytest.fixture(params=["xlsx", "ods"])
def path(request, tmp_path):
    return tmp_path / f"book.{request.param}"


def read(path, rows=None, **options):
    if rows is not None:
        save(path, {"Data": rows})
    return ts.read_scenarios(*FILES, path, **options).enumerate()


def changed(convert):
    return [HEADER, *([row[0], *map(convert, row[1:])] for row in ROWS)]


SAVED = {
    "clean": TABLE,
    "formulas": changed(Formula),
    "numbers as text": changed(str),
    "decimal commas among numbers": changed(lambda v: "8,5" if v == 8.5 else v),
    "title and margins": [["Demand"], ["Year", 2031], [], *([None, None, *row] for row in TABLE)],
    "empty rows and comments": [HEADER, [], [None, " "], ROWS[0], ["# dry"], *ROWS[1:], [None]],
    "other case": [[f" {title.swapcase()} " for title in HEADER], *ROWS],
    "percentages": [["name", "Probability (%)", *HEADER[2:]], *ROWS],
}


@pytest.mark.parametrize("how", SAVED)
def test_workbooks_as_people_keep_them(path, how):
    problem = read(path, SAVED[how])
    assert_same_program(problem, clean())
    assert problem.scenario_names == ("LOW", "USUAL", "HIGH")


def test_a_workbook_that_a_library_wrote_under_any_name(tmp_path):
    book = openpyxl.Workbook()
    for row in TABLE:
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.active["H9"].number_format = "0.00"
    book.save(tmp_path / "table.dat")
    assert_same_program(read(tmp_path / "table.dat"), clean())


def test_stored_numbers_are_never_in_doubt_and_may_be_names(path):
    day = datetime.date(2031, 5, 1)
    problem = read(path, [["id", "DEMAND"], [2031, 950], [day, 1.125]], decimal=",")
    assert problem.h[:, 2].tolist() == [950, 1.125]
    assert problem.scenario_names == ("2031", "2031-05-01")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["b", Formula("#DIV/0!")], "cell B3, column 'DEMAND': the cell holds the error #DIV/0!"),
        ([Formula("#REF!"), 2], "cell A3: the cell holds the error #REF!"),
        (["b", Formula(None)], "cell B3.*no computed value"),
        ([Formula(None), Formula(None)], "cell A3.*no computed value"),
        (["b"], "cell B3.*the cell is empty"),
        (["b", True], "cell B3.*'TRUE' is not a number"),
        (["b", datetime.date(2031, 1, 4)], "cell B3.*'2031-01-04' is not a number"),
        (["b", 2, *[None] * 25, 3], "cell AB3: '3' is in a column that has no name"),
        (["Total", 1], "row 3: the row 'Total' looks like a sum"),
    ],
)
def test_a_fault_gets_its_sheet_and_address(path, row, cause):
    with pytest.raises(ts.InputError, match=f"{path.name}, sheet 'Data', {cause}"):
        read(path, [["scenario", "DEMAND"], ["a", 1], row])


def test_an_error_in_a_column_that_is_left_out(path):
    assert read(path, [["DEMAND", "check"], [1, Formula("#N/A")]], ignore=["check"]).k == 1


def test_a_zero_that_stands_in_for_a_formula(tmp_path):
    path, sheets = tmp_path / "book.xlsx", {"Data": [["DEMAND"], [0], [Formula(0)]]}
    assert read(save(path, sheets)).h[:, 2].tolist() == [0, 0]
    with pytest.raises(ts.InputError, match="cell A3.*no computed value"):
        read(save(path, sheets, calculation='<calcPr fullCalcOnLoad="1"/>'))


def test_the_sheet_is_found_or_named(path):
    other = [["DEMAND"], [1]]
    sheets = {"Notes": [["About"], ["DEMAND"]], "Blank": [], "Old": other, "Wet years": TABLE}
    assert read(save(path, sheets, hidden=["Old"])).k == 3
    assert read(path, sheet="Old").k == 1
    with pytest.raises(ts.InputError, match="'Old', 'Wet years' each hold a table.*--sheet"):
        read(save(path, sheets))
    assert read(path, sheet="wet YEARS").k == 3
    with pytest.raises(ts.InputError, match="no sheet 'Dry', only 'Notes', 'Blank'"):
        read(path, sheet="Dry")
    with pytest.raises(ts.InputError, match="sheet 'Blank': the table is empty"):
        read(path, sheet="Blank")
    with pytest.raises(ts.InputError, match="mill.csv: .*not a workbook"):
        read(DATA / "mill.csv", sheet="Old")


def repeated(rows, columns):
    return Raw(
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell office:value="2" '
        f'office:value-type="float" table:number-columns-repeated="{columns}"/></table:table-row>'
    )


def test_repeated_rows_and_cells(tmp_path):
    path, header = tmp_path / "book.ods", ["DEMAND", "CAPA"]
    assert read(path, [header, repeated(3, 2)]).h[:, [0, 2]].tolist() == [[2, 2]] * 3
    for row in (repeated(10**9, 2), repeated(1, 10**9)):
        with pytest.raises(ts.InputError, match="book.ods.*limit"):
            read(path, [header, row])


@pytest.mark.parametrize("honest", [True, False])
def test_the_size_limit_holds_while_unpacking(path, monkeypatch, honest):
    save(path, {"Data": TABLE})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", " " * 3_000_000)
    if not honest:
        stated, small = struct.pack("<I", 3_000_000), struct.pack("<I", 10)
        path.write_bytes(path.read_bytes().replace(stated, small))
    monkeypatch.setenv("TWOSTAGE_MAX_FILE_BYTES", "1e6")
    with pytest.raises(ts.InputError, match="limit of 1,000,000 bytes"):
        read(path)


def test_damage_and_other_archives(path):
    whole = save(path, {"Data": TABLE}).read_bytes()
    for content in (whole[:-40], whole[:60] + bytes(20) + whole[80:]):
        path.write_bytes(content)
        with pytest.raises(ts.InputError, match=f"{path.name}: the workbook is damaged"):
            read(path)
    with pytest.raises(ts.InputError, match="the workbook is damaged"):
        read(path, [*TABLE, Raw("<unclosed>")])
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(DATA / "mill.csv", "mill.csv")
    with pytest.raises(ts.InputError, match="no .xlsx or .ods workbook"):
        read(path)


def test_without_the_extra_the_error_says_what_to_install(path, monkeypatch):
    for name in ("openpyxl", "odfdo"):
        monkeypatch.setitem(sys.modules, name, None)
    run = command("info", FILES[0], "--scenarios", save(path, {"Data": TABLE}))
    run.assert_refused("excel extra", "pip install")


def test_the_command_takes_scenarios_and_decisions(path):
    def plan(*words):
        return command("evaluate", FILES[0], "--decisions", path, "--json", *words)

    save(path, {"Data": TABLE, "Plan": PLAN})
    assert plan("--scenarios", path).json["x"] == {"BUYA": 4.125, "BUYB": 12}
    assert plan("--scenarios", path).json["objective"] == plan().json["objective"]
    faulty = [*PLAN[:-1], ["BUYB", Formula("#NAME?")]]
    save(path, {"Data": TABLE, "More": TABLE[:1] + [["A", 1, 2, 3, -1]], "Plan": PLAN, "B": faulty})
    plan().assert_refused("'Plan', 'B'", "--decisions-sheet")
    plan("--sheet", "B").assert_refused("sheet 'B', cell B5", "#NAME?")
    run = plan("--scenarios", path, "--sheet", "More", "--decisions-sheet", "Plan")
    assert (run.json["scenarios"], run.json["x"]["BUYB"]) == (1, 12)
    command("solve", *FILES, "--sheet", "Data").assert_refused("--sheet needs --scenarios")
