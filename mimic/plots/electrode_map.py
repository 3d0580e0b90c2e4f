"""The array, with an arrow for each pair that a scan found."""

import math
from collections.abc import Collection
from typing import NamedTuple

from matplotlib.axes import Axes

from mimic.plots.style import BLUE, GREY, ORANGE
from mimic.summaries.measurement import ScanSummary

# On their arrays, a label is the column and then the row of a square of 8 by 8 that has no corners.
_DRIVERS_WITH_A_SQUARE = ("mcs", "virtual")
_CORNERS = (11, 18, 81, 88)
_SQUARE = {
    10 * column + row: (column, row)
    for column in range(1, 9)
    for row in range(1, 9)
    if 10 * column + row not in _CORNERS
}
_PANEL_POINTS = 150
_FEWEST_COLUMNS = 8
_MOST_LABELS = 150


class Layout(NamedTuple):
    """The column and row at which each electrode is drawn, and whether that is where it lies on the array."""

    places: dict[int, tuple[int, int]]
    is_true: bool


def layout_of(driver: object, electrodes: Collection[int]) -> Layout:
    """Place electrodes by their labels if the driver's array is known, and otherwise in the order of their numbers."""
    if driver in _DRIVERS_WITH_A_SQUARE and set(electrodes) <= set(_SQUARE):
        return Layout(_SQUARE, is_true=True)
    columns = max(_FEWEST_COLUMNS, math.ceil(math.sqrt(len(electrodes))))
    places = {number: (index % columns + 1, index // columns + 1) for index, number in enumerate(sorted(electrodes))}
    return Layout(places, is_true=False)


def draw_electrode_map(axes: Axes, summary: ScanSummary, driver: object) -> None:
    """Draw every electrode, and an arrow from each pair's source to its target."""
    pairs = summary["pairs"]
    layout = layout_of(driver, {*summary["sources"], *(pair["target"] for pair in pairs)})
    side = max(_FEWEST_COLUMNS, *(column for column, _ in layout.places.values()))
    diameter = 0.66 * _PANEL_POINTS / side

    fills = dict.fromkeys(summary["sources"], "0.88")
    fills |= {pair["target"]: "#9fd0ee" for pair in pairs}
    fills |= {pair["source"]: ORANGE for pair in pairs}
    columns, rows = zip(*layout.places.values(), strict=True)
    colors = [fills.get(electrode, "white") for electrode in layout.places]
    axes.scatter(columns, rows, s=diameter**2, c=colors, edgecolors="0.6", linewidths=0.4)
    if len(layout.places) <= _MOST_LABELS:
        for electrode, (column, row) in layout.places.items():
            axes.text(column, row, str(electrode), ha="center", va="center_baseline", size=0.45 * diameter)

    clear = diameter / 2 - 1
    for rank, pair in enumerate(pairs):
        arrow = {"arrowstyle": "-|>", "shrinkA": clear, "shrinkB": clear, "mutation_scale": 6, "color": BLUE}
        arrow["linewidth"] = 1.4 if rank == 0 else 0.6
        axes.annotate("", layout.places[pair["target"]], layout.places[pair["source"]], arrowprops=arrow)

    placed = "placed by label: column, then row" if layout.is_true else "in order of number, NOT as on the array"
    axes.set(xlim=(0.4, side + 0.6), ylim=(side + 0.6, 0.4), xticks=[], yticks=[], aspect="equal")
    axes.set_xlabel(f"orange: source; blue: target; white: not stimulated\n{placed}", color=GREY, size=6.5)
    axes.spines[:].set_visible(False)
