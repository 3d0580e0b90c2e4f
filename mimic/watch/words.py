"""The page's words, apart from its trouble: the state of the run, its figures, and its tables."""

import numpy as np

from mimic.store import event_kinds
from mimic.store.journal import Journal
from mimic.store.records import RECORDING
from mimic.summaries.method import MethodCheck
from mimic.summaries.run import INTERRUPTED
from mimic.watch.follower import Follower
from mimic.watch.signs_of_life import Life
from mimic.watch.trouble import duration, local_time, recent_signal

_RECENT_PULSES = 100
_LISTED_EVENTS = 200
_KEYS_LEFT_OUT = {"at", "kind", "after_response", "cell", "settings"}
_HOLDS = {True: "yes", False: "NO", None: "cannot tell"}


def state_of(journal: Journal, life: Life) -> str:
    """Say in a word or two what the run is doing."""
    if journal.finished:
        return "finished"
    if life.stop:
        return "interrupted" if life.stop["cause"] == INTERRUPTED else "stopped"
    if life.silence_s is not None:
        return "silent"
    return life.now["phase"] if life.now else "unfinished"


def origin_of(journal: Journal) -> str:
    """Say what kind of run it is, and what answers in it."""
    state = journal.state
    what = "The recording of a bank." if state.kind == RECORDING else f"Scheme: {journal.experiment.scheme.kind}."
    if state.banks:
        what += " Its answers are drawn, with reuse, from a bank. Watch the bank's own folder to see its cell."
    return f"VIRTUAL: no living cell takes part. {what}" if state.virtual else what


def facts_of_run(journal: Journal, follower: Follower, life: Life) -> dict[str, str]:
    """Return the run's figures, by their labels."""
    state = journal.state
    facts = {"Done": f"{min(100 * state.settled_us // journal.end_us, 100)}%"}
    if journal.has_raster:
        facts["Network time"] = f"{min(state.settled_us, journal.end_us) // 1000:,} of {journal.end_us // 1000:,} ms"
    if life.now:
        left_s = life.now["time_left_s"]
        facts["Time left"] = "not known yet" if left_s is None else f"about {duration(left_s)}"
        if life.now["wait_left_s"] is not None:
            facts["This wait ends in"] = duration(life.now["wait_left_s"])
    if follower.is_behind:
        return facts
    if journal.has_raster:
        facts["Spikes"] = f"{follower.raster.spikes:,}"
    if follower.cells:
        facts["Rig time"] = duration(max(record.clock_us for record in follower.cells.values()) / 1e6)
    return facts


def facts_of_cell(journal: Journal, follower: Follower, cell: int) -> dict[str, str]:
    """Return a cell's present figures, by their labels."""
    if follower.is_behind or cell not in follower.cells:
        return {}
    record = follower.cells[cell]
    _, latencies_ms = record.pulses(latest=_RECENT_PULSES)
    spikes_ms = latencies_ms[~np.isnan(latencies_ms)]
    facts = {}
    if len(latencies_ms):
        facts["Recent latency"] = f"{spikes_ms.mean():.2f} ms" if len(spikes_ms) else "no spike"
        facts["Recent responses"] = f"{len(spikes_ms)} of {len(latencies_ms)}"
    tally = recent_signal(journal, follower, cell)
    if tally.spike_uv and tally.noise_uv:
        facts["Spike and noise"] = f"{tally.spike_uv:.0f} and {tally.noise_uv:.1f} µV"
    facts["Invalid trains"] = f"{record.faults.total():,}"
    return facts


def check_rows(checks: list[MethodCheck]) -> list[list[str]]:
    """Return a row for each check of the method: its cell, its name, its verdict and its finding."""
    return [[str(check["cell"]), check["name"], _HOLDS[check["holds"]], check["finding"]] for check in checks]


def event_rows(follower: Follower) -> list[list[str]]:
    """Return a row for each of the latest events, newest first: its time, its rig time, its cell and its words."""
    rows = []
    for event, rig_time_s in reversed(follower.placed[-_LISTED_EVENTS:]):
        details = ", ".join(f"{key}: {value}" for key, value in event.items() if key not in _KEYS_LEFT_OUT)
        if event["kind"] == event_kinds.STOPPED:
            details = event["reason"]
        words = f"{event['kind']} ({details})" if details else event["kind"]
        rows.append([local_time(event["at"]), f"{rig_time_s:,.0f} s", str(event.get("cell", "all")), words])
    return rows
