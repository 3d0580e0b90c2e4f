"""A table from a sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.tables import comments
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.rows import table_of_rows, trimmed_rows
from mimic.inputs.tables.table import Row, Table
from mimic.inputs.tables.words import listed

MOST_WORKBOOK_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 200_000_000

# Excel keeps 15 digits of a number.
_EXACT_BELOW = 10**15


def sheet_table(file: InputFile, sheet: str | None, sheet_key: str) -> Table:
    """Read the sheet that the user named with `sheet_key`, or the only one that holds anything."""
    path = file.path
    raw = file.read(MOST_WORKBOOK_BYTES, "a workbook")
    try:
        _check_archive(path, raw)
        with warnings.catch_warnings(action="ignore"):
            title, untrimmed = _read_sheet(path, raw, sheet, sheet_key)
    except BadInput:
        raise
    except Exception as error:  # openpyxl passes on the errors of the ZIP and XML readers as they come.
        raise BadInput(f"{path} is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None
    # A remark in a row of its own is a comment. Any other row with a mark may hold names or a header.
    rows = [row for row in trimmed_rows(untrimmed) if len(row.cells) > 1 or not comments.is_comment(row.cells, False)]
    table = table_of_rows(path, rows, f"the sheet {title!r} of a workbook", [], is_whole=True)
    # Every row of a sheet has every column.
    table.padded_lines = set(table.lines)
    return table


def _check_archive(path: Path, raw: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    names = [member.filename for member in members]
    if "[Content_Types].xml" not in names:
        raise BadInput(f"{path} is a ZIP archive of {listed(names)}. Unpack it, or save the table as .xlsx or CSV.")
    if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
        raise BadInput(f"{path} unpacks to over {MOST_UNPACKED_BYTES:,} bytes, the limit. Save the sheet as CSV.")


def _read_sheet(path: Path, raw: bytes, sheet: str | None, sheet_key: str) -> tuple[str, list[Row]]:
    """Return the chosen sheet's title and rows."""
    import openpyxl

    filled = _filled_sheets(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True))
    if not filled:
        return "", []
    titles = [title for title in filled if sheet is None or plain(title) == plain(sheet)]
    if len(titles) != 1:
        raise BadInput(f"{path} has the sheets {listed(filled)}. Name one of them with {sheet_key}.")
    rows = enumerate(filled[titles[0]].iter_rows(values_only=True), 1)
    return titles[0], [Row(line, [_cell_text(cell) for cell in cells]) for line, cells in rows]


def _filled_sheets(workbook: Any) -> dict[str, Any]:
    """Return the sheets that have a value in some cell, by title."""
    filled = {}
    for sheet in workbook.worksheets:
        # Some programs write a wrong size.
        sheet.reset_dimensions()
        if any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row):
            filled[sheet.title] = sheet
    return filled


def _cell_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float) and abs(cell) >= _EXACT_BELOW:
        # Written like this, it is refused as a neuron's name, since its last digits are lost.
        return f"{cell:.14e}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)
