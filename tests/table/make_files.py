"""Make the files in tests/table/files, by having LibreOffice compute and save some sheets.

    python tests/table/make_files.py

Each is saved as .xlsx, .ods and .csv. The tests read those, and do not need LibreOffice.
"""

import datetime as dt
import subprocess
import tempfile
from pathlib import Path

import openpyxl

FOLDER = Path(__file__).parent / "files"
CSV = "csv:Text - txt - csv (StarCalc):44,34,76"
DAYS = [dt.date(2031, 5, 1), dt.date(2031, 5, 2), dt.datetime(2031, 5, 3, 6, 30)]
TIMES = [dt.time(6), dt.time(12, 30), dt.timedelta(hours=30)]

#: For each file: its rows, its merged cells, and the formats of some cells.
SHEETS = {
    "rows": (
        [
            ["Outlook for the mill"],
            [],
            ["Scenario", "Probability", "DEMAND\n(t)", "Cost", "BUYB", "Checked"],
            [None, None, None, "IMPORT", "CAPB"],
            [DAYS[0], 0.25, "=17/2", 7, -0.8, True],
            [DAYS[1], "=1-B5-B7", "=C5+3.75", "=D5", -0.7, "=C6>C5"],
            [DAYS[2], "=B5", 18, 11.5, "=E6", False],
        ],
        ["A1:F1", "A3:A4", "B3:B4", "C3:C4", "F3:F4"],
        {"A5:A6": "yyyy-mm-dd", "A7:A7": "yyyy-mm-dd hh:mm:ss", "B5:B7": "0%", "D5:D7": "$0.00"},
    ),
    "columns": (
        [
            ["Parameter", None, "Unit", *TIMES],
            ["probability", None, None, "=1/4", 0.5, "=D2"],
            ["RHS", "DEMAND", "t", 8.5, "=D3+3.75", 18],
            ["cost", "IMPORT", "EUR/t", 7, 7, 11.5],
            ["BUYB", "CAPB", "-", -0.8, -0.7, -0.7],
        ],
        ["A1:B1", "A2:C2"],
        {"D1:F1": "[hh]:mm:ss"},
    ),
    "long": (
        [
            ["Scenario", "Probability", "Name", "Value"],
            ["dry\nyear", 0.25, "DEMAND", 8.5],
            [None, None, "q[IMPORT]", 7],
            [None, None, "T[CAPB, BUYB]", -0.8],
            ['="# "&2', "=2*B2", "DEMAND", "=D2+3.75"],
            [None, None, "q[IMPORT]", "=D3"],
            [None, None, "T[CAPB, BUYB]", -0.7],
            ["März  '31", 0.25, "DEMAND", 18],
            [None, None, "q[IMPORT]", 11.5],
            [None, None, "T[CAPB, BUYB]", "=D7"],
        ],
        [f"{column}{top}:{column}{top + 2}" for column in "AB" for top in (2, 5, 8)],
        {},
    ),
    "truth": ([["DEMAND"], ["=1=1"], [True]], [], {"A2:A2": '"TRUE";"TRUE";"FALSE"'}),
}


def main():
    with tempfile.TemporaryDirectory() as scratch:
        for name, (rows, merges, formats) in SHEETS.items():
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            for cells in merges:
                book.active.merge_cells(cells)
            for cells, code in formats.items():
                for cell in (cell for row in book.active[cells] for cell in row):
                    cell.number_format = code
            book.save(f"{scratch}/{name}.xlsx")
        profile = f"-env:UserInstallation={Path(scratch, 'profile').as_uri()}"
        for target in ("xlsx", "ods", CSV):
            words = ["soffice", profile, "--headless", "--convert-to", target, "--outdir", FOLDER]
            subprocess.run([*words, *(f"{scratch}/{name}.xlsx" for name in SHEETS)], check=True)


if __name__ == "__main__":
    main()
