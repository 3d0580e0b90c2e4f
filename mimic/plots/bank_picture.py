"""bank.png: the first cell of a bank's recording, over rig time."""

from typing import BinaryIO

from mimic.analysis.cell_trace import cell_trace
from mimic.plots.cell_panels import draw_cell
from mimic.plots.style import heading, panel, paper_figure
from mimic.store.journal import Journal
from mimic.summaries.method import verdict_in_words
from mimic.summaries.run import RecordingSummary


def write_recording(file: BinaryIO, journal: Journal, summary: RecordingSummary) -> None:
    """Draw a recording, finished or not, as a PNG."""
    kind = "VIRTUAL" if summary["virtual"] else "living"
    cells = len(summary["cells"])
    facts = (
        f"{summary['recorded_minutes']:g} of {summary['minutes']:g} min, {summary['pulses']:,} pulses; "
        f"the method: {verdict_in_words(summary)}"
    )
    with paper_figure(file, height_in=4.2) as figure:
        heading(figure, f"Bank for {summary['scheme']}, recorded from a {kind} neuron", facts)
        latency = panel(figure, (0.09, 0.42, 0.87, 0.38), "A", f"Cell 0 of {cells}" if cells > 1 else "The cell")
        rates = panel(figure, (0.09, 0.12, 0.87, 0.26))
        draw_cell(latency, rates, cell_trace(journal), journal.experiment.frequency_of_cell_hz(0))
