"""Analyzes a run, or a file of spike times."""

import os
from collections.abc import Mapping, Sequence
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
    from mimic.inputs.recordings.contract import Recording

_SHORTEST_BURST_GAP_S = 0.05
_LONGEST_BURST_GAP_S = 3600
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
    where: str | Sequence[str] = (),
    variable: str | None = None,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
    start_s: float | None = None,
    duration_s: float | None = None,
    burst_gap_s: float = BURST_GAP_S,
) -> Result[AnalysisSummary]:
    """Find the rates, peaks, intervals, network spikes and distances of a run, or of a file of spike times.

    It writes analysis.json and analysis.png. It is safe while a run is going on.

    Args:
        source: A run or a simulation: its result, its folder, or its name under runs/. Or a file of up to 12 hours of
            spike times: a table (CSV or xlsx), the units of an NWB file, or arrays from NumPy, MATLAB or HDF5.
        out: A new or empty folder. By default it is the run's own, or for a file a dated one in runs/.
        columns: For a table whose headers are not recognised, the header of each column, such as
            `{"time_s": "Timestamp"}`.
        sheet: The sheet of an xlsx file.
        where: Keeps the spikes that meet a condition, or each of several, such as `"well=A1"` or `"unit!=0"`.
        variable: The variable that holds the spike times, in a file with several.
        time_unit: "s", "ms" or "us", for times whose name gives no unit.
        sample_rate_hz: The sampling rate, for times that are counts of samples.
        start_s: When the recording starts, in seconds on the file's clock. By default it is what the file says, or
            else 0, or the first spike if the silence before that is too long to believe. Results count from it.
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
    from mimic.inputs.recordings.contract import Choices
    from mimic.inputs.recordings.formats import read_recording
    from mimic.plots.analysis_picture import write_analysis

    if not _SHORTEST_BURST_GAP_S <= burst_gap_s <= _LONGEST_BURST_GAP_S:
        allowed = f"from {_SHORTEST_BURST_GAP_S} to {_LONGEST_BURST_GAP_S:,}"
        raise BadInput(f"--burst-gap-s must be {allowed}, not {burst_gap_s:g}.")
    choices = Choices(
        columns=columns or {},
        sheet=sheet,
        where=where,
        variable=variable,
        time_unit=time_unit,
        sample_rate_hz=sample_rate_hz,
        start_s=start_s,
        duration_s=duration_s,
    )
    path = Path(source)
    if _names_a_recording(path):
        folder = folders.chosen_folder(out, f"{path.stem}-analysis")
        analyzed = _analyze_recording(path.absolute().name, read_recording(path, choices), folder, burst_gap_s)
    else:
        if where or any(each is not None for each in (variable, time_unit, sample_rate_hz, start_s)):
            raise BadInput(
                "--where, --variable, --time-unit, --sample-rate-hz and --start-s are for a file of spike times, "
                f"and {path} is none. Leave them out to analyze a run."
            )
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
        **analysis.figures(),  # type: ignore[typeddict-item]  # A run has no `start_s`, which is optional.
    }
    return _Analyzed(folder, analysis, summary)


def _analyze_recording(name: str, recording: "Recording", folder: Path, burst_gap_s: float) -> _Analyzed:
    from mimic.analysis.raster_statistics import Analysis

    in_order = np.lexsort((recording.nodes, recording.times_us))
    raster = Raster(recording.times_us[in_order], recording.nodes[in_order], recording.neurons, recording.span_us)
    analysis = Analysis(raster, _ASSUMED_DELAY_US, distances=None, burst_gap_s=burst_gap_s)
    summary: AnalysisSummary = {
        "source": name,
        "start_s": recording.start_us / 1e6,
        "virtual": recording.virtual,
        **warning_keys(CodedWarning(Code.FILE_NOTE, note) for note in recording.notes),
        **analysis.figures(),  # type: ignore[typeddict-item]  # A recording has no `status`, which is optional.
    }
    return _Analyzed(folder, analysis, summary)
