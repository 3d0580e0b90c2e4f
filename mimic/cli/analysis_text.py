"""The results of `analyze`, `audit` and `export` in words."""

from collections.abc import Iterator

from mimic.cli.text_parts import cell_word, labelled, warning_lines
from mimic.experiment.fast_peak import IF_DISCRETE
from mimic.summaries.analysis import AnalysisSummary
from mimic.summaries.measurement import SweepAudit
from mimic.summaries.run import Evidence, ExportSummary


def _number(value: float | None, unit: str = "") -> str:
    return "none" if value is None else f"{value:.4g}{unit}"


def analysis_lines(summary: AnalysisSummary) -> Iterator[str]:
    """Yield the statistics of a raster."""
    title = f"Analysis of {summary['source']}"
    yield f"{title} (virtual)" if summary["virtual"] else title

    spread = _number(summary["rate_sd_hz"], " Hz")
    rows = {
        "Spikes": f"{summary['spikes']:,} from {summary['neurons']:,} neurons in {summary['duration_ms']:,.0f} ms",
        "Rate": f"{_number(summary['mean_rate_hz'], ' Hz')}, s.d. {spread} over the neurons",
        "Peaks": f"slow {_number(summary['slow_peak_hz'], ' Hz')}, fast {_number(summary['fast_peak_hz'], ' Hz')}",
        "Intervals": f"median {_number(summary['median_interval_ms'], ' ms')}, CV {_number(summary['interval_cv'])}",
        "Network": f"{summary['network_spikes']:,} network spikes in {summary['bursts']:,} bursts",
    }
    fit = summary["poisson_with_refractory"]
    if fit:
        rows["Bursts"] = (
            f"{summary['mean_interval_between_bursts_s']:g} s apart, CV {summary['burst_interval_cv']:g}; "
            f"refractory {fit['refractory_s']:g} s, then {fit['rate_hz']:g} per s"
        )
    if summary["mean_shortest_path"]:
        path = _number(summary["mean_shortest_path"])
        loop = _number(summary["mean_shortest_loop"])
        rows["Shortest"] = f"path {path}, loop {loop} connections"
    yield from labelled(rows)
    notes = [IF_DISCRETE] if summary["fast_peak_hz"] else []
    yield from warning_lines(summary, notes)


def evidence_lines(evidence: Evidence) -> Iterator[str]:
    """Yield one answer, and the pulses that the cell got for it."""
    outcome = "a failure"
    if evidence["spike_ms"] is not None:
        outcome = f"a spike at {evidence['spike_ms']:g} ms, latency {evidence['latency_ms']:g} ms"
    yield f"Neuron {evidence['neuron']}, stimulated at {evidence['stimulated_ms']:g} ms of network time: {outcome}"

    pulses = []
    for time_ms, letter in zip(evidence["rig_times_ms"], evidence["strengths"], strict=True):
        pulses.append(f"{time_ms:.2f} (weak)" if letter == "w" else f"{time_ms:.2f}")
    where = f"Response {evidence['response']} of"
    if evidence["bank"]:
        where = f"Recorded pulse {evidence['bank_pulse']:,}, counted from 0, in the bank {evidence['bank']} of"
    yield f"{where} the {cell_word(evidence['virtual'])}; pulses at these ms of rig time:"
    yield "  " + ", ".join(pulses)
    yield "--to draws the voltage, and --json lists it." if evidence["waveform"] else "No voltage was recorded."


def sweep_audit_lines(audit: SweepAudit) -> Iterator[str]:
    """Yield how many sweeps of each cell were drawn, and where."""
    yield f"{audit['sweeps']:,} stored sweeps, of a {cell_word(audit['virtual'])}"
    for cell in audit["cells"]:
        counts = f"{cell['spikes']:,} spikes and {cell['failures']:,} failures"
        weak = cell["weak_spikes"] + cell["weak_failures"]
        if weak:
            counts += f"; {cell['weak_spikes']:,} of {weak:,} weak pulses fired it"
        yield from labelled({f"Cell {cell['cell']}": counts})
        yield f"The picture is {cell['file']}"


def export_line(summary: ExportSummary) -> str:
    """Say what was written, and whether the run is virtual or unfinished."""
    run = "a virtual run" if summary["virtual"] else "a run"
    if summary["status"] != "finished":
        run += f", unfinished at {summary['network_time_ms']:,g} ms"
    return f"Wrote {summary['file']}: {summary['what'] or 'all'} of {run}."
