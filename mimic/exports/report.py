"""One HTML file that needs nothing else. Jinja escapes all text, and the script writes only to canvases."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import BinaryIO, NamedTuple, TypedDict

import jinja2

from hardware.endpoint import CONNECTED
from mimic.analysis.activity import BIN_US
from mimic.analysis.cell_trace import cell_trace
from mimic.analysis.moments import Moment, moments
from mimic.analysis.provenance import Provenance, provenance
from mimic.analysis.raster import Integers, Raster
from mimic.analysis.run_summary import Findings
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.experiment.toml_writer import to_toml
from mimic.exports import methods
from mimic.plots import report_pictures
from mimic.store import event_kinds, pulse_queries, queries
from mimic.store.journal import Journal
from mimic.summaries.method import verdict_in_words
from mimic.summaries.run import RunSummary
from mimic.version import __version__

MOST_SPIKES = 3_000_000

_MOST_LISTED_MOMENTS = 500
_SAMPLE_WAVEFORMS = 25
# These events are listed, but get no line in a cell's picture.
_ROUTINE = (event_kinds.STARTED, CONNECTED, event_kinds.IN_PHASE, event_kinds.CHANGED, event_kinds.EDIT_IGNORED)


class _RasterData(TypedDict):
    """What report.js draws."""

    times: str
    nodes: str
    neurons: int
    span_us: int
    step_us: int
    names: list[str] | None


class _CellPicture(NamedTuple):
    cell: int
    url: str


def write_report(file: BinaryIO, journal: Journal, found: Findings) -> None:
    """Fill in report.html for a run, finished or not."""
    summary = found.summary
    experiment = journal.experiment
    made_by = provenance(journal)
    all_moments = moments(journal)
    script = _resource("report.js")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string(_resource("report.html")).render(
        summary=summary,
        verdict=verdict_in_words(summary),
        folder=journal.database.path.absolute().parent.name,
        methods=methods.methods_paragraph(journal.experiments(), summary, made_by),
        experiment=to_toml(experiment, "Every value, resolved."),
        provenance=_provenance_rows(journal.state.run_id, made_by, summary),
        spectrum=_as_url(report_pictures.spectrum_png(found.spectrum)),
        fast_peak_remark=fast_peak_remark(summary["scheme"]),
        cell_pictures=[_cell_picture(journal, cell["cell"], all_moments) for cell in summary["cells"]]
        + [_cell_picture(journal, bank["bank"], all_moments) for bank in summary["banks"]],
        moments=all_moments[:_MOST_LISTED_MOMENTS],
        unlisted=len(all_moments[_MOST_LISTED_MOMENTS:]),
        waveforms=_waveforms_url(journal, experiment.cell.detection_window_ms),
        shown_spikes=min(summary["spikes"], MOST_SPIKES),
        data=_raster_data(journal),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    file.write(page.encode(errors="backslashreplace"))


def _resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _as_url(png: bytes) -> str:
    return "data:image/png;base64," + _base64(png)


def _provenance_rows(run_id: str, made_by: Provenance, summary: RunSummary) -> dict[str, str]:
    rows = {"run id": run_id, "made by": methods.software(made_by.versions)}
    for number, rig in enumerate(made_by.rigs, start=1):
        place = f"{rig.device} ({rig.address})" if rig.address else rig.device
        sentences = [f"{place}, for {methods.cell_numbers(rig)}.", *methods.rig_sentences(rig, summary["signal"])]
        rows[f"set-up {number}"] = " ".join(sentences)
    for bank in summary["banks"]:
        rows[f"bank {bank['bank']}"] = bank["path"]
    rows["report by"] = methods.software([__version__])
    rows["journal format"] = str(summary["format_version"])
    return rows


def _raster_data(journal: Journal) -> _RasterData:
    experiment = journal.experiment
    raster = Raster.of(journal)
    span_us = raster.span_us or experiment.duration_us
    if len(raster.times_us) > MOST_SPIKES:
        span_us = int(raster.times_us[MOST_SPIKES])
    return {
        "times": _packed(raster.times_us[:MOST_SPIKES]),
        "nodes": _packed(raster.nodes[:MOST_SPIKES]),
        "neurons": raster.neurons,
        "span_us": span_us,
        "step_us": experiment.snapshot_us or BIN_US,
        "names": queries.names(journal) if experiment.network.file else None,
    }


def _packed(values: Integers) -> str:
    """Pack whole numbers for report.js. An hour of microseconds fits in 32 bits."""
    return _base64(values.astype("<u4").tobytes())


def _cell_picture(journal: Journal, cell: int, all_moments: Sequence[Moment]) -> _CellPicture:
    marked = [moment for moment in all_moments if moment.cell in (cell, None) and moment.kind not in _ROUTINE]
    png = report_pictures.cell_png(
        cell_trace(journal, cell),
        journal.experiment.frequency_of_cell_hz(cell),
        events_s=[moment.on_clock_s(cell) for moment in marked if not moment.is_fault],
        faults_s=[moment.on_clock_s(cell) for moment in marked if moment.is_fault],
    )
    return _CellPicture(cell, _as_url(png))


def _waveforms_url(journal: Journal, window_ms: list[float]) -> str | None:
    spikes = pulse_queries.sample_waveforms(journal, fired=True, count=_SAMPLE_WAVEFORMS)
    failures = pulse_queries.sample_waveforms(journal, fired=False, count=_SAMPLE_WAVEFORMS)
    if not (spikes or failures):
        return None
    return _as_url(report_pictures.waveforms_png(spikes, failures, window_ms))
