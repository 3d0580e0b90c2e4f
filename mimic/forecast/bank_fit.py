"""Finds out, before a run, whether its banks can answer its probes."""

import numpy as np

from mimic.bank.bank import usable_pulses
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import with_notes
from mimic.forecast.pilot import journal_in_memory
from mimic.forecast.pilot_cost import smaller_copy
from mimic.inputs.bank_source import BankSource
from mimic.simulation.answerers import BankAnswerer
from mimic.simulation.simulator import plain_stretches
from mimic.store.records import SIMULATION

MOST_FAR_SHARE = 0.33
"""A bank is refused if more than this share of a pilot's probes get a pulse of a far history."""

# So few probes say nothing.
_FEWEST_PROBES = 30
# A bank has weak pulses if they come before this share of its usable ones.
_LEAST_WEAK_SHARE = 0.05


def covered(experiment: Experiment, name: str = "EXPERIMENT") -> Experiment:
    """Return the experiment, with notes on what its banks lack, if they can answer it. `name` is for the advice.

    Raises:
        BadInput: A bank lacks the histories that the experiment asks about, or its latencies do not suit the scheme.
    """
    if not experiment.file_contents.banks:
        return experiment
    advice = (
        f"`mimic bank protocol {name} --minutes 30 --to protocol.csv` writes the pulses to record for this experiment, "
        "given the same --set. `mimic bank record` plays them on a rig."
    )
    notes = []
    for source in experiment.file_contents.banks:
        try:
            usable_pulses(source)
        except BadInput as refusal:
            raise BadInput(f"{refusal} {advice}") from None
        _require_weak_pulses(source, experiment, advice)
        _require_late_spikes(source, experiment)
        if not source.table.has_latencies and not experiment.scheme.row.in_snapshots:
            notes.append(
                f"{source.origin.path} has no latencies, so each of its spikes was given "
                f"virtual_neuron.plateau_latency_ms = {experiment.virtual_neuron.plateau_latency_ms:g}."
            )

    with journal_in_memory(smaller_copy(experiment, repeat=0), SIMULATION) as journal:
        answerer = BankAnswerer(journal)
        # One stretch has enough probes.
        probes = next(plain_stretches(journal, answerer.nodes())).probes
        use = answerer.use()
    if use and probes >= _FEWEST_PROBES and use["coverage"]["far_share"] > MOST_FAR_SHARE:
        paths = ", ".join(dict.fromkeys(source.origin.path for source in experiment.file_contents.banks))
        raise BadInput(
            f"{paths} does not cover this experiment: for {use['coverage']['far_share']:.0%} of its probes, no pulse "
            f"was recorded after a like history. Up to {MOST_FAR_SHARE:.0%} is allowed. {advice}"
        )
    return with_notes(experiment, notes)


def _require_weak_pulses(source: BankSource, experiment: Experiment, advice: str) -> None:
    if not experiment.scheme.row.has_weak_pulses or experiment.cell.weak_pulses_matter is False:
        return
    follows_weak = ~source.table.strong[np.flatnonzero(usable_pulses(source)) - 1]
    if follows_weak.mean() < _LEAST_WEAK_SHARE:
        raise BadInput(
            f"{source.origin.path} does not cover this experiment: {experiment.scheme.kind} has weak pulses, and that "
            f"bank has too few to show what they do. {advice} If they are known to leave no trace in this cell, "
            "add --set cell.weak_pulses_matter=false."
        )


def _require_late_spikes(source: BankSource, experiment: Experiment) -> None:
    segment_ms = experiment.scheme.segment_ms
    if segment_ms is None or not source.table.has_latencies:
        return
    latency_ms = float(np.nanmean(source.table.latencies_us[usable_pulses(source)])) / 1000
    if segment_ms > latency_ms:
        raise BadInput(
            f"scheme.segment_ms = {segment_ms:g} is longer than the mean latency of {latency_ms:.2f} ms in "
            f"{source.origin.path}. Use a shorter segment."
        )
