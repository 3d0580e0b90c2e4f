"""bank.png: the first cell of a bank's recording, over rig time."""

from typing import BinaryIO

from matplotlib.figure import Figure

from mimic.analysis.cell_trace import cell_trace
from mimic.plots.cell_panels import draw_cell
from mimic.plots.style import heading, panel, paper_figure, unsaved_figure
from mimic.store.journal import Journal
from mimic.summaries.method import verdict_in_words
from mimic.summaries.run import RecordingSummary

_HEIGHT_IN = 4.2


def write_recording(file: BinaryIO, journal: Journal, summary: RecordingSummary) -> None:
    """Draw a recording, finished or not, as a PNG."""
    with paper_figure(file, _HEIGHT_IN) as figure:
        _draw_recording(figure, journal, summary)


def recording_figure(journal: Journal, summary: RecordingSummary) -> Figure:
    """Draw a recording as a figure, to show or to save in any format."""
    with unsaved_figure(_HEIGHT_IN) as figure:
        _draw_recording(figure, journal, summary)
    return figure


def _draw_recording(figure: Figure, journal: Journal, summary: RecordingSummary) -> None:
    kind = "VIRTUAL" if summary["virtual"] else "living"
    cells = len(summary["cells"])
    facts = (
        f"{summary['recorded_minutes']:g} of {summary['minutes']:g} min, {summary['pulses']:,} pulses; "
        f"the method: {verdict_in_words(summary)}"
    )
    title = f"Bank for {summary['scheme']}, recorded from a {kind} neuron"
    if summary["status"] != "finished":
        title += " (unfinished)"
    heading(figure, title, facts)
    latency = panel(figure, (0.09, 0.40, 0.83, 0.42), "A", f"Cell 0 of {cells}" if cells > 1 else "The cell")
    rates = panel(figure, (0.09, 0.12, 0.83, 0.25))
    draw_cell(latency, rates, cell_trace(journal), journal.experiment.frequency_of_cell_hz(0))
