"""A panel of latencies, with the failures in a lane of their own above it."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hardware.integers import divide_up
from mimic.analysis.spectrum import Floats
from mimic.plots.style import BLUE, RED, panel

_LANE_IN = 0.16
_GAP_IN = 0.06
_MOST_DOTS = 6000
# Fewer pulses than this get large dots.
_FEW_DOTS = 300


class LatencyPanel(NamedTuple):
    """The axes of the latencies, and the lane of the failures, which has no scale of height."""

    latencies: Axes
    failures: Axes

    def draw(self, positions: Floats, latencies_us: Floats, xlabel: str) -> None:
        """Draw a dot for each pulse that was read. A failure's latency is NaN. A long record is thinned."""
        size = 2.2 if len(positions) < _FEW_DOTS else 1.2
        step = max(1, divide_up(len(positions), _MOST_DOTS))
        fired = np.flatnonzero(latencies_us > 0)[::step]
        failed = np.flatnonzero(np.isnan(latencies_us))[::step]
        self.latencies.plot(positions[fired], latencies_us[fired] / 1000, "o", color=BLUE, ms=size, mew=0)
        self.latencies.set(xlabel=xlabel, ylabel="Latency (ms)")
        if not len(fired):
            self.latencies.set_yticks([])
        # Scattered, so that their density shows.
        heights = np.random.default_rng(0).uniform(0.2, 0.8, len(failed))
        self.failures.plot(positions[failed], heights, "o", color=RED, ms=size, mew=0)


def latency_panel(figure: Figure, box: tuple[float, float, float, float], letter: str, title: str) -> LatencyPanel:
    """Add the panel. Its arguments are those of `panel`."""
    left, bottom, width, height = box
    lane_height = _LANE_IN / figure.get_figheight()
    gap = _GAP_IN / figure.get_figheight()
    latencies = panel(figure, (left, bottom, width, height - lane_height - gap))
    lane = panel(figure, (left, bottom + height - lane_height, width, lane_height), letter, title)
    lane.sharex(latencies)
    lane.set(ylim=(0, 1), facecolor="0.95")
    lane.set_yticks([0.5], ["failures"], color=RED)
    lane.tick_params(length=0, labelbottom=False)
    lane.spines[:].set_visible(False)
    return LatencyPanel(latencies, lane)
