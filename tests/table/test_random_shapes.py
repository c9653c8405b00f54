"""One table in random shapes, formats and spellings is never misread."""

import warnings

import pytest
from shapes import BASE, FORMATS, Table, same_scenarios
from workbooks import Merged

import twostage as ts

pytest.importorskip("openpyxl")
pytest.importorskip("odfdo")

SEEDS = [range(40), pytest.param(range(40, 140), marks=pytest.mark.slow)]


def read(path):
    """The problem or None, and everything that was said against it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            problem = ts.read_scenarios(BASE, path).enumerate()
        except ts.InputError as refusal:
            return None, [str(refusal)]
    return problem, [str(warning.message) for warning in caught]


def check_sound(seed, folder):
    table = Table(seed)
    rows, expected = table.cells(), table.problem
    for ending in FORMATS:
        problem, said = read(table.write(rows, folder / f"table.{ending}"))
        assert not said and same_scenarios(problem, expected), (seed, ending, said, rows)


def check_faulty(seed, folder):
    """One cell is lost, garbled or doubled. The table is the same, or something is said."""
    table = Table(seed)
    rows = table.cells()
    numbers = {value for row in table.values for value in row}
    places = [
        (i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell is not None
    ]
    i, j = table.pick(places)
    cell = rows[i][j].value if isinstance(rows[i][j], Merged) else rows[i][j]
    if cell in numbers:
        rows[i][j] = table.pick([None, "n/a", "-", "#REF!", f"{cell} t", "see note", True])
    elif table.chance():
        rows.insert(i, [c.value if isinstance(c, Merged) else c for c in rows[i]])
    elif str(cell) not in [*table.names, "plant"]:  # without that group, lake is a row's name
        rows[i][j] = "xyzzy"
    problem, said = read(table.write(rows, folder / f"table.{table.pick(FORMATS)}"))
    assert all("table." in text for text in said), (seed, said)
    assert said or same_scenarios(problem, table.problem), (seed, i, j, rows)


@pytest.mark.parametrize("seeds", SEEDS, ids=len)
def test_a_sound_table_reads_the_same_in_every_shape_and_format(seeds, tmp_path):
    for seed in seeds:
        check_sound(seed, tmp_path)


@pytest.mark.parametrize("seeds", SEEDS, ids=len)
def test_a_faulty_table_is_not_misread(seeds, tmp_path):
    for seed in seeds:
        check_faulty(seed, tmp_path)
