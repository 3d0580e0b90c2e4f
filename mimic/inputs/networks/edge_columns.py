"""Which column of an edge list holds the sources, targets, delays, weights, signs and directions."""

from collections.abc import Callable, Collection
from dataclasses import replace

from mimic.errors import BadInput
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.edge_words import BOTH_WAYS, EXCITES, FLAGS_EXCITATION, FLAGS_INHIBITION, INHIBITS, ONE_WAY
from mimic.inputs.tables.columns import Columns, plain
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import MISSING, is_number

ENDS = ("source", "target")
OR_OTHER_FORMAT = 'or set network.format to "matrix" or "adjacency"'
HOW_TO_NAME_ENDS = f"network.source_column and network.target_column, by header or by number from 1; {OR_OTHER_FORMAT}"

SOURCE_WORDS = ("source", "src", "from", "pre", "presynaptic", "pre synaptic", "sender", "origin")
TARGET_WORDS = ("target", "dst", "dest", "to", "post", "postsynaptic", "post synaptic", "receiver", "destination")
_ENDINGS = ("", " id", " neuron", " node", " cell", " name", " index", " root id", " pt root id")
_USUAL_HEADERS = {
    "source": {word + ending for word in SOURCE_WORDS for ending in _ENDINGS},
    "target": {word + ending for word in TARGET_WORDS for ending in _ENDINGS},
    "delay": {"delay", "delays", "latency", "conduction delay"},
    "weight": {"weight", "weights", "w", "strength", "value", "synapses", "syn count"},
    "sign": {"sign", "signs", "polarity", "synapse sign", "edge sign", *FLAGS_INHIBITION, *FLAGS_EXCITATION},
}
_IDENTITY_WORDS = {
    *("id", "ids", "idx", "ind", "index", "gid", "skid", "number", "name", "label"),
    *("skeleton", "body", "root", "pt", "seg", "segment", "neuron", "node", "cell", "unit", "synaptic", "syn"),
}
_WEIGHT_WORDS = {"weight", "weights", "strength", "conductance", "efficacy", "connected"}
_KIND_WORDS = {"type", "kind", "class", "effect", "synapse", "syn", "edge", "connection", "ei", "e", "i"}
_DIRECTION_HEADERS = ("type", "direction", "directed", "edge type")


def edge_columns(keys: FileKeys) -> Columns:
    """Make the finder of an edge list's columns, with those that the user has named."""
    choices = {
        "source": keys.source_column,
        "target": keys.target_column,
        "delay": keys.delay_column,
        "weight": keys.weight_column,
        "sign": keys.sign_column,
    }
    named = {role: str(choice) for role, choice in choices.items() if choice is not None}
    rarer = {
        "source": _names_an_end({*SOURCE_WORDS, "sources", "presyn", "upstream"}),
        "target": _names_an_end({*TARGET_WORDS, "targets", "tgt", "postsyn", "downstream"}),
    }
    return Columns(_USUAL_HEADERS, named, rarer)


def with_ends(columns: Columns, source: int, target: int) -> Columns:
    """Say which columns, from 0, hold the ends, unless the user has."""
    return replace(columns, named={"source": str(source + 1), "target": str(target + 1), **columns.named})


def _names_an_end(end_words: Collection[str]) -> Callable[[str], bool]:
    """Make the test for a header like "bodyId_pre": one word for the end, and others that only say it is a name."""

    def passes(name: str) -> bool:
        others = [word for word in name.split() if word not in _IDENTITY_WORDS]
        return len(others) == 1 and others[0] in end_words

    return passes


def choose_columns(table: Table, columns: Columns) -> dict[str, int | None]:
    """Return the column that plays each role, or None if none does.

    Raises:
        BadInput: If that is in doubt, or a column that might hold delays would be ignored.
    """
    chosen = {role: _find(table, columns, role) for role in _USUAL_HEADERS}
    for end in ENDS:
        if chosen[end] is None:
            raise BadInput(f"{table.path} needs a {end} column. Set {HOW_TO_NAME_ENDS}.")
    if chosen["source"] == chosen["target"]:
        raise BadInput(f"{table.path}: one column cannot be both source and target. Check {HOW_TO_NAME_ENDS}.")

    def others() -> list[int]:
        return [column for column in range(len(table.header)) if column not in chosen.values()]

    if chosen["delay"] is None and "delay" not in columns.named:
        _refuse_possible_delays(table, others())
    chosen["direction"] = next((column for column in others() if _holds_directions(table, column)), None)
    if chosen["sign"] is None and "sign" not in columns.named:
        chosen["sign"] = next((column for column in others() if _holds_signs(table, column)), None)
    if chosen["weight"] is None and "weight" not in columns.named:
        chosen["weight"] = _weights_by_another_name(table, others())
    return chosen


def _find(table: Table, columns: Columns, role: str) -> int | None:
    ignored = columns.named.get(role) == ""
    if ignored:
        return None
    return columns.one(table, role, f"network.{role}_column")


def _refuse_possible_delays(table: Table, others: list[int]) -> None:
    """Refuse a header like "mean_delay", lest the file's delays be ignored in silence."""
    for column in others:
        if "delay" in plain(table.header[column]):
            raise BadInput(
                f"{table.path}: does {table.name_of(column)} hold the delays? "
                'Set network.delay_column to it, or to "" to ignore it.'
            )


def _first_words(table: Table, column: int) -> set[str]:
    return {text.casefold() for text in table.first_texts(column)} - {""}


def _holds_directions(table: Table, column: int) -> bool:
    """Tell Gephi's column `Type`, and a column `directed` of true and false."""
    name = plain(table.header[column])
    words = _first_words(table, column)
    allowed = BOTH_WAYS | ONE_WAY if name == "directed" else {"directed", "undirected", "mutual"}
    return name in _DIRECTION_HEADERS and bool(words) and words <= allowed


def _holds_signs(table: Table, column: int) -> bool:
    """Tell a column like `type` that says only whether each edge excites or inhibits."""
    words = _first_words(table, column)
    is_about_the_edge = set(plain(table.header[column]).split()) <= _KIND_WORDS | {"pre", "source"}
    # In a connectome, E alone may stand for electrical.
    is_spelt_out = not words <= {"e"}
    return is_about_the_edge and is_spelt_out and words <= EXCITES | INHIBITS


def _weights_by_another_name(table: Table, others: list[int]) -> int | None:
    """Find a column like "weight (nS)"."""
    numeric = [column for column in others if holds_numbers(table, column)]
    alike = [column for column in numeric if _WEIGHT_WORDS.intersection(plain(table.header[column]).split())]
    if len(alike) == 1:
        table.notes.append(f"{table.name_of(alike[0])} was read as the weights; network.weight_column can change that.")
        return alike[0]
    return None


def holds_numbers(table: Table, column: int) -> bool:
    """Tell whether a column's first cells are mostly numbers."""
    words = _first_words(table, column) - MISSING
    # A footer may add a word or two.
    return 2 * sum(map(is_number, words)) > len(words)
