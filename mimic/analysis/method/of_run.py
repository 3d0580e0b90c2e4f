"""Checks the method on each cell of a run, from the journal."""

from collections.abc import Iterator

import numpy as np

from mimic.analysis.bank_figures import checks_of_banks
from mimic.analysis.method import words
from mimic.analysis.method.effects import SURE_Z
from mimic.analysis.method.sums import Adder, Replayed
from mimic.analysis.method.trials import Floats, Mask, Trials
from mimic.analysis.method.verdicts import all_hold, verdicts
from mimic.experiment.keys import Experiment
from mimic.store import event_kinds, queries
from mimic.store.journal import Journal
from mimic.store.pulse_arrays import Integers, PulseArrays, pulse_arrays
from mimic.store.records import RECORDING
from mimic.summaries.method import MethodCheck, MethodFigures

# Of a train's strong pulses, only so many last ones are judged. So the checks cost the same for each probe.
_JUDGED_IN_A_TRAIN = 5

# A cell may be out of the intermittent phase when so many last intervals average so many critical periods or more.
# That is the network's doing, and no fault of the cell, so such pulses are not judged.
_PHASE_PULSES = 200
_SLOW_PERIODS = 0.85
_MOST_SLOW_SHARE = 0.1

_FILLED_BY_WEAK_PULSES = words.Doubt(
    "Weak pulses fill the memory, so even a node's last strong interval may not be replayed.",
    'Set scheme.memory_counts = "strong".',
)
_OFTEN_TOO_SLOW = words.Doubt(
    "Strong pulses often came at little more than fc. A cell then leaves the intermittent phase, and fails too rarely.",
    "Add noise or connections.",
)


class RunChecks:
    """The checks of a run's cells. It reads each response once, so it can follow a run that is going on."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._experiment = journal.experiment
        self._replayed, self._memory_key = _replay_of(journal.experiment)
        if journal.state.kind == RECORDING:
            # The most that a bank will match.
            self._replayed = Replayed(words.LONGEST_SHORT_MEMORY, own_spikes=True)
        self._retracted: list[range] = []
        self._cells: dict[int, _CellRecord] = {}
        self._read_through = 0

    def figures(self, sure_z: float = SURE_Z) -> MethodFigures:
        """Judge every cell that has been given probes so far. A check fails from `sure_z` standard errors on."""
        if self._journal.state.banks:
            return checks_of_banks(self._journal.state)
        self.catch_up()
        checks: list[MethodCheck] = []
        for cell, record in sorted(self._cells.items()):
            if record.trials:
                sums = record.adder.sums()
                found = verdicts(sums, sure_z)
                if self._journal.state.kind == RECORDING:
                    checks += words.checks_of_bank(found, sums, cell)
                    continue
                checks += words.checks_of(
                    found, sums, cell=cell, memory_key=self._memory_key, doubt=self._doubt(record)
                )
        return {"method_holds": all_hold(check["holds"] for check in checks), "checks": checks}

    def catch_up(self) -> None:
        """Read the responses that have come since the last call."""
        if self._journal.state.banks:
            return
        retracted = list(retracted_responses(self._journal))
        if retracted != self._retracted:
            # Sums cannot take trials back.
            self._retracted = retracted
            self._cells = {}
            self._read_through = 0
        for pulses in pulse_arrays(self._journal, after_response=self._read_through):
            if pulses.cell not in self._cells:
                frequency_hz = self._experiment.frequency_of_cell_hz(pulses.cell)
                self._cells[pulses.cell] = _CellRecord(self._replayed, frequency_hz)
            self._cells[pulses.cell].add(pulses, retracted)
            self._read_through = max(self._read_through, int(pulses.responses[-1]))

    def _doubt(self, record: "_CellRecord") -> words.Doubt | None:
        if self._experiment.scheme.weak_pulses_fill_memory:
            return _FILLED_BY_WEAK_PULSES
        if record.slow_trials > _MOST_SLOW_SHARE * record.trials:
            return _OFTEN_TOO_SLOW
        return None


class _CellRecord:
    """Turns one cell's pulses into trials, and adds those up.

    Attributes:
        trials: How many could have been judged.
        slow_trials: How many of them were not, because stimulation had been too slow.
    """

    def __init__(self, replayed: Replayed, frequency_hz: float) -> None:
        self.adder = Adder(replayed)
        self.trials = 0
        self.slow_trials = 0
        self._period_s = 1 / frequency_hz
        self._failures = 0
        # The weak pulses since the last strong one, which belong to the next trial.
        self._weak_gaps_us: Floats = np.zeros(0)
        self._recent_intervals_s = np.zeros(_PHASE_PULSES)

    def add(self, pulses: PulseArrays, retracted: list[range]) -> None:
        """Take the cell's next pulses. Those of the `retracted` responses are not judged."""
        # A pulse with no gap is the first after a pause, of a length that the journal does not say.
        sound = pulses.for_probes & pulses.was_read & (pulses.gaps_us > 0)
        for responses in retracted:
            sound &= (pulses.responses < responses.start) | (pulses.responses >= responses.stop)
        trials = self._as_trials(pulses, sound)

        wanted = trials.judged & _ends_of_trains(pulses.responses[pulses.strong]) & self._follow_a_failure(trials)
        slow = self._follow_slow_stimulation(trials.intervals_s)
        self.trials += int(wanted.sum())
        self.slow_trials += int((wanted & slow).sum())
        self.adder.add(trials._replace(judged=wanted & ~slow))

    def _as_trials(self, pulses: PulseArrays, judged: Mask) -> Trials:
        held_back = np.zeros(len(self._weak_gaps_us), bool)
        gaps_us = np.concatenate([self._weak_gaps_us, pulses.gaps_us.astype(float)])
        strong = np.concatenate([held_back, pulses.strong])
        fired = np.concatenate([held_back, pulses.fired])
        after_last_strong = np.flatnonzero(strong).max(initial=-1) + 1
        self._weak_gaps_us = gaps_us[after_last_strong:]
        return Trials.of(gaps_us, strong, fired, np.concatenate([held_back, judged]))

    def _follow_a_failure(self, trials: Trials) -> Mask:
        """Mark the trials after the cell's first failure. Until then, it has not reached the intermittent phase."""
        failed = ~trials.fired
        failures_before = self._failures + np.cumsum(failed) - failed
        self._failures += int(failed.sum())
        follow: Mask = failures_before > 0
        return follow

    def _follow_slow_stimulation(self, intervals_s: Floats) -> Mask:
        with_recent_s = np.concatenate([self._recent_intervals_s, intervals_s])
        self._recent_intervals_s = with_recent_s[-_PHASE_PULSES:]
        clock_s = np.cumsum(with_recent_s)
        means_s = (clock_s[_PHASE_PULSES:] - clock_s[:-_PHASE_PULSES]) / _PHASE_PULSES
        slow: Mask = means_s >= _SLOW_PERIODS * self._period_s
        return slow


def _ends_of_trains(responses: Integers) -> Mask:
    """Given the response of each strong pulse, mark the last few pulses of each response."""
    further_on = np.concatenate([responses, np.zeros(_JUDGED_IN_A_TRAIN, np.int64)])[_JUDGED_IN_A_TRAIN:]
    are_last: Mask = further_on != responses
    return are_last


def retracted_responses(journal: Journal) -> Iterator[range]:
    """Yield the responses that each suspension kept out of the raster. A cell that was unwell there is not judged."""
    for event in queries.events(journal, event_kinds.SUSPENDED):
        yield range(event["from_response"], event["after_response"] + 1)


def _replay_of(experiment: Experiment) -> tuple[Replayed, str]:
    """Say how much of a history this experiment's answers rest on, and which key sets that."""
    scheme = experiment.scheme
    if experiment.planner.row.keeps_responses:
        key = "scheme.memory" if scheme.memory == experiment.matched_intervals else "cell.memory"
        return Replayed(experiment.matched_intervals), key
    if scheme.look_back_ms:
        return Replayed(None, scheme.look_back_ms / 1000), words.LOOK_BACK_KEY
    return Replayed(scheme.memory), "scheme.memory"
