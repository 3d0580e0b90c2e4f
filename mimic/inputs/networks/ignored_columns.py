"""Says which columns of an edge list were ignored, and what they might have meant."""

from collections.abc import Mapping

from mimic.errors import BadInput
from mimic.inputs.networks.edge_columns import SOURCE_WORDS, TARGET_WORDS
from mimic.inputs.networks.edge_words import INHIBITORY_TRANSMITTERS, INHIBITS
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


def note_ignored_columns(table: Table, chosen: Mapping[str, int | None]) -> None:
    """Add the notes to the table's. They come from its first rows.

    Raises:
        BadInput: If a column says that some rows run from the target to the source, or that an id is not unique.
    """
    ignored = table.reading("", chosen).ignored
    if not ignored:
        return
    if chosen.get("filter") is None:
        _refuse_pooled_populations(table, chosen)
    table.notes.append(f"These columns were ignored: {listed(ignored)}.")
    for column in range(len(table.header)):
        if column not in chosen.values():
            kinds = sorted(set(table.first_texts(column)) - {""})
            _note_inhibition(table, column, kinds)
            if chosen.get("filter") is None and 1 < len(kinds) <= _MOST_KINDS and not any(map(is_number, kinds)):
                _note_kinds_of_edge(table, column, kinds)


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
