"""Reads what the corner of a matrix says of its direction, such as `post/pre`."""

from mimic.errors import BadInput
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.edge_columns import SOURCE_WORDS, TARGET_WORDS
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.table import Table


def take_name_of_rows(table: Table) -> None:
    """Move into the corner the name of the rows, which pandas may write on a line of its own under the labels."""
    if len(table.rows) > 2 and len(table.rows[1]) == 1 and _ends_in(table.rows[1][0]) and _ends_in(table.rows[0][0]):
        table.rows[0][0] = f"{table.rows[1][0]}\\{table.rows[0][0]}"
        table.keep_rows(index != 1 for index in range(len(table.rows)))


def with_direction_of_corner(table: Table, keys: FileKeys) -> FileKeys:
    """Return the keys, with the rows as targets if the corner says so and the user has not said.

    Raises:
        BadInput: If the corner names only the targets, which could be the rows or the columns.
    """
    corner = table.rows[0][0]
    ends = _ends_in(corner)
    is_a_label = any(row[0] == corner for row in table.rows[1:])
    if keys.matrix_rows is not None or is_a_label or ends[:1] != ["targets"]:
        return keys
    if "sources" not in ends:
        raise BadInput(
            f"{table.path}: its corner says {corner[:40]!r}, which could mean its rows or its columns. "
            'Set network.matrix_rows to "targets" or "sources".'
        )
    table.notes.append(f"Its corner says {corner[:40]!r}; network.matrix_rows can change how that is read.")
    return keys.model_copy(update={"matrix_rows": "targets"})


def _ends_in(cell: str) -> list[str]:
    """Return "sources" or "targets" for each word that names an end, in the cell's order."""
    words = [word.removesuffix("s") for word in plain(cell).split()]
    return ["sources" if word in SOURCE_WORDS else "targets" for word in words if word in SOURCE_WORDS + TARGET_WORDS]
