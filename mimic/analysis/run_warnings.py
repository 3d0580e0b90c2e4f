"""The reasons to doubt a run's raster, but for those about its signal. docs/warnings.md explains each."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hardware.endpoint import HALT_UNCONFIRMED
from mimic.analysis.activity import BIN_US, Activity
from mimic.analysis.bank_figures import bank_warnings
from mimic.experiment.keys import CellSettings, Experiment
from mimic.store import event_kinds, summary_queries
from mimic.store.journal import Journal
from mimic.store.records import RUN
from mimic.store.schema import SIGNAL_SPOILT
from mimic.summaries.run import CellSummary, Event, RunSummary
from mimic.summaries.warning_codes import Code, CodedWarning

Warnings = Iterator[CodedWarning]

_JUDGED_PRECONDITIONING_PULSES = 50
# A network has died out after a silence of so many of its longest delays. With noise, it must be longer by this much.
_SILENT_DELAYS = 3
_LEAST_SILENCE_WITH_NOISE_US = 500_000
# Cells are unlike if their fc differ by more than this ratio. What preconditioning measures is the rougher figure.
_UNLIKE_GIVEN_FC = 1.1
_UNLIKE_MEASURED_FC = 1.5
# Holding is slow if its intervals are this many times those asked for. Fewer pulses than this do not matter.
_SLOW_HOLDING = 1.2
_FEWEST_HOLDING_PULSES = 20


def run_warnings(journal: Journal, activity: Activity, summary: RunSummary) -> Warnings:
    """Yield the warnings of a run or a simulation, given the rest of its summary."""
    experiment = journal.experiment
    if journal.complete:
        yield from _of_activity(activity, _longest_live_silence_us(experiment))
    if journal.state.slow_loop_reason:
        yield CodedWarning(Code.SLOW_SIMULATION, journal.state.slow_loop_reason)
    yield from bank_warnings(journal.state, summary["coverage"])
    if journal.state.kind != RUN:
        yield from _of_edits(summary["events"])
        return

    yield from _of_memory(experiment.cell, experiment.scheme.memory)
    if summary["probes"]:
        yield from _of_preconditioning(journal)
    yield from _of_stimulation_rate(summary["cell_stimulation_rate_hz"], experiment.critical_frequency_hz)
    yield from _of_jitter(summary["worst_mismatch"], experiment.planner.tolerance)
    if summary["holding_pulses"]:
        yield from _of_holding(summary_queries.holding(journal))
    if not journal.complete:
        yield from _of_spoilt_signal(summary["events"])
    yield from of_replaced_cells(summary["cells"])
    if experiment.planner.cells == "pool":
        yield from _of_unlike_cells(experiment.cell.critical_frequencies_hz or [], summary["cells"])
    yield from _of_events(summary["events"])
    if experiment.scheme.weak_pulses_fill_memory:
        yield CodedWarning(
            Code.WEAK_PULSES_FILL_MEMORY,
            "Weak pulses fill the memory of Appendix B as printed, which lowers the rate. "
            'scheme.memory_counts = "strong" with scheme.memory = 3 removes that bias.',
        )


def recording_warnings(journal: Journal, cells: list[CellSummary], events: list[Event]) -> Warnings:
    """Yield the warnings of a bank's recording."""
    if not journal.complete:
        yield from _of_spoilt_signal(events)
    yield from of_replaced_cells(cells)
    yield from _of_events(events)


def _longest_live_silence_us(experiment: Experiment) -> int:
    """Return how long this network can be silent without having died out."""
    _, longest_delay_us = experiment.network.delays_us
    silence_us = _SILENT_DELAYS * longest_delay_us
    if experiment.scheme.noise_hz or experiment.scheme.noise_per_segment or experiment.drive.period_ms:
        silence_us += _LEAST_SILENCE_WITH_NOISE_US
    return silence_us


def _of_activity(activity: Activity, longest_silence_us: int) -> Warnings:
    if not activity.spikes:
        yield CodedWarning(Code.NO_SPIKES, "No neuron fired. Add noise, or mimic for longer.")
        return
    last_bin = int(np.flatnonzero(activity.counts)[-1])
    silent_from_us = (last_bin + 1) * BIN_US
    if activity.span_us - silent_from_us > longest_silence_us:
        yield CodedWarning(
            Code.DIED_OUT,
            f"The network died out: no neuron fired after {silent_from_us // 1000:,} ms. Add noise or connections.",
        )


def _of_memory(cell: CellSettings, scheme_memory: int | None) -> Warnings:
    if cell.short_memory is False:
        yield CodedWarning(
            Code.LONG_MEMORY, "This cell was measured to have a long memory, so mimicking does not hold for it."
        )
    elif cell.method_holds is False:
        yield CodedWarning(
            Code.CELL_FAILED_CHECKS,
            "`mimic characterize` found that the method does not hold for this cell. The top of its file says why.",
        )
    if cell.memory and scheme_memory and cell.memory > scheme_memory:
        yield CodedWarning(
            Code.MEMORY_TOO_SHORT, f"This cell remembers {cell.memory} intervals. Raise scheme.memory to that."
        )


def _of_preconditioning(journal: Journal) -> Warnings:
    """Warn if preconditioning ended without a failure. A watched cell has been judged more closely already."""
    if any(cell.watch for cell in journal.state.cells):
        return
    latencies_us = summary_queries.last_preconditioning(journal, _JUDGED_PRECONDITIONING_PULSES)
    if None not in latencies_us:
        yield CodedWarning(
            Code.NOT_PRECONDITIONED,
            "The cell had not reached the intermittent phase when mimicking began, so early answers have too "
            "few failures. Raise cell.preconditioning_pulses.",
        )


def _of_stimulation_rate(stimulation_hz: float | None, critical_frequency_hz: float) -> Warnings:
    if stimulation_hz is not None and stimulation_hz < critical_frequency_hz:
        yield CodedWarning(
            Code.STIMULATION_BELOW_FC,
            f"Strong pulses came at {stimulation_hz:.2g} Hz on average, below fc. That cannot hold a cell in the "
            "intermittent phase, which the method assumes. Add noise or connections.",
        )


def _of_jitter(worst_mismatch: float | None, tolerance: float) -> Warnings:
    if worst_mismatch is not None and worst_mismatch > tolerance:
        yield CodedWarning(
            Code.PULSE_JITTER,
            f"The rig's pulse times jitter, so histories differed by up to {worst_mismatch:.2%}, "
            "which is more than planner.tolerance.",
        )


def _of_holding(holding: summary_queries.Holding) -> Warnings:
    if holding.pulses >= _FEWEST_HOLDING_PULSES and holding.given_us > _SLOW_HOLDING * holding.asked_us:
        given_ms = holding.given_us / holding.pulses / 1000
        asked_ms = holding.asked_us / holding.pulses / 1000
        yield CodedWarning(
            Code.HOLDING_SLOW,
            f"The rig's {holding.pulses:,} holding pulses came every {given_ms:.0f} ms on average, where "
            f"{asked_ms:.0f} ms was asked for, so the cell rested more between trains. The stimulator may be slow to "
            "start, or the rig's limits.sustained_rate_hz too low.",
        )


def _of_spoilt_signal(events: list[Event]) -> Warnings:
    reasons = [event["reason"] for event in events if event["kind"] == SIGNAL_SPOILT]
    if reasons:
        yield CodedWarning(Code.SIGNAL_SPOILT, reasons[-1])


def of_replaced_cells(cells: list[CellSummary]) -> Warnings:
    """Warn of each cell in whose place another went on."""
    for cell in cells:
        if cell["replaced"]:
            places = "; then ".join(cell["places"])
            yield CodedWarning(Code.CELL_REPLACED, f"Cell {cell['cell']} was replaced within the run: {places}.")


def _of_unlike_cells(given_hz: list[float], cells: list[CellSummary]) -> Warnings:
    measured_hz = [cell["measured_fc_hz"] for cell in cells if cell["measured_fc_hz"]]
    if _spread_beyond(given_hz, _UNLIKE_GIVEN_FC):
        unlike_hz = given_hz
    elif _spread_beyond(measured_hz, _UNLIKE_MEASURED_FC):
        unlike_hz = measured_hz
    else:
        return
    yield CodedWarning(
        Code.UNLIKE_CELLS,
        f"The pooled cells' fc range from {min(unlike_hz):g} to {max(unlike_hz):g} Hz, so every neuron is a blend of "
        'them. For neurons of different kinds, set planner.cells = "typed".',
    )


def _spread_beyond(values: list[float], ratio: float) -> bool:
    return bool(values) and max(values) > ratio * min(values)


def _of_edits(events: list[Event]) -> Warnings:
    for event in events:
        if event["kind"] == event_kinds.EDIT_IGNORED:
            yield CodedWarning(
                Code.EDIT_IGNORED,
                f"Editing experiment.toml does not change a run. Your version is kept as {event['kept_as']}.",
            )


def _of_events(events: list[Event]) -> Warnings:
    by_kind = defaultdict(list)
    for event in events:
        by_kind[event["kind"]].append(event)

    yield from _of_edits(events)
    if by_kind[event_kinds.SUSPENDED]:
        yield _suspension_warning(by_kind[event_kinds.SUSPENDED])
    yield from _of_measured_fc(by_kind[event_kinds.IN_PHASE])
    for event in by_kind[event_kinds.RETIRED]:
        yield CodedWarning(
            Code.CELL_RETIRED, f"Cell {event['cell']} was retired, and the others went on. {event['reason']}"
        )
    if by_kind[HALT_UNCONFIRMED]:
        yield CodedWarning(
            Code.HALT_UNCONFIRMED, "The rig did not confirm a stop. It stops by itself after its limits.hold_s."
        )


def _suspension_warning(suspensions: list[Event]) -> CodedWarning:
    reasons = "; ".join(sorted({event["reason"] for event in suspensions}))
    retracted = sum(event["retracted"] for event in suspensions)
    times = "once" if len(suspensions) == 1 else f"{len(suspensions)} times"
    return CodedWarning(
        Code.SUSPENDED,
        f"Mimicking was suspended {times} ({reasons}). {retracted:,} answers were kept out of the raster.",
    )


def _of_measured_fc(in_phase: list[Event]) -> Warnings:
    """Warn of each cell whose latest preconditioning did not show the fc that was given."""
    latest = {event["cell"]: event for event in in_phase}
    for cell, event in sorted(latest.items()):
        if not event["fc_as_given"]:
            who = f"Cell {cell}" if len(latest) > 1 else "The cell"
            yield CodedWarning(
                Code.FC_NOT_AS_GIVEN,
                f"{who} fired at {event['critical_frequency_hz']:.1f} Hz in preconditioning, which is far from "
                "cell.critical_frequency_hz. The raster follows the cell.",
            )
