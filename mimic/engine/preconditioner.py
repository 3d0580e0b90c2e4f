"""Brings a cell to the intermittent phase with regular pulses, and decides when it is ready or hopeless."""

from collections.abc import Iterable
from statistics import fmean

from hardware import diagnosis
from hardware.endpoint import Event, Response, Train
from mimic.engine import phase_judge, phase_watch
from mimic.engine.cell_roster import CellRoster
from mimic.engine.health_settings import HealthSettings
from mimic.engine.phase_judge import JUDGED_PULSES, Firing
from mimic.store.event_kinds import IN_PHASE
from mimic.store.records import Planned
from mimic.store.run_state import Baseline
from mimic.store.schema import CHECK, PRECONDITIONING

_TRAIN_PULSES = 10
# The cell's fc and latency are measured on at most so many of the latest pulses.
_KEPT_PULSES = 300
# A cell that is not ready after so many pulses is given up, unless the experiment asks for more.
_MOST_PULSES_TO_PHASE = 1500


class Preconditioner:
    """Plans the regular trains, and counts and judges their responses."""

    def __init__(self, settings: HealthSettings, roster: CellRoster) -> None:
        self._settings = settings
        self._roster = roster
        self._cells = roster.cells

    def next_train(self, train_id: int, cell: int, awaited: Iterable[Planned]) -> Planned | None:
        """Plan a cell's next preconditioning train, or none if its `awaited` trains hold all the pulses it needs."""
        state = self._cells[cell]
        needed = state.preconditioning_left
        for planned in awaited:
            if planned.purpose == PRECONDITIONING and planned.train.id > state.after_train:
                needed -= len(planned.train.strong)
        if needed <= 0:
            return None
        return Planned(self._regular_train(train_id, cell, min(needed, _TRAIN_PULSES)), PRECONDITIONING)

    def check_train(self, train_id: int, cell: int) -> Planned:
        """Plan pulses for after the last answer, to see that the cell was still well."""
        return Planned(self._regular_train(train_id, cell, _TRAIN_PULSES), CHECK)

    def _regular_train(self, train_id: int, cell: int, pulses: int) -> Train:
        interval_us = self._settings.intervals_us[cell]
        return Train(
            id=train_id,
            intervals_us=(interval_us,) * (pulses - 1),
            strong=(True,) * pulses,
            chained=False,
            rest_us=interval_us,
            cell=cell,
        )

    def take(self, response: Response) -> None:
        """Count a response to a train of the present preconditioning, and judge the cell after the last."""
        state = self._cells[response.cell]
        if state.retired or not state.preconditioning_left:
            return
        pulses = len(response.times_us)
        state.preconditioned += pulses
        provisional = response.signal is not None and response.signal.provisional > 0
        if self._settings.watched and not provisional:
            read_us = [us for index, us in enumerate(response.latencies_us) if index not in response.unread]
            state.recent_latencies_us = (state.recent_latencies_us + read_us)[-_KEPT_PULSES:]
        if pulses < state.preconditioning_left:
            state.preconditioning_left -= pulses
            return
        # Unless the judgement makes it ready, the cell gets another round of pulses.
        state.preconditioning_left = JUDGED_PULSES
        self._judge(response.cell)

    def _judge(self, cell: int) -> None:
        """Judge the signal, and then the cell."""
        signal = self._roster.signals.recent(cell)
        if signal:
            reason = diagnosis.unreadable(signal)
            if reason:
                if self._is_overdue(cell):
                    self._roster.give_up_on_signal(cell, signal.cause, reason)
                return
        if self._settings.watched:
            self._judge_phase(cell)
        else:
            self._make_ready(cell)

    def _judge_phase(self, cell: int) -> None:
        state = self._cells[cell]
        firing = phase_judge.judge_firing(state.recent_latencies_us)
        if firing.fires and firing.fails:
            self._admit(cell)
        elif firing.fires and state.baseline and state.baseline.in_question:
            failure_share = (firing.pulses - firing.spikes) / firing.pulses
            measured_hz = self._pulse_rate_hz(cell) * (1 - failure_share)
            self._refuse_new_baseline(cell, state.baseline, measured_hz)
        elif self._is_overdue(cell):
            self._roster.give_up(cell, self._why_not_in_phase(cell, firing))

    def _admit(self, cell: int) -> None:
        """Make a cell in the phase ready and begin its watch, unless it has changed or is too quick for the scheme."""
        state = self._cells[cell]
        given_hz = self._settings.critical_frequencies_hz[cell]
        plateau = phase_judge.measure_plateau(state.recent_latencies_us, self._pulse_rate_hz(cell))
        # A user who gives another fc accepts that the cell has changed.
        if state.baseline is None or state.baseline.given_hz != given_hz:
            state.baseline = Baseline(given_hz, plateau.rate_hz)
        if state.baseline.in_question and not phase_judge.fires_as_before(state.baseline, plateau.rate_hz):
            self._refuse_new_baseline(cell, state.baseline, plateau.rate_hz)
            return
        state.baseline.in_question = False

        as_given = phase_judge.agrees_with_given(given_hz, plateau.rate_hz)
        latency_ms = fmean(plateau.latencies_us) / 1000
        detail = {
            "cell": cell,
            "critical_frequency_hz": round(plateau.rate_hz, 2),
            "latency_ms": round(latency_ms, 3),
            "fc_as_given": as_given,
        }
        self._roster.record(Event(IN_PHASE, detail))

        segment_ms = self._settings.segment_ms
        if segment_ms is not None and segment_ms > latency_ms:
            self._roster.give_up(
                cell,
                f"scheme.segment_ms = {segment_ms:g} is longer than this cell's mean latency "
                f"of {latency_ms:.2f} ms. Start a new run with a shorter segment, or resume on another cell.",
            )
            return
        # A few hundred pulses give a rough fc. The experiment's is better, unless it is plainly wrong.
        watched_hz = given_hz if as_given else plateau.rate_hz
        state.watch = phase_watch.start_watch(watched_hz, plateau.latencies_us, 1 / self._pulse_rate_hz(cell))
        state.recent_latencies_us = []
        self._make_ready(cell)

    def _make_ready(self, cell: int) -> None:
        # In this order, so that the preconditioning's last block does not count against the answers.
        self._roster.signals.close_block(cell, self._roster.latest_response)
        self._cells[cell].preconditioning_left = 0

    def _refuse_new_baseline(self, cell: int, baseline: Baseline, measured_hz: float) -> None:
        """Go on preconditioning a suspended cell that fires otherwise than at first, until it is overdue.

        False or missed spikes would pass for a changed cell, so only the user may accept a change.
        """
        if not self._is_overdue(cell):
            return
        caveat = self._roster.caveat(cell)
        self._roster.give_up(
            cell,
            f"Since it was suspended, the cell seems to fire at {measured_hz:.1f} Hz in preconditioning, where it "
            f"first fired at {baseline.measured_hz:.1f} Hz. {caveat}If it is the cell that has "
            "changed, accept that by resuming with --set cell.critical_frequency_hz=VALUE.",
        )

    def _why_not_in_phase(self, cell: int, firing: Firing) -> str:
        if firing.fires:
            given_hz = self._settings.critical_frequencies_hz[cell]
            finding = (
                "still does not fail, so it is not in the intermittent phase. Its fc is probably higher than "
                f"{given_hz:g} Hz: measure it, and resume with --set cell.critical_frequency_hz=VALUE."
            )
        else:
            finding = (
                f"answers {firing.spikes} of {firing.pulses}. It may be dead, out of reach, "
                "or too late for the detection window. Check the electrodes, or resume on another cell."
            )
        caveat = self._roster.caveat(cell)
        pulses = self._cells[cell].preconditioned
        return f"{caveat}After {pulses:,} pulses at {self._pulse_rate_hz(cell):g} Hz the cell {finding}"

    def _pulse_rate_hz(self, cell: int) -> float:
        return 2 * self._settings.critical_frequencies_hz[cell]

    def _is_overdue(self, cell: int) -> bool:
        """Whether the cell has had all the pulses that it may take to get ready."""
        most_pulses = max(_MOST_PULSES_TO_PHASE, self._settings.preconditioning_pulses)
        return self._cells[cell].preconditioned >= most_pulses
