"""A methods paragraph with a run's own values."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from mimic.analysis.provenance import Provenance, Rig
from mimic.experiment.keys import Experiment, NetworkSettings, PlannerSettings, SchemeSettings
from mimic.exports.bank_methods import bank_sentences
from mimic.store.records import SIMULATION
from mimic.summaries.run import BANK, CLOSED_LOOP, RunSummary, SignalSummary, wrong_share
from virtual_neuron.model import NeuronParameters

_HOW = {
    SIMULATION: "simulated",
    CLOSED_LOOP: "mimicked by the method of Goldental et al. (2015)",
    BANK: "answered from a BANK of recorded responses",
}
_UNKNOWN_VERSION = "(version not recorded)"


def methods_paragraph(experiments: Sequence[Experiment], summary: RunSummary, made_by: Provenance) -> str:
    """Describe a run for a paper. `experiments` has its experiment as it began, and after each change."""
    experiment = experiments[-1]
    sentences = [_network(experiment.network, summary, made_by.versions), _scheme(experiment, summary["source"])]
    if summary["kind"] == SIMULATION:
        model = _model(experiment.virtual_neuron, _simulated_frequencies(experiment))
        sentences.append(f"Every node was a VIRTUAL neuron ({model}); no living cell took part.")
    elif summary["source"] == BANK:
        sentences += bank_sentences(summary)
        sentences += _checks(summary)
    else:
        sentences.append(_cells(experiments, summary, made_by.rigs))
        sentences += _rigs(made_by.rigs, summary["signal"])
        sentences.append(_window(experiments))
        sentences += _signal(summary["signal"])
        sentences += _planner(experiment.planner, summary["mean_mismatch"])
        sentences += _outcome(summary)
        sentences += _checks(summary)
    return " ".join(sentences)


def software(versions: Sequence[str | None]) -> str:
    """Name the releases, such as "neuron-mimic 0.1.0, then 0.2.0"."""
    return "neuron-mimic " + _in_turn(version or _UNKNOWN_VERSION for version in versions)


def rig_sentences(rig: Rig, signal: Sequence[SignalSummary]) -> list[str]:
    """Say what is known of one rig's pulses and detection. `signal` is that of the summary."""
    sentences = []
    if rig.pulses:
        sentences.append(_pulses(rig.pulses))
    if rig.detection is None:
        return sentences
    if "threshold_uv" in rig.detection:
        sentences.append(f"The detection threshold was {rig.detection['threshold_uv']} uV.")
    elif "threshold_sigmas" in rig.detection:
        sentences.append(f"The detection threshold was {rig.detection['threshold_sigmas']} s.d. of the noise.")
    elif any(cell["checked"] for cell in signal if cell["cell"] in rig.cells):
        sentences.append(
            "Spikes were found by matching each cell's learnt waveform, after removing the stimulus artifact."
        )
    return sentences


def cell_numbers(rig: Rig) -> str:
    """Name a rig's cells, such as "cell 0" or "cells 1, 2"."""
    noun = "cell" if len(rig.cells) == 1 else "cells"
    return f"{noun} {', '.join(map(str, sorted(rig.cells)))}"


def _in_turn(values: Iterable[str]) -> str:
    """Join the values that a setting had one after another, without repeating one that stayed."""
    return ", then ".join(value for value, _ in groupby(values))


# The network and its scheme.


def _network(network: NetworkSettings, summary: RunSummary, versions: Sequence[str | None]) -> str:
    shortest, longest = network.delays_ms
    origin = "read from a file" if network.file else f"{network.kind}, {network.degree:g} per neuron"
    delays = f"a delay of {shortest:g} ms" if shortest == longest else f"delays of {shortest:g} to {longest:g} ms"
    comma = "," if len(versions) > 1 else ""
    return (
        f"A network of {summary['neurons']:,} neurons and {summary['connections']:,} connections ({origin}), "
        f"with {delays}, was {_HOW[summary['source']]} for {summary['network_time_ms']:,g} ms, "
        f"using {software(versions)}{comma} with seed {summary['seed']}."
    )


def _scheme(experiment: Experiment, source: str) -> str:
    scheme = experiment.scheme
    parts = []
    if scheme.threshold_inputs:
        parts.append(f"a threshold of {scheme.threshold_inputs} inputs")
    if scheme.merge_gap_ms:
        parts.append(f"inputs merging within {scheme.merge_gap_ms:g} ms")
    if scheme.row.has_weights:
        parts += _membranes(scheme, from_a_file=bool(experiment.network.file))
    if scheme.memory and source != BANK:
        counted = "strong stimulations" if scheme.memory_counts == "strong" else "stimulations"
        parts.append(f"a memory of {scheme.memory} {counted} (the paper's M = {scheme.memory - 1})")
    if scheme.look_back_ms and source != BANK:
        parts.append(f"a look-back of {scheme.look_back_ms:g} ms")
    if scheme.noise_hz:
        parts.append(f"noise at {scheme.noise_hz:g} Hz per neuron")
    if scheme.noise_per_segment:
        parts.append(f"noise to {scheme.noise_per_segment} neurons every {scheme.segment_ms:g} ms")
    if experiment.drive.file or experiment.drive.period_ms:
        parts.append("an external drive")
    if not parts:
        return f"The scheme had {scheme.row.title}."
    return f"The scheme had {scheme.row.title}, with {', '.join(parts)}."


def _membranes(scheme: SchemeSettings, *, from_a_file: bool) -> list[str]:
    parts = [
        f"a time constant of {scheme.membrane_ms:g} ms, a threshold of 1",
        f"resets to {scheme.after_spike:g} after a spike and {scheme.after_failure:g} after a failure",
    ]
    weights = f"{scheme.weight:g} ({scheme.inhibitory_weight:g} from {scheme.inhibitory_share:.0%} of neurons)"
    if from_a_file:
        parts.append(f"any weights of the file times {scheme.weight_scale:g}, weights otherwise of {weights}")
    else:
        parts.append(f"weights of {weights}")
    if scheme.depression_ms or scheme.facilitation_ms:
        parts.append(
            f"Tsodyks-Markram synapses (U {scheme.release:g}, depression {scheme.depression_ms:g} ms, "
            f"facilitation {scheme.facilitation_ms:g} ms)"
        )
    if scheme.adaptation:
        parts.append(f"a threshold rise of {scheme.adaptation:g} per spike for {scheme.adaptation_ms:g} ms")
    return parts


# The cells and their rigs.


def _model(neuron: NeuronParameters, frequencies: str) -> str:
    parts = [f"model {neuron.model}", f"fc {frequencies} Hz", f"alpha {neuron.alpha:g}"]
    if neuron.drift_per_hour:
        parts.append(f"fc changing by {neuron.drift_per_hour:+.0%} an hour")
    parts += [f"{name} {value}" for name, value in (neuron.options or {}).items()]
    return ", ".join(parts)


def _simulated_frequencies(experiment: Experiment) -> str:
    """Say which fc the nodes of a simulation had, in words that " Hz" completes."""
    values_hz = [f"{hz:g}" for hz in experiment.simulation.critical_frequency_hz or []]
    distribution = experiment.simulation.distribution
    if not values_hz:
        if experiment.planner.cells == "typed":
            return _critical_frequencies(experiment, cells=len(experiment.virtual_neurons))
        return f"{experiment.virtual_neuron.critical_frequency_hz:g}"
    if distribution == "uniform":
        lowest, highest = values_hz
        return f"uniform from {lowest} to {highest}"
    if distribution == "lognormal":
        mean, deviation = values_hz
        return f"lognormal with mean {mean} Hz and s.d. {deviation}"
    return f"drawn from {', '.join(values_hz)}"


def _cells(experiments: Sequence[Experiment], summary: RunSummary, rigs: Sequence[Rig]) -> str:
    cells = max(len(summary["cells"]), 1)
    kind = "VIRTUAL" if summary["virtual"] else "living"
    who = f"one {kind} neuron" if cells == 1 else f"{cells} {kind} neurons"
    if any(cell["replaced"] for cell in summary["cells"]):
        who = f"{who} at a time" if cells == 1 else f"up to {who} at a time"

    frequencies = _in_turn(_critical_frequencies(experiment, cells) for experiment in experiments)
    if len(rigs) > 1:
        where = f"in {len(rigs)} set-ups, fc {frequencies} Hz"
    elif rigs and not rigs[0].is_dry_run:
        where = f"on the {rigs[0].device}, fc {frequencies} Hz"
    elif experiments[-1].rig.urls:
        where = f"fc {frequencies} Hz"  # Its rig has yet to answer.
    else:
        where = _model(experiments[-1].virtual_neuron, frequencies)
    pulses = summary["preconditioning_pulses"]
    return f"Responses came from {who} ({where}), after {pulses:,} preconditioning pulses at 2 fc."


def _critical_frequencies(experiment: Experiment, cells: int) -> str:
    distinct = dict.fromkeys(f"{experiment.frequency_of_cell_hz(cell):g}" for cell in range(cells))
    return ", ".join(distinct)


def _rigs(rigs: Sequence[Rig], signal: Sequence[SignalSummary]) -> list[str]:
    sentences = []
    for number, rig in enumerate(rigs, start=1):
        if len(rigs) > 1:
            sentences.append(f"Set-up {number}, for {cell_numbers(rig)}, was the {rig.device}.")
        sentences += rig_sentences(rig, signal)
    return sentences


def _pulses(pulses: Mapping[str, Any]) -> str:
    unit = "mV" if "strong_mv" in pulses else "uA"
    strong = _phases(pulses.get(f"strong_{unit.lower()}"))
    weak = _phases(pulses.get(f"weak_{unit.lower()}"))
    widths = _phases(pulses.get("widths_us"))
    return f"Strong pulses were {strong} {unit} and weak ones {weak} {unit}, for {widths} us."


def _phases(values: object) -> str:
    """Write a list with a value for each phase of a pulse, without its brackets."""
    return str(values).strip("[]")


def _window(experiments: Sequence[Experiment]) -> str:
    windows_ms = (experiment.cell.detection_window_ms for experiment in experiments)
    windows = _in_turn(f"from {opens:g} to {closes:g} ms" for opens, closes in windows_ms)
    return f"A spike counted {windows} after its pulse."


def _signal(signal: Sequence[SignalSummary]) -> list[str]:
    if not all(cell["checked"] for cell in signal):
        return ["The quality of the signal was not checked."]
    wrong_shares = [wrong_share(cell) for cell in signal if cell["false_share"] is not None]
    if not wrong_shares:
        return []
    whose = " for the worst cell" if len(wrong_shares) > 1 else ""
    return [f"An estimated {max(wrong_shares):.2%} of answers were false or missed spikes{whose}."]


# How it went.


def _planner(planner: PlannerSettings, mean_mismatch: float | None) -> list[str]:
    if not planner.row.keeps_responses or mean_mismatch is None:
        return []
    return [
        f"Trains were overlapped, and each response was used at most once, within {planner.keep_s:g} s, for a history "
        f"that differed from its own by at most {planner.tolerance:.0%} (mean {mean_mismatch:.1%})."
    ]


def _outcome(summary: RunSummary) -> list[str]:
    total_h = (summary["total_rig_time_s"] or 0) / 3600
    mimicking_h = (summary["rig_time_s"] or 0) / 3600
    sentences = [
        f"{summary['probes']:,} probes took {summary['pulses']:,} pulses and {total_h:.2f} h of rig time, both "
        f"including preconditioning; mimicking alone took {mimicking_h:.2f} h."
    ]
    invalid = sum(summary["faults"].values())
    retracted = sum(event.get("retracted", 0) for event in summary["events"])
    if invalid or retracted:
        sentences.append(f"{invalid:,} invalid trains and {retracted:,} doubtful answers were discarded.")
    return sentences


def _checks(summary: RunSummary) -> list[str]:
    tested = "older intervals, its own spikes, a wandering excitability or drift"
    if summary["method_holds"]:
        return [f"Beyond the replayed history, no cell's responses depended materially on {tested}."]
    if summary["method_holds"] is None:
        return [f"The run could not tell whether a cell's responses also depended on {tested}."]
    sentences = ["The method's assumption, that a response depends on the replayed history alone, DID NOT HOLD."]
    for check in summary["checks"]:
        if check["holds"] is False:
            who = f"Cell {check['cell']}" if len(summary["cells"] or summary["banks"]) > 1 else "The cell"
            sentences += [f"{who} failed the check of {check['name']}.", check["finding"], check["consequence"]]
    return sentences
