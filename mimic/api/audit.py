"""The evidence behind one point of a raster."""

from pathlib import Path

from hardware.endpoint import Waveform
from mimic.api.result import PathLike
from mimic.errors import BadInput
from mimic.store import pulse_queries
from mimic.store.files import refuse_if_taken
from mimic.store.folder import JOURNAL, find_run, replacing
from mimic.store.journal import Journal
from mimic.store.pulse_queries import TracedAnswer
from mimic.store.row_format import STRONG, WEAK
from mimic.summaries.run import Evidence, Voltage

# Larger numbers would overflow SQLite's integers.
_LATEST_MS = 1e12
_MOST_NEURONS = 2**62
_SHOWN_BANK_PULSES = 10


def audit(run: PathLike, time_ms: float, neuron: int, *, picture: PathLike | None = None) -> Evidence:
    """Show the pulses and the voltage behind one answer of a run.

    Args:
        run: The run's folder, or its name under runs/.
        time_ms: A network time, as in raster.csv. The neuron's nearest answer is chosen, spike or failure.
        neuron: The neuron's number, as in raster.csv.
        picture: A new .png, .pdf or .svg file, in which to draw the voltage after the test pulse.

    Returns:
        The answer, with the `cell` and `response` that gave it. `rig_times_ms` and `strengths` list the response's
        pulses up to the test pulse. Their times count from the cell's first pulse, as in the exports. `waveform` is
        None unless a rig recorded it. In a run on a bank only spikes are kept, and `bank` and `bank_pulse` name the
        recorded pulse behind one.

    Raises:
        BadInput: There is no such run, or no cell has answered for the neuron, as in a simulation. Or the picture's
            file exists, or there is no voltage to draw.

    Example:
        >>> run = mimic.run("discrete-above", dry_run=True, seed=1, overrides={"duration_ms": 50})
        >>> time_ms, neuron = (run.folder / "raster.csv").read_text().splitlines()[-1].split(",")
        >>> evidence = mimic.audit(run.folder, float(time_ms), int(neuron))
        >>> evidence["spike_ms"] == float(time_ms), evidence["strengths"]
        (True, 'SSSS')
    """
    folder = find_run(run)
    if not (abs(time_ms) < _LATEST_MS and 0 <= neuron < _MOST_NEURONS):
        raise BadInput(f"There is no spike of neuron {neuron} at {time_ms:g} ms. Give a row of raster.csv.")
    if picture:
        refuse_if_taken(Path(picture))
    with Journal.open(folder / JOURNAL, check_contents=False) as journal:
        traced = pulse_queries.nearest_answer(journal, round(time_ms * 1000), neuron)
        if traced is None:
            raise BadInput(f"Neuron {neuron} has no answer in {folder}. Give a row of its raster.csv.")
        evidence = _evidence(traced, journal.state.virtual)
        if journal.state.banks:
            evidence = _in_its_bank(evidence, traced, journal)
    if picture:
        from mimic.plots.voltage_picture import write_waveform

        voltage = evidence["waveform"]
        if voltage is None:
            raise BadInput(f"{folder} has no voltage to draw: only a rig records it. Leave out the picture.")
        with replacing(Path(picture)) as file:
            write_waveform(file, evidence, voltage, journal.experiment.cell.detection_window_ms)
    return evidence


def _evidence(traced: TracedAnswer, virtual: bool) -> Evidence:
    answer = traced.answer
    return {
        "virtual": virtual,
        "bank": None,
        "bank_pulse": None,
        "neuron": answer.node,
        "stimulated_ms": answer.time_us / 1000,
        "spike_ms": None if answer.spike_us is None else answer.spike_us / 1000,
        "latency_ms": None if answer.latency_us is None else answer.latency_us / 1000,
        "cell": traced.cell,
        "response": traced.response,
        "mismatch": (answer.mismatch_ppm or 0) / 1e6,
        "rig_times_ms": [time_us / 1000 for time_us in traced.times_us],
        "strengths": traced.strengths,
        "waveform": _voltage(traced.waveform) if traced.waveform else None,
    }


def _in_its_bank(evidence: Evidence, traced: TracedAnswer, journal: Journal) -> Evidence:
    """Lead on to the recorded pulse, with the pulses before it and, if its folder is still there, its voltage."""
    from mimic.bank import sources, stored

    source = stored.sources(journal)[traced.cell]
    row = stored.row_of(traced.response, len(traced.times_us) - 1, stored.first_responses(journal)[traced.cell])
    shown = slice(max(0, row + 1 - _SHOWN_BANK_PULSES), row + 1)
    waveform = sources.waveform_of(source.origin, row)
    return {
        **evidence,
        "virtual": source.origin.virtual,
        "bank": source.origin.path,
        "bank_pulse": row,
        "mismatch": None,
        "rig_times_ms": (source.table.times_us[shown] / 1000).tolist(),
        "strengths": "".join(STRONG if strong else WEAK for strong in source.table.strong[shown]),
        "waveform": _voltage(waveform) if waveform else None,
    }


def _voltage(waveform: Waveform) -> Voltage:
    nanovolts = pulse_queries.sample_values(waveform).astype(float) * waveform.unit_nv
    return {
        "start_ms": waveform.start_us / 1000,
        "sample_ms": waveform.sample_us / 1000,
        "threshold_uv": waveform.threshold_nv / 1000,
        "microvolts": (nanovolts / 1000).tolist(),
    }
