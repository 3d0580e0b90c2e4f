"""The journal's format. A change here needs a new version, a migration and a stored run in the tests."""

# The newest format. Only large simulations have it; all else is still written in format 1.
FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"MIMC")

# docs/run-folder.md says what a row of each table is.
TABLES = {
    "experiments": "(id INTEGER PRIMARY KEY, json TEXT NOT NULL)",
    "connections": "(source INTEGER, target INTEGER, delay_us INTEGER, weight REAL)",
    "names": "(node INTEGER PRIMARY KEY, name TEXT)",
    "given_drive": "(time_us INTEGER, node INTEGER)",
    "history": "(time_us INTEGER, node INTEGER, strong INTEGER)",
    "drive": "(time_us INTEGER, node INTEGER, PRIMARY KEY (time_us, node)) WITHOUT ROWID",
    "trains": """(
        id INTEGER PRIMARY KEY, cell INTEGER, purpose TEXT, time_us INTEGER, node INTEGER, repeats INTEGER,
        chained INTEGER, rest_us INTEGER, strengths TEXT, intervals_us TEXT)""",
    "responses": """(
        id INTEGER PRIMARY KEY, train INTEGER UNIQUE, cell INTEGER, purpose TEXT, fault TEXT,
        start_us INTEGER, end_us INTEGER, pulses INTEGER, strong_pulses INTEGER, spikes INTEGER,
        strengths TEXT, offsets_us TEXT, latencies_us TEXT, unread TEXT, doubtful TEXT)""",
    "waveforms": """(
        response INTEGER, pulse INTEGER, start_us INTEGER, sample_us INTEGER, unit_nv INTEGER, threshold_nv INTEGER,
        samples BLOB, PRIMARY KEY (response, pulse))""",
    "probes": """(
        time_us INTEGER, node INTEGER, response INTEGER, pulse INTEGER, latency_us INTEGER, spike_us INTEGER,
        after_response INTEGER, mismatch_ppm INTEGER, PRIMARY KEY (time_us, node)) WITHOUT ROWID""",
    "events": "(id INTEGER PRIMARY KEY, at TEXT, after_response INTEGER, kind TEXT, detail TEXT)",
    "state": "(name TEXT PRIMARY KEY, json TEXT) WITHOUT ROWID",
}

# Format 2 keeps the rows of three tables in blocks, and has a view in the place of each. These are the columns of a
# block's rows. A row may lack the last ones, and the view gives NULL for any column that it lacks.
IN_BLOCKS = {
    "history": ("time_us", "node", "strong"),
    "drive": ("time_us", "node"),
    "probes": ("time_us", "node", "latency_us", "spike_us", "response", "pulse"),
}
_VIEW_COLUMNS = IN_BLOCKS | {
    "probes": ("time_us", "node", "response", "pulse", "latency_us", "spike_us", "after_response", "mismatch_ppm")
}
TABLES_OF_FORMAT = {
    1: TABLES,
    2: {name: columns for name, columns in TABLES.items() if name not in IN_BLOCKS}
    | {"blocks": "(id INTEGER PRIMARY KEY, name TEXT, earliest_us INTEGER, rows TEXT)"},
}


def view_of_blocks(name: str) -> str:
    """Return the statement that makes a view with the name and the columns of a table of format 1."""
    stored = {column: f"json_extract(value, '$[{index}]')" for index, column in enumerate(IN_BLOCKS[name])}
    # The cast lets a column be compared as a table's would be.
    columns = [f"CAST({stored.get(column, 'NULL')} AS INTEGER) AS {column}" for column in _VIEW_COLUMNS[name]]
    return f"CREATE VIEW {name} AS SELECT {', '.join(columns)} FROM blocks, json_each(rows) WHERE name = '{name}'"


# No pulse answers two probes.
INDEXES = ("CREATE UNIQUE INDEX spent_once ON probes (response, pulse) WHERE response IS NOT NULL",)

# The kind of event that holds a block of a cell's signal. These are too many to list with the others.
SIGNAL_BLOCK = "signal"
# The kind that says why a cell was given up for its signal.
SIGNAL_SPOILT = "signal spoilt"

# What a train or response was for.
PRECONDITIONING = "preconditioning"
PROBE = "probe"
HOLD = "hold"  # Given by the endpoint itself, to keep an idle cell in the intermittent phase.
CHECK = "check"  # After the last answer, to see that the cell was still well.
STOCK = "stock"  # For no probe yet; its responses may answer later ones.
PURPOSES = (PRECONDITIONING, PROBE, HOLD, CHECK, STOCK)
