"""Measures how far a run is, for the live view."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from hardware.endpoint import CANCELLED, Response
from mimic.progress import Progress
from mimic.store import event_kinds, queries, summary_queries
from mimic.store.journal import Journal
from mimic.store.records import RECORDING, Answered
from mimic.store.schema import PRECONDITIONING

_ACTIVITY_BINS = 48
_CONTINUOUS_BIN_US = 20_000
_RECENT_RESPONSES = 100


@dataclass(frozen=True, kw_only=True)
class MeterSettings:
    """What the meter needs to know of the experiment.

    Attributes:
        duration_ms: The network time to mimic, as the user gave it.
        duration_us: The same, as the scheme counts it.
        snapshot_us: The step of discrete time, or None in continuous time.
    """

    nodes: int
    duration_ms: float
    duration_us: int
    snapshot_us: int | None
    preconditioning_interval_us: int


class ProgressMeter:
    """Keeps running totals, so that a reading needs no query of the journal."""

    def __init__(self, journal: Journal, settings: MeterSettings) -> None:
        self._settings = settings
        self._state = journal.state
        self._folder = journal.database.path.parent
        self._bin_us = settings.snapshot_us or _CONTINUOUS_BIN_US
        # The cells play side by side, so the run's rig time is that of the cell which has played longest.
        self._rig_us = queries.totals(journal, preconditioning=False).rig_us
        self._rig_us_by_cell: Counter[int] = Counter()
        for cell in range(len(self._state.cells)):
            self._rig_us_by_cell[cell] = queries.totals(journal, preconditioning=False, cell=cell).rig_us
        self._recent: deque[Response] = deque(maxlen=_RECENT_RESPONSES)
        self._faults = Counter(summary_queries.faults(journal))
        # A suspension makes a new meter, so this count stays true.
        self._suspensions = len(queries.events(journal, event_kinds.SUSPENDED))
        shown_from_us = self._state.settled_us - (_ACTIVITY_BINS + 1) * self._bin_us
        shown_spikes = queries.spikes(journal, from_us=shown_from_us)
        self._spikes_by_bin = Counter(time_us // self._bin_us for time_us, _ in shown_spikes)
        # These two give a virtual cell's pace against the wall clock.
        self._began_at = time.monotonic()
        self._played_us_by_cell: Counter[int] = Counter()

    def take_responses(self, responses: Iterable[tuple[Response, str]]) -> None:
        """Count responses, each with its purpose."""
        for response, purpose in responses:
            played_us = response.end_us - response.start_us
            self._played_us_by_cell[response.cell] += played_us
            if purpose != PRECONDITIONING:
                self._rig_us_by_cell[response.cell] += played_us
                self._rig_us = max(self._rig_us, self._rig_us_by_cell[response.cell])
            if not response.fault:
                self._recent.append(response)
            elif response.fault != CANCELLED:
                self._faults[response.fault] += 1

    def take_answers(self, answers: Iterable[Answered]) -> None:
        """Count the spikes among these answers."""
        self._spikes_by_bin.update(each.spike_us // self._bin_us for each in answers if each.spike_us is not None)

    def reading(self, phase: str) -> Progress:
        """Return the run's progress now."""
        return Progress(
            folder=self._folder,
            virtual=self._state.virtual,
            phase=phase,
            network_time_ms=self._state.settled_us / 1000,
            duration_ms=self._settings.duration_ms,
            rig_time_s=self._rig_us / 1e6,
            time_left_s=self._time_left_s(),
            response_probability=self._response_probability(),
            recent_rates_hz=() if self._state.kind == RECORDING else self._recent_rates_hz(),
            is_a_recording=self._state.kind == RECORDING,
            latencies_ms=self._latencies_ms(),
            faults=tuple(self._faults.items()),
            suspensions=self._suspensions,
        )

    def preconditioning_left_s(self) -> float | None:
        """Estimate the time on the wall clock until the first cell is judged."""
        return self._on_wall_clock_s(self._preconditioning_left_rig_s())

    def _latencies_ms(self) -> tuple[float | None, ...]:
        by_cell_us: defaultdict[int, list[int]] = defaultdict(list)
        for response in self._recent:
            by_cell_us[response.cell] += [latency_us for latency_us in response.latencies_us if latency_us is not None]
        means_ms = {cell: fmean(each_us) / 1000 for cell, each_us in by_cell_us.items() if each_us}
        return tuple(means_ms.get(cell) for cell in range(len(self._state.cells)))

    def _recent_rates_hz(self) -> tuple[float, ...]:
        """Return the mean rate in each of the latest settled bins, and forget the bins before them."""
        end_bin = self._state.settled_us // self._bin_us
        first_bin = max(0, end_bin - _ACTIVITY_BINS)
        self._spikes_by_bin = Counter({index: n for index, n in self._spikes_by_bin.items() if index >= first_bin})
        hertz_per_spike = 1e6 / (self._bin_us * self._settings.nodes)
        return tuple(self._spikes_by_bin[index] * hertz_per_spike for index in range(first_bin, end_bin))

    def _response_probability(self) -> float | None:
        strong_pulses = sum(response.strong.count(True) for response in self._recent)
        if not strong_pulses:
            return None
        spikes = sum(len(response.strong) - response.latencies_us.count(None) for response in self._recent)
        # A weak pulse may fire the cell too.
        return min(1.0, spikes / strong_pulses)

    def _time_left_s(self) -> float | None:
        """Estimate the time left on the wall clock."""
        rig_s = self._mimicking_left_s()
        if rig_s is None:
            return None
        return self._on_wall_clock_s(rig_s + self._preconditioning_left_rig_s())

    def _preconditioning_left_rig_s(self) -> float:
        # Mimicking goes on as soon as one cell is ready.
        pulses_left = min((cell.preconditioning_left for cell in self._state.cells if not cell.retired), default=0)
        return pulses_left * self._settings.preconditioning_interval_us / 1e6

    def _on_wall_clock_s(self, rig_s: float) -> float | None:
        """Convert a length of rig time. A virtual cell's pace is not known until it has played."""
        if not self._state.virtual:
            return rig_s
        played_s = max(self._played_us_by_cell.values(), default=0) / 1e6
        if not played_s:
            return None
        wall_s = time.monotonic() - self._began_at
        return rig_s * wall_s / played_s

    def _mimicking_left_s(self) -> float | None:
        """Estimate the rig time that the remaining probes need."""
        share_done = self._state.settled_us / self._settings.duration_us
        share_left = 1 - share_done
        if self._state.planned_rig_s is not None:
            # The plan at first, and more and more the run's own pace.
            whole_run_s = share_left * self._state.planned_rig_s + self._rig_us / 1e6
            return share_left * whole_run_s
        if not share_done:
            return None
        return share_left * self._rig_us / 1e6 / share_done
