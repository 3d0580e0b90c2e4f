"""The calls that make something of a run, finished or not."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mimic.api.inspecting import PathLike, Result, status_word
from mimic.errors import BadInput
from mimic.results.outputs import write_json
from mimic.results.raster import Raster
from mimic.results.summary import Findings, findings
from mimic.settings.writing import refuse_if_taken
from mimic.store import folder as folders
from mimic.store import queries
from mimic.store.journal import Journal

_LONGEST_RECORDING_S = 12 * 3600
# With this, slow and fast peaks are split at 30 Hz.
_ASSUMED_DELAY_US = 10_000


@contextmanager
def _opened(run: PathLike) -> Iterator[tuple[Path, Journal, Findings]]:
    """One moment of a run, even while it is being written."""
    folder = folders.find_run(run)
    running = folders.is_driven(folder)
    with Journal.open(folder / folders.JOURNAL) as journal, journal.snapshot():
        yield folder, journal, findings(journal, status_word(journal, running))


def analyze(
    source: PathLike,
    *,
    out: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    duration_s: float | None = None,
    burst_gap_s: float = 6.0,
) -> Result:
    """Rates, peaks, intervals, network spikes and distances of a run, or of a file of spike times."""
    from mimic.results.analysis import Analysis
    from mimic.results.distances import distances

    if not 0.05 <= burst_gap_s <= 3600:
        raise BadInput(f"--burst-gap-s must be from 0.05 to 3,600, not {burst_gap_s:g}.")
    path = Path(source)
    if path.name != folders.JOURNAL and (os.path.isfile(path) or (path.suffix and not folders.is_run(path))):  # noqa: PTH113
        folder = folders.chosen_folder(out, f"{path.stem}-analysis")
        raster, facts = _recording(path, columns or {}, sheet, duration_s)
        analysis = Analysis(raster, _ASSUMED_DELAY_US, None, burst_gap_s)
    else:
        with _opened(source) as (path, journal, found):
            folder = path if out is None else folders.chosen_folder(out, "")
            sources, targets, *_ = queries.connection_arrays(journal)
            raster, delay_us = Raster.of(journal), journal.experiment.network.mean_delay_us
        facts = {key: found.summary[key] for key in ("virtual", "status", "warnings")}
        analysis = Analysis(raster, delay_us, distances(raster.neurons, sources, targets), burst_gap_s)
    summary = {"source": path.absolute().name, **facts, **analysis.figures()}
    folders.make(folder)
    with folders.replacing(folder / "analysis.png") as file:
        analysis.write_figure(file, summary)
    return Result(folder, write_json(folder / "analysis.json", summary))


def _recording(
    path: Path, columns: Mapping[str, str], sheet: str | None, duration_s: float | None
) -> tuple[Raster, dict[str, Any]]:
    from mimic.inputs.recordings import read_recording

    times_us, nodes, neurons, span_us, virtual, notes = read_recording(path, columns, sheet)
    end_us = int(times_us.max(initial=0)) + 1
    if duration_s is not None and not end_us <= duration_s * 1e6 <= _LONGEST_RECORDING_S * 1e6:
        raise BadInput(f"--duration-s must be from the last spike, at {end_us / 1e6:g} s, to {_LONGEST_RECORDING_S:,}.")
    if duration_s is None and (span_us or 0) < end_us:
        notes.append("The recording was taken to end at its last spike; --duration-s gives its true length.")
    span_us = round(duration_s * 1e6) if duration_s else max(span_us or 0, end_us)
    if span_us > _LONGEST_RECORDING_S * 1e6 or not neurons:
        raise BadInput(
            f"{path} has {neurons} neurons over {span_us / 3.6e9:,.1f} h; it needs some, within 12 h. "
            "Check its unit of time."
        )
    order = np.lexsort((nodes, times_us))
    return Raster(times_us[order], nodes[order], neurons, span_us), {"virtual": virtual, "warnings": notes}


def report(run: PathLike, *, to: PathLike | None = None) -> Path:
    """Write a self-contained HTML report. By default it is the run's report.html, which is renewed."""
    from mimic.exports.report import write_report

    if to is not None:
        refuse_if_taken(Path(to))
    with _opened(run) as (folder, journal, found):
        path = folder / "report.html" if to is None else Path(to)
        folders.make(path.parent)
        with folders.replacing(path) as file:
            write_report(file, journal, found)
    return path


def export(
    run: PathLike, to: PathLike, *, what: str | None = None, subject: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Write a run as .nwb, .mat, .npz or .csv. A CSV file holds `what`: spikes, pulses, probes or connections."""
    from mimic.exports import files, nwb
    from mimic.exports.tables import TABLES

    path, suffix = Path(to), Path(to).suffix.lower()
    if suffix not in (".nwb", ".mat", ".npz", ".csv"):
        raise BadInput(f"Cannot tell the format of {path}. End its name in .nwb, .mat, .npz or .csv.")
    if what is not None and (what not in TABLES or suffix != ".csv"):
        raise BadInput(
            f"--what chooses the table of a .csv file: {', '.join(TABLES)}. The other formats hold all that they can."
        )
    if subject and (suffix != ".nwb" or set(subject) - set(nwb.SUBJECT_KEYS)):
        raise BadInput(f"--subject is for an .nwb file, with the keys {', '.join(nwb.SUBJECT_KEYS)}.")
    refuse_if_taken(path)
    with _opened(run) as (_, journal, found):
        folders.make(path.parent)
        if suffix == ".nwb":
            with folders.drafting(path) as draft:
                nwb.write_nwb(draft, journal, found.summary, subject or {})
        else:
            with folders.replacing(path) as file:
                if suffix == ".csv":
                    what = what or (path.stem.lower() if path.stem.lower() in TABLES else "spikes")
                    files.write_table(file, journal, what)
                else:
                    (files.write_mat if suffix == ".mat" else files.write_npz)(file, journal, found.summary)
    return {
        "file": str(path),
        "what": what,
        **{key: found.summary[key] for key in ("virtual", "status", "network_time_ms")},
    }
