"""Reads the pulses of `bank.source`: a bank's folder, any run's or measurement's folder, or a lab's table."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hardware.endpoint import Waveform
from mimic.analysis.method.of_run import retracted_responses
from mimic.analysis.provenance import provenance
from mimic.analysis.run_summary import cell_summaries
from mimic.analysis.run_warnings import of_replaced_cells
from mimic.analysis.signal_quality import signal_quality
from mimic.bank import stored
from mimic.errors import BadInput, MimicError
from mimic.experiment.keys import BankSettings, Experiment
from mimic.inputs.bank_source import BankSource, Origin
from mimic.inputs.time_tables import UNREAD, PulseTable, read_pulses
from mimic.store import event_kinds, pulse_queries, queries, rig_clock
from mimic.store.folder import JOURNAL, is_run
from mimic.store.journal import Journal
from mimic.store.records import RECORDING, RUN, SIMULATION
from mimic.store.schema import HOLD, PRECONDITIONING, PROBE, STOCK

MOST_PULSES = 500_000
"""In one bank. Later ones are left out."""
MOST_BANKS = 64

# After a pause of unknown length, so many pulses have a history that is not known.
_UNKNOWN_AFTER_PAUSE = 20

ReadBefore = dict[str, list[BankSource]]
"""The banks of each `[bank]` that has been read, so that a sweep reads it once."""


def with_banks(experiment: Experiment, read_before: ReadBefore | None = None) -> Experiment:
    """Return the experiment with the pulses of its `bank.source`, if it has one. Each cell there is one bank.

    Raises:
        BadInput: A source cannot be read, or does not suit the experiment.
    """
    if not experiment.bank.paths:
        return experiment
    read_before = {} if read_before is None else read_before
    key = experiment.bank.model_dump_json()
    if key not in read_before:
        read_before[key] = [bank for path in experiment.bank.paths for bank in _read(Path(path), experiment.bank)]
    banks = read_before[key]

    highest = max(experiment.cell_of_neuron(len(banks)))
    if highest >= len(banks):
        raise BadInput(f"planner.cell_of_neuron names bank {highest}, and there are {len(banks)}, counted from 0.")
    if len(banks) > MOST_BANKS:
        raise BadInput(f"bank.source has {len(banks)} cells, and a run takes up to {MOST_BANKS}. Give fewer.")
    contents = experiment.file_contents
    notes = [note for bank in banks for note in bank.table.notes]
    return experiment.with_file_contents(replace(contents, banks=banks, notes=[*contents.notes, *notes]))


def _read(path: Path, settings: BankSettings) -> list[BankSource]:
    folder = path.parent if path.name == JOURNAL else path
    if is_run(folder):
        with Journal.open(folder / JOURNAL, any_kind=True) as journal, journal.snapshot():
            return _from_journal(journal, folder)
    if os.path.isdir(path):  # noqa: PTH112 (it never raises)
        raise BadInput(f"{path} has no {JOURNAL}. A bank is a folder from `mimic bank record` or a run, or a table.")
    columns = {role: str(column) for role, column in (settings.columns or {}).items()}
    table = read_pulses(path, columns, settings.sheet)
    # Whole microseconds, as the journal will have them.
    times_us = np.rint(table.times_us - table.times_us[0])
    table = table._replace(times_us=times_us, latencies_us=np.maximum(np.rint(table.latencies_us), 1))
    return [BankSource(_at_most(table, path), Origin(str(path), virtual=None))]


def _at_most(table: PulseTable, path: Path) -> PulseTable:
    if len(table.times_us) <= MOST_PULSES:
        return table
    note = f"Only the first {MOST_PULSES:,} pulses of {path.name} were used."
    kept = slice(MOST_PULSES)
    return PulseTable(table.times_us[kept], table.strong[kept], table.latencies_us[kept], [*table.notes, note])


def _from_journal(journal: Journal, folder: Path) -> list[BankSource]:
    if journal.state.banks:
        return stored.sources(journal)
    banks = banks_recorded_in(journal, folder)
    if not banks:
        reason = "is a simulation" if journal.state.kind == SIMULATION else "has no responses yet"
        raise BadInput(f"{folder} {reason}, so it is no bank. Record one with `mimic bank record`.")
    if journal.state.kind in ("scan", "scope"):
        raise BadInput(f"{folder} is from `rig {journal.state.kind}`, so it is no bank. Use `mimic bank record`.")
    return banks


def banks_recorded_in(journal: Journal, folder: Path) -> list[BankSource]:
    """Return the pulses of each cell that has had more than its preconditioning."""
    query = "SELECT DISTINCT cell FROM responses WHERE purpose IN (?, ?) AND pulses > 0 ORDER BY cell"
    cells = [cell for (cell,) in journal.database.rows(query, PROBE, STOCK)]
    return [BankSource(_at_most(_table_of(journal, cell), folder), _origin(journal, folder, cell)) for cell in cells]


def _table_of(journal: Journal, cell: int) -> PulseTable:
    """List a cell's pulses on its own clock. Those that could not have answered in its own run are marked unread."""
    retracted = list(retracted_responses(journal))
    gaps_us: list[int] = []
    strong: list[bool] = []
    latencies_us: list[int | None] = []
    known_from = 0
    is_ready = False
    for number, purpose, response in queries.responses(journal):
        if response.cell != cell:
            continue
        is_retracted = any(number in responses for responses in retracted)
        if purpose != HOLD:
            is_ready = purpose != PRECONDITIONING
        may_answer = is_ready and not (response.fault or is_retracted)
        last_us = response.start_us
        for index, time_us in enumerate(response.times_us):
            if time_us == last_us:
                known_from = len(gaps_us) + _UNKNOWN_AFTER_PAUSE
            is_usable = may_answer and index not in response.unread and len(gaps_us) >= known_from
            latencies_us.append(response.latencies_us[index] if is_usable else UNREAD)
            gaps_us.append(time_us - last_us)
            strong.append(response.strong[index])
            last_us = time_us
        if len(gaps_us) > MOST_PULSES:
            break
    return PulseTable(np.cumsum(gaps_us, dtype=float), np.array(strong), np.array(latencies_us, float), notes=[])


def _origin(journal: Journal, folder: Path, cell: int) -> Origin:
    state = journal.state
    rigs = [rig for rig in provenance(journal).rigs if cell in rig.cells]
    origin = Origin(str(folder), state.virtual, run_id=state.run_id, cell=cell)
    origin.device = ", then ".join(dict.fromkeys(rig.device for rig in rigs)) or None
    if rigs and all(rig.is_dry_run for rig in rigs):
        origin.neuron = journal.experiment.virtual_neurons[cell].model_dump(exclude_none=True)
    elif state.kind in (RUN, RECORDING):
        of_cell = [each for each in cell_summaries(journal) if each["cell"] == cell]
        doubts = [*signal_quality(journal, [cell]).warnings, *of_replaced_cells(of_cell)]
        origin.doubts = [(code.value, f"In {folder.name}: {text}") for code, text in doubts]
    for event in queries.events(journal, event_kinds.MEASURED):
        # A measurement of a lab's table does not know.
        origin.virtual = event["result"].get("virtual", state.virtual)
    return origin


def waveform_of(origin: Origin, row: int) -> Waveform | None:
    """Fetch the voltage after a bank's pulse from the folder where it was recorded. None if that is no longer there."""
    folder = Path(origin.path)
    if not is_run(folder):
        return None
    with suppress(MimicError), Journal.open(folder / JOURNAL, check_contents=False, any_kind=True) as journal:
        spans = rig_clock.spans(journal, origin.cell) if journal.state.run_id == origin.run_id else []
        for span in spans:
            if row < span.pulses:
                return pulse_queries.waveform_of(journal, span.response, row)
            row -= span.pulses
    return None
