"""The files of a bank's folder that derive from its journal, and the table of a protocol."""

from collections.abc import Sequence
from contextlib import suppress

from mimic.analysis.method import words
from mimic.analysis.method.verdicts import all_hold
from mimic.analysis.run_summary import cell_summaries, signal_of_cells
from mimic.analysis.run_warnings import recording_warnings
from mimic.analysis.whereabouts import whereabouts
from mimic.bank.bank import judge
from mimic.bank.sources import banks_recorded_in
from mimic.errors import BadInput
from mimic.store import queries, rig_clock, summary_queries
from mimic.store.derived_files import DerivedFiles
from mimic.store.journal import Journal
from mimic.summaries.method import MethodCheck
from mimic.summaries.run import RecordingSummary
from mimic.summaries.warning_codes import warning_keys

PICTURE = "bank.png"


def protocol_csv(pulses: Sequence[tuple[int, bool]]) -> str:
    """Return the text of a protocol, from each pulse's time in microseconds and its strength."""
    # Milliseconds are written from whole numbers, so that no float rounds them.
    rows = [f"{time_us // 1000}.{time_us % 1000:03},{int(strong)}\n" for time_us, strong in pulses]
    return "time_ms,strong\n" + "".join(rows)


def recording_summary(journal: Journal, status: str) -> RecordingSummary:
    """Work out the figures and the warnings of a recording, finished or not."""
    state = journal.state
    cells = cell_summaries(journal)
    signal = signal_of_cells(journal, cells)
    events = queries.events(journal)
    checks = _checks(journal)
    warnings = [*signal.warnings, *words.warnings_of_checks(checks), *recording_warnings(journal, cells, events)]
    return {
        "status": status,
        **whereabouts(journal.database.path.parent, status, events),
        "kind": state.kind,
        "virtual": state.virtual,
        "scheme": journal.experiment.scheme.kind,
        "seed": journal.experiment.seed,
        "minutes": round(state.protocol_us / 60e6, 1),
        "recorded_minutes": round(state.settled_us / 60e6, 1),
        "pulses": int(journal.database.value("SELECT total(pulses) FROM responses")),
        "total_rig_time_s": rig_clock.last_pulse_us(journal) / 1e6,
        "cells": cells,
        "signal": signal.cells,
        "method_holds": all_hold(check["holds"] for check in checks),
        "checks": checks,
        "faults": summary_queries.faults(journal),
        "events": events,
        "format_version": journal.database.version,
        **warning_keys(warnings),
    }


def _checks(journal: Journal) -> list[MethodCheck]:
    """Judge each cell as a run on its bank will."""
    checks = []
    for source in banks_recorded_in(journal, journal.database.path.parent):
        # It may have too few pulses so far.
        with suppress(BadInput):
            _, sums, verdicts = judge(source, journal.experiment.cell.memory or 0)
            checks += words.checks_of_bank(verdicts, sums, source.origin.cell)
    return checks


def write_results(files: DerivedFiles, journal: Journal) -> RecordingSummary:
    """Write a recording's picture and its summary, and return the summary."""
    from mimic.plots.bank_picture import write_recording

    summary = recording_summary(journal, "finished" if journal.complete else "interrupted")
    with files.writing(PICTURE) as file:
        write_recording(file, journal, summary)
    return files.write_summary(summary)
