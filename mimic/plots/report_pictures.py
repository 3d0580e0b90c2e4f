"""The pictures of the HTML report. Each is returned as the bytes of a PNG."""

import io
from collections.abc import Sequence

from mimic.analysis.cell_trace import CellTrace
from mimic.analysis.spectrum import Spectrum
from mimic.plots.cell_panels import draw_cell, mark_moments
from mimic.plots.run_picture import draw_spectrum
from mimic.plots.style import panel, paper_figure

_DPI = 200


def spectrum_png(spectrum: Spectrum | None) -> bytes:
    """Draw the spectrum of the population rate."""
    file = io.BytesIO()
    with paper_figure(file, height_in=2.4, dpi=_DPI) as figure:
        draw_spectrum(panel(figure, (0.09, 0.19, 0.83, 0.75)), spectrum)
    return file.getvalue()


def cell_png(
    trace: CellTrace | None, critical_frequency_hz: float, *, events_s: Sequence[float], faults_s: Sequence[float]
) -> bytes:
    """Draw a cell over rig time, with marks at the rig times of its events and its invalid trains."""
    file = io.BytesIO()
    with paper_figure(file, height_in=3.0, dpi=_DPI) as figure:
        latency = panel(figure, (0.09, 0.47, 0.83, 0.44))
        rates = panel(figure, (0.09, 0.14, 0.83, 0.29))
        draw_cell(latency, rates, trace, critical_frequency_hz)
        if trace is not None:
            mark_moments(latency, rates, events_s, faults_s)
    return file.getvalue()
