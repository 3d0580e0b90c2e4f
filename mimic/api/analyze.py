"""Analyzes a run, or a file of spike times."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mimic.analysis.network_spikes import BURST_GAP_S
from mimic.analysis.raster import Raster
from mimic.api.result import PathLike, Result
from mimic.api.status import opened_run
from mimic.errors import BadInput
from mimic.store import folder as folders
from mimic.store import queries
from mimic.store.files import write_json
from mimic.summaries.analysis import AnalysisSummary
from mimic.summaries.warning_codes import Code, CodedWarning, warning_keys, warnings_of

if TYPE_CHECKING:
    from mimic.analysis.raster_statistics import Analysis

_SHORTEST_BURST_GAP_S = 0.05
_LONGEST_BURST_GAP_S = 3600
_LONGEST_RECORDING_S = 12 * 3600
# A recording's delays are not known. With this one, slow and fast peaks are split at 30 Hz.
_ASSUMED_DELAY_US = 10_000


class _Analyzed(NamedTuple):
    """The folder to write in, and what to write."""

    folder: Path
    analysis: "Analysis"
    summary: AnalysisSummary


def analyze(
    source: PathLike,
    *,
    out: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    duration_s: float | None = None,
    burst_gap_s: float = BURST_GAP_S,
) -> Result[AnalysisSummary]:
    """Find the rates, peaks, intervals, network spikes and distances of a run, or of a file of spike times.

    It writes analysis.json and analysis.png. It is safe while a run is going on.

    Args:
        source: A run or a simulation: its result, its folder, or its name under runs/. Or a file of up to 12 hours of
            spike times: a table (CSV or xlsx), the units of an NWB file, or HDF5 with `spikes` and `sCount`.
        out: A new or empty folder. By default it is the run's own, or for a file a dated one in runs/.
        columns: For a table whose headers are not recognised, the header of each column, such as
            `{"time_s": "Timestamp"}`.
        sheet: The sheet of an xlsx file.
        duration_s: A recording's length in seconds. By default it is what the file says, or else up to the last spike.
        burst_gap_s: A longer interval between network spikes ends a burst. In seconds, from 0.05 to 3,600.

    Returns:
        The folder, and the figures of analysis.json. A figure that cannot be told is None, as are a file's distances.

    Raises:
        BadInput: The source does not exist or cannot be read, `out` is in use, or a value is out of range.
        MimicError: The results cannot be written.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("spikes.csv").write_text("time_ms,neuron\\n100,a\\n300,a\\n450,b\\n900,a\\n")
        >>> summary = mimic.analyze("spikes.csv", duration_s=2).summary
        >>> summary["neurons"], summary["mean_rate_hz"], summary["median_interval_ms"]
        (2, 1.0, 400.0)
    """
    from mimic.plots.analysis_picture import write_analysis

    if not _SHORTEST_BURST_GAP_S <= burst_gap_s <= _LONGEST_BURST_GAP_S:
        allowed = f"from {_SHORTEST_BURST_GAP_S} to {_LONGEST_BURST_GAP_S:,}"
        raise BadInput(f"--burst-gap-s must be {allowed}, not {burst_gap_s:g}.")
    path = Path(source)
    if _names_a_recording(path):
        folder = folders.chosen_folder(out, f"{path.stem}-analysis")
        recording = _read_recording(path, columns or {}, sheet, duration_s)
        analyzed = _analyze_recording(recording, folder, burst_gap_s)
    else:
        analyzed = _analyze_run(source, out, burst_gap_s)
    folders.make(analyzed.folder)
    with folders.replacing(analyzed.folder / "analysis.png") as file:
        write_analysis(file, analyzed.analysis, analyzed.summary)
    return Result(analyzed.folder, write_json(analyzed.folder / "analysis.json", analyzed.summary))


def _names_a_recording(path: Path) -> bool:
    """Tell a file of spike times from a run. A missing path with an ending is reported as a missing file."""
    if path.name == folders.JOURNAL:
        return False
    if os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return True
    return bool(path.suffix) and not folders.is_run(path)


def _analyze_run(run: PathLike, out: PathLike | None, burst_gap_s: float) -> _Analyzed:
    from mimic.analysis.distances import distances
    from mimic.analysis.raster_statistics import Analysis

    with opened_run(run) as opened:
        folder = opened.folder if out is None else folders.chosen_folder(out, "")
        connections = queries.connection_arrays(opened.journal)
        raster = Raster.of(opened.journal)
        mean_delay_us = opened.journal.experiment.network.mean_delay_us
    paths_and_loops = distances(raster.neurons, connections.sources, connections.targets)
    analysis = Analysis(raster, mean_delay_us, paths_and_loops, burst_gap_s)
    run_summary = opened.findings.summary
    summary: AnalysisSummary = {
        "source": opened.folder.absolute().name,
        "virtual": run_summary["virtual"],
        "status": run_summary["status"],
        **warning_keys(warnings_of(run_summary)),
        **analysis.figures(),
    }
    return _Analyzed(folder, analysis, summary)


class _Recording(NamedTuple):
    """A file of spike times, with what was done in reading it. `virtual` is None unless the file says."""

    name: str
    raster: Raster
    virtual: bool | None
    notes: list[str]


def _analyze_recording(recording: _Recording, folder: Path, burst_gap_s: float) -> _Analyzed:
    from mimic.analysis.raster_statistics import Analysis

    analysis = Analysis(recording.raster, _ASSUMED_DELAY_US, distances=None, burst_gap_s=burst_gap_s)
    summary: AnalysisSummary = {
        "source": recording.name,
        "virtual": recording.virtual,
        **warning_keys(CodedWarning(Code.FILE_NOTE, note) for note in recording.notes),
        **analysis.figures(),  # type: ignore[typeddict-item]  # A recording has no `status`, which is optional.
    }
    return _Analyzed(folder, analysis, summary)


def _read_recording(path: Path, columns: Mapping[str, str], sheet: str | None, duration_s: float | None) -> _Recording:
    from mimic.inputs.recordings import read_recording

    found = read_recording(path, columns, sheet)
    notes = list(found.notes)
    least_us = int(found.times_us.max(initial=0)) + 1
    longest_us = _LONGEST_RECORDING_S * 1e6
    if duration_s is not None:
        if not least_us <= duration_s * 1e6 <= longest_us:
            raise BadInput(
                f"--duration-s must be from the last spike, at {least_us / 1e6:g} s, to {_LONGEST_RECORDING_S:,}."
            )
        span_us = round(duration_s * 1e6)
    elif found.span_us is not None and found.span_us >= least_us:
        span_us = found.span_us
    else:
        span_us = least_us
        notes.append("The recording was taken to end at its last spike; --duration-s gives its true length.")
    if span_us > longest_us or not found.neurons:
        raise BadInput(
            f"{path} has {found.neurons} neurons over {span_us / 3.6e9:,.1f} h; it needs some, within 12 h. "
            "Check its unit of time."
        )
    in_order = np.lexsort((found.nodes, found.times_us))
    raster = Raster(found.times_us[in_order], found.nodes[in_order], found.neurons, span_us)
    return _Recording(path.absolute().name, raster, found.virtual, notes)
