"""Says which columns of an edge list were ignored, and what they might have meant."""

from collections.abc import Collection, Mapping

from mimic.errors import BadInput
from mimic.inputs.networks.edge_columns import SOURCE_WORDS, TARGET_WORDS, holds_numbers
from mimic.inputs.networks.edge_words import INHIBITORY_TRANSMITTERS, INHIBITS
from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed

_MOST_KINDS = 8
_POPULATION_WORDS = {"pop", "population", "group", "layer"}
_OPPOSITE_WAYS = (
    ("s", "r"),
    ("send", "receive"),
    ("forward", "reverse"),
    ("forward", "backward"),
    ("outgoing", "incoming"),
    ("out", "in"),
    ("downstream", "upstream"),
)
_SAYS_INHIBITS = {word for word in INHIBITS | INHIBITORY_TRANSMITTERS if len(word) > 2}
# Columns that can be negative without being weights.
_PLACE_WORDS = {
    *("x", "y", "z", "dx", "dy", "dz", "pos", "position", "angle", "offset", "ap", "ml", "dv", "depth"),
    *("t", "time", "lag", "id", "ids", "index", "log", "log10", "score"),
}


class IgnoredColumns:
    """The columns that play no role. Some are read to the end all the same, since a sorted file's start tells little.

    Args:
        table: With its header.
        chosen: The column of each role.
        may_hold_weights: Whether no column has been chosen for the weights, and the user has not said there is none.

    Attributes:
        of_kinds: Those that seem to sort the edges into a few kinds.
        of_numbers: Those that could be weights.
    """

    def __init__(self, table: Table, chosen: Mapping[str, int | None], may_hold_weights: bool) -> None:
        self._table = table
        self._chosen = chosen
        self._columns = [column for column in range(len(table.header)) if column not in chosen.values()]
        self.of_kinds = [column for column in self._columns if _are_kinds(set(table.first_texts(column)) - {""})]
        self.of_numbers = [
            column
            for column in self._columns
            if may_hold_weights and holds_numbers(table, column) and not _is_a_place(table.header[column])
        ]

    def judge(self, cells: Cells) -> None:
        """Add notes to the table's.

        Raises:
            BadInput: If a column could make edges inhibit or run backwards, or shows that an id is not unique.
        """
        table = self._table
        if cells.negative:
            heading = table.name_of(min(cells.negative))
            raise BadInput(
                f"{table.path}: {heading} has negative numbers, which could be weights that inhibit. "
                'Set network.weight_column to it, or to "" to ignore it.'
            )
        ignored = table.reading("", self._chosen).ignored
        if ignored:
            table.notes.append(f"These columns were ignored: {listed(ignored)}.")
        is_filtered = self._chosen.get("filter") is not None
        if not is_filtered:
            _refuse_pooled_populations(table, self._chosen)
        for column in self._columns:
            texts = cells.labels.pop(column).texts if column in self.of_kinds else table.first_texts(column)
            kinds = sorted(set(texts) - {""})
            _note_inhibition(table, column, kinds)
            if not is_filtered and len(kinds) > 1 and _are_kinds(kinds):
                _note_kinds_of_edge(table, column, kinds)


def _are_kinds(texts: Collection[str]) -> bool:
    return 0 < len(texts) <= _MOST_KINDS and not any(map(is_number, texts))


def _is_a_place(header: str) -> bool:
    return not _PLACE_WORDS.isdisjoint(plain(header).split())


def _refuse_pooled_populations(table: Table, chosen: Mapping[str, int | None]) -> None:
    """Refuse a list in which one id stands for a neuron of each of several populations."""
    population_of: dict[str, str] = {}
    for column, header in enumerate(table.header):
        words = set(plain(header).split())
        end = chosen["source"] if words.intersection(SOURCE_WORDS) else chosen["target"]
        if end is None or not (words & _POPULATION_WORDS and words.intersection(SOURCE_WORDS + TARGET_WORDS)):
            continue
        for name, population in zip(table.first_texts(end), table.first_texts(column), strict=True):
            if population and population_of.setdefault(name, population) != population:
                raise BadInput(
                    f"{table.path}: the neuron {name[:30]!r} is in the populations "
                    f"{listed([population_of[name], population])}, so its ids may count within each. Give every "
                    "neuron a name of its own, or keep one kind of row with network.where."
                )


def _note_inhibition(table: Table, column: int, kinds: list[str]) -> None:
    found = [kind for kind in kinds if kind.casefold() in _SAYS_INHIBITS]
    if found:
        table.notes.append(
            f"{table.name_of(column)} says {listed(found)} of some edges, and they were not made to inhibit. "
            "If they do, set network.sign_column to it."
        )


def _note_kinds_of_edge(table: Table, column: int, kinds: list[str]) -> None:
    heading = table.header[column] or column + 1
    words = {kind.casefold(): kind for kind in kinds}
    for one_way, other_way in _OPPOSITE_WAYS:
        if one_way in words and other_way in words:
            raise BadInput(
                f"{table.path}: {table.name_of(column)} has {listed(kinds)}, so some rows may run from the target to "
                f'the source. Keep those that you mean, like network.where = "{heading}={words[one_way]}". '
                "Join several values with |."
            )
    if len(table.rows) > len(kinds):
        table.notes.append(
            f"{table.name_of(column)} has {listed(kinds)}, and all rows were read alike. "
            f'To keep some, set network.where like "{heading}={kinds[0][:30]}".'
        )
