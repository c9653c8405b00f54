"""Small .xlsx and .ods files, with the XML that spreadsheet programs write."""

import datetime
import zipfile
from typing import Any, NamedTuple
from xml.sax.saxutils import escape, quoteattr


class Formula(NamedTuple):
    """A formula with its stored value: a number, an error such as "#REF!", or None."""

    value: Any


class Merged(NamedTuple):
    """A cell that covers others, which are given as None."""

    value: Any
    rows: int = 1
    columns: int = 1


class Raw(str):
    """The XML of a row."""


def save(path, sheets, hidden=(), calculation=""):
    """Write sheets, each a list of rows, in the format of the path's ending."""
    parts = (_ods if path.suffix == ".ods" else _xlsx)(sheets, hidden, calculation)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def _xlsx(sheets, hidden, calculation):
    schemas = "http://schemas.openxmlformats.org"
    main = f'xmlns="{schemas}/spreadsheetml/2006/main"'
    links = f"{schemas}/officeDocument/2006/relationships"
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
    parts, listed, related = {}, "", ""
    for i, (name, rows) in enumerate(sheets.items(), 1):
        state = "hidden" if name in hidden else "visible"
        listed += f'<sheet name={quoteattr(name)} sheetId="{i}" state="{state}" r:id="s{i}"/>'
        related += f'<Relationship Id="s{i}" Type="{links}/worksheet" Target="{i}.xml"/>'
        data = "".join(
            row if isinstance(row, Raw) else f"<row>{''.join(map(_xlsx_cell, row))}</row>"
            for row in rows
        )
        merges = "".join(
            f'<mergeCell ref="{_address(r, j)}:{_address(r + c.rows - 1, j + c.columns - 1)}"/>'
            for r, row in enumerate(rows)
            for j, c in enumerate(row)
            if isinstance(c, Merged)
        )
        parts[f"xl/{i}.xml"] = (
            f'<worksheet {main}><dimension ref="A1"/><sheetData>{data}</sheetData>'
            f"{merges and f'<mergeCells>{merges}</mergeCells>'}</worksheet>"
        )
    return parts | {
        "[Content_Types].xml": f'<Types xmlns="{schemas}/package/2006/content-types">'
        f'<Override PartName="/xl/workbook.xml" ContentType="{kind}"/></Types>',
        "xl/workbook.xml": f'<workbook {main} xmlns:r="{links}"><sheets>{listed}</sheets>'
        f"{calculation}</workbook>",
        "xl/_rels/workbook.xml.rels": "<Relationships "
        f'xmlns="{schemas}/package/2006/relationships">{related}</Relationships>',
    }


def _address(row, column):
    first, last = divmod(column, 26)
    return f"{chr(64 + first) if first else ''}{chr(65 + last)}{row + 1}"


def _xlsx_cell(cell):
    cell = cell.value if isinstance(cell, Merged) else cell
    if isinstance(cell, Formula):
        kind = "e" if isinstance(cell.value, str) else "n"
        return f'<c t="{kind}"><f>A1</f><v>{"" if cell.value is None else cell.value}</v></c>'
    if isinstance(cell, str):
        return f'<c t="inlineStr"><is><t>{escape(cell)}</t></is></c>'
    if isinstance(cell, bool):
        return f'<c t="b"><v>{cell:d}</v></c>'
    if isinstance(cell, datetime.date):
        return f'<c t="d"><v>{cell}T00:00:00</v></c>'
    return "<c/>" if cell is None else f"<c><v>{cell!r}</v></c>"


def _ods(sheets, hidden, calculation):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    # A sheet is filled up to its last row and column with repeated empty cells.
    rest = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    tables = ""
    for name, rows in sheets.items():
        style = ' table:style-name="hidden"' if name in hidden else ""
        tables += f"<table:table table:name={quoteattr(name)}{style}>"
        for row in rows:
            is_raw = isinstance(row, Raw)
            tables += row if is_raw else f"<table:table-row>{''.join(map(_ods_cell, row))}{rest}"
        tables += f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table>'
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "styles.xml": f"<office:document-styles {spaces}/>",
        "content.xml": f"<office:document-content {spaces}><office:automatic-styles>"
        '<style:style style:name="hidden" style:family="table">'
        '<style:table-properties table:display="false"/></style:style></office:automatic-styles>'
        f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        "</office:document-content>",
    }


def _ods_cell(cell):
    if isinstance(cell, Merged):
        span = (
            f'table:number-rows-spanned="{cell.rows}" table:number-columns-spanned="{cell.columns}"'
        )
        return _ods_cell(cell.value).replace("<table:table-cell", f"<table:table-cell {span}", 1)
    formula = ' table:formula="of:=[.A1]"' if isinstance(cell, Formula) else ""
    value = cell.value if formula else cell
    if value is None:
        return f"<table:table-cell{formula}/>"
    if isinstance(value, str):
        kind, shown = '"float" office:value="0"' if formula else '"string"', escape(value)
    elif isinstance(value, bool):
        kind, shown = f'"boolean" office:boolean-value="{str(value).lower()}"', int(value)
    elif isinstance(value, datetime.date):
        kind, shown = f'"date" office:date-value="{value}"', value.day
    else:
        kind, shown = f'"float" office:value="{value!r}"', round(value)
    note = "<office:annotation><text:p>a remark</text:p></office:annotation>"
    return (
        f"<table:table-cell{formula} office:value-type={kind}>{note}<text:p>{shown}</text:p>"
        "</table:table-cell>"
    )
