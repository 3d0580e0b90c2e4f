"""Opens a table as people save it. A file's contents, not its name, tell a workbook from text."""

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.text_tables import text_table
from mimic.inputs.tables.workbooks import sheet_table

_ZIP_START = b"PK\x03\x04"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    b"PAR1": "a Parquet file. Save it as CSV, as with pandas.read_parquet(FILE).to_csv(NEW, index=False)",
    b"ARROW1": "a Feather file. Save it as CSV, as with pandas.read_feather(FILE).to_csv(NEW, index=False)",
    b"SQLite format 3": "an SQLite database. Export its table as CSV",
    b"RDX": "saved by R. Save it with write.csv",
    b"X\n\0\0": "saved by R. Save it with write.csv",
}


def read_table(file: InputFile, most_rows: int, sheet: str | None = None, sheet_key: str = "--sheet") -> Table:
    """Split the start of a file into cells. `cells.read_cells` reads it to the end.

    Args:
        file: Text, or an .xlsx workbook.
        most_rows: A text file with more rows is refused at once.
        sheet: Which sheet to read, if a workbook has several.
        sheet_key: The key or option with which the user names a sheet, for the message.

    Raises:
        BadInput: If it is empty, damaged or too big, or the sheet is in doubt.
    """
    for start, what_it_is in _NOT_READ.items():
        if file.start.startswith(start) and b"\0" in file.start:
            raise BadInput(f"{file.path} is {what_it_is}.")
    if file.start.startswith(_ZIP_START):
        return sheet_table(file, sheet, sheet_key)
    return text_table(file, most_rows)
