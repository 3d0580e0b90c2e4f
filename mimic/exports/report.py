"""One HTML file that needs nothing else. It holds Plotly's script, and Jinja escapes all text."""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import BinaryIO, NamedTuple

import jinja2
import numpy as np

from hardware.endpoint import CONNECTED
from hardware.integers import round_up
from mimic.analysis.activity import BIN_US
from mimic.analysis.cell_trace import cell_trace
from mimic.analysis.moments import Moment, moments
from mimic.analysis.provenance import Provenance, provenance
from mimic.analysis.raster import Raster
from mimic.analysis.run_summary import Findings
from mimic.analysis.sweep_samples import sample_of, sweeps_throughout
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.experiment.toml_writer import to_toml
from mimic.exports import methods
from mimic.plots import page_figures, report_pictures
from mimic.plots.page_figures import Figure, Spikes
from mimic.store import event_kinds, queries
from mimic.store.journal import Journal
from mimic.summaries.method import verdict_in_words
from mimic.summaries.run import RunSummary
from mimic.version import __version__

MOST_SPIKES = 1_000_000

_MOST_LISTED_MOMENTS = 500
_SAMPLE_SWEEPS = 50
_MOST_RATE_BINS = 5000
_LEAST_RATE_BIN_US = 5000
_DRAW_FIGURES = """
const figures = JSON.parse(document.getElementById("figures").textContent);
for (const [id, figure] of Object.entries(figures)) Plotly.newPlot(id, figure);
"""
# These events are listed, but get no line in a cell's picture.
_ROUTINE = (event_kinds.STARTED, CONNECTED, event_kinds.IN_PHASE, event_kinds.CHANGED, event_kinds.EDIT_IGNORED)


class _CellSweeps(NamedTuple):
    """A cell's figures of sweeps, by the ids of their places on the page, and what they show."""

    cell: int
    figures: dict[str, Figure]
    legend: str


class _CellPicture(NamedTuple):
    cell: int
    url: str


def write_report(file: BinaryIO, journal: Journal, found: Findings) -> None:
    """Fill in report.html for a run, finished or not."""
    summary = found.summary
    experiment = journal.experiment
    made_by = provenance(journal)
    all_moments = moments(journal)
    sweeps = list(_sweeps(journal, summary))
    figures = {"raster": _raster_figure(journal)}
    for of_cell in sweeps:
        figures |= of_cell.figures
    scripts = [page_figures.plotly_script(), _DRAW_FIGURES]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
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
        sweeps=sweeps,
        shown_spikes=min(summary["spikes"], MOST_SPIKES),
        uses_webgl=figures["raster"]["data"][0]["type"] == "scattergl",
        figures=figures,
        scripts=scripts,
        script_hashes=[_base64(hashlib.sha256(script.encode()).digest()) for script in scripts],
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


def _raster_figure(journal: Journal) -> Figure:
    experiment = journal.experiment
    raster = Raster.of(journal)
    span_us = raster.span_us
    if len(raster.times_us) > MOST_SPIKES:
        span_us = int(raster.times_us[MOST_SPIKES])
    times_us = raster.times_us[:MOST_SPIKES]
    names = queries.names(journal) if experiment.network.file else None
    spikes = Spikes(times_us, raster.nodes[:MOST_SPIKES], 0, span_us or experiment.duration_us, raster.neurons, names)

    # Bins hold whole snapshots, or they would beat against them.
    step_us = experiment.snapshot_us or BIN_US
    bin_us = round_up(max(_LEAST_RATE_BIN_US, span_us // _MOST_RATE_BINS), step_us)
    whole_bins = span_us // bin_us
    counts = np.bincount(times_us // bin_us, minlength=whole_bins)[:whole_bins]
    return page_figures.raster_figure(spikes, counts, bin_us)


def _cell_picture(journal: Journal, cell: int, all_moments: Sequence[Moment]) -> _CellPicture:
    marked = [moment for moment in all_moments if moment.cell in (cell, None) and moment.kind not in _ROUTINE]
    png = report_pictures.cell_png(
        cell_trace(journal, cell),
        journal.experiment.frequency_of_cell_hz(cell),
        events_s=[moment.on_clock_s(cell) for moment in marked if not moment.is_fault],
        faults_s=[moment.on_clock_s(cell) for moment in marked if moment.is_fault],
    )
    return _CellPicture(cell, _as_url(png))


def _sweeps(journal: Journal, summary: RunSummary) -> Iterator[_CellSweeps]:
    for cell in (each["cell"] for each in summary["cells"]):
        stored = sweeps_throughout(journal, cell, _SAMPLE_SWEEPS)
        if stored:
            sample = sample_of(journal, cell, stored, summary["events"])
            figures = page_figures.sweep_figures(sample)
            in_rows = ("spikes-raw", "failures-raw", "spikes-cleaned", "failures-cleaned")
            by_id = {f"cell-{cell}-{name}": figures[name] for name in in_rows}
            yield _CellSweeps(cell, by_id, page_figures.sweep_legend(sample))
