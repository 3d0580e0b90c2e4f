"""sweep.png: a sweep's figures against the key that it varied."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from mimic.experiment.fast_peak import IF_DISCRETE
from mimic.plots.style import BLUE, GREY, heading, note, panel, paper_figure
from mimic.summaries.studies import SweepRow, value_label


class _Panel(NamedTuple):
    """The place of one column of the table in the picture.

    Attributes:
        box: Left, bottom, width and height, as shares of the picture.
        optional: It is left out if no row has a value. Any other panel would say "None".
        remark: Stands beside the title.
    """

    column: str
    letter: str
    title: str
    unit: str
    box: tuple[float, float, float, float]
    optional: bool = False
    remark: str = ""


_PANELS = (
    _Panel("mean_rate_hz", "A", "Mean rate", "Hz", (0.1, 0.55, 0.38, 0.31)),
    _Panel("slow_peak_hz", "B", "Slow peak", "Hz", (0.59, 0.55, 0.38, 0.31)),
    _Panel("fast_peak_hz", "C", "Fast peak", "Hz", (0.1, 0.13, 0.38, 0.31), remark=IF_DISCRETE),
    # Simulations take no rig time.
    _Panel("rig_time_s", "D", "Rig time", "s", (0.59, 0.13, 0.38, 0.31), optional=True),
)

_MOST_IN_LEGEND = 12
_MOST_LEGEND_CHARACTERS = 50
_MOST_NUMBERED_TICKS = 10
_MOST_TICK_CHARACTERS = 18
# Values that span more than this factor get a log scale.
_LOG_SCALE_FACTOR = 8
# The end of the colour map is too pale for white paper.
_LAST_COLOR = 0.85


class _Line(NamedTuple):
    """The rows that share the values of all varied keys but the first."""

    label: str
    color: ColorType
    rows: list[SweepRow]


class _HorizontalAxis:
    """Places the values of one key: numbers at their own size, and anything else side by side."""

    def __init__(self, key: str, values: Sequence[Any]) -> None:
        self._key = key
        self._values = values
        # By exact type, because True is an int too.
        self._numeric = all(type(value) in (int, float) for value in values)
        places = values if self._numeric else range(len(values))
        self._place_by_label = {value_label(value): place for value, place in zip(values, places, strict=True)}

    def place_of(self, row: SweepRow) -> float:
        return self._place_by_label[value_label(row[self._key])]

    def mark(self, axes: Axes) -> None:
        """Set the label, the scale and the ticks."""
        values = self._values
        axes.set(xlabel=self._key)
        if self._numeric and min(values) > 0 and max(values) > _LOG_SCALE_FACTOR * min(values):
            axes.set_xscale("log")
            axes.minorticks_off()
            axes.xaxis.set_major_formatter("{x:g}")
        if len(values) <= _MOST_NUMBERED_TICKS or not self._numeric:
            # Long values are mostly paths, which differ at their ends.
            labels = [label[-_MOST_TICK_CHARACTERS:] for label in self._place_by_label]
            axes.set_xticks(list(self._place_by_label.values()), labels, rotation=0 if self._numeric else 15)


def write_plot(file: BinaryIO, title: str, vary: Mapping[str, Sequence[Any]], rows: Sequence[SweepRow]) -> None:
    """Plot against the first varied key, or else the seed, with a line for each combination of the other keys."""
    if vary:
        first_key, *other_keys = vary
        horizontal = _HorizontalAxis(first_key, vary[first_key])
    else:
        other_keys = []
        horizontal = _HorizontalAxis("seed", sorted({row["seed"] for row in rows}))
    lines = _lines(rows, other_keys)

    with paper_figure(file, height_in=5.6) as figure:
        heading(figure, title, "Dots are seeds, and lines join their means.")
        for place in _PANELS:
            is_empty = all(row.get(place.column) is None for row in rows)
            if is_empty and place.optional:
                continue
            axes = panel(figure, place.box, place.letter, place.title)
            axes.set_title(place.remark, loc="right", color=GREY, fontsize=5)
            for line in lines:
                _draw_line(axes, line, place.column, horizontal)
            axes.set(ylabel=f"{place.title} ({place.unit})")
            horizontal.mark(axes)
            if is_empty:
                note(axes, "None")
                axes.set(yticks=[])
        if other_keys and len(lines) <= _MOST_IN_LEGEND:
            handles, labels = figure.axes[0].get_legend_handles_labels()
            figure.legend(handles, labels, loc="lower center", ncols=4, frameon=False, fontsize=6)


def _lines(rows: Sequence[SweepRow], keys: Sequence[str]) -> list[_Line]:
    """Group the rows by their values of these keys."""
    rows_by_label: dict[str, list[SweepRow]] = defaultdict(list)
    for row in rows:
        label = ", ".join(f"{_without_section(key)} {value_label(row[key])}" for key in keys)
        rows_by_label[label].append(row)
    count = len(rows_by_label)
    return [_Line(label, _color(index, count), members) for index, (label, members) in enumerate(rows_by_label.items())]


def _without_section(key: str) -> str:
    return key.split(".")[-1]


def _color(index: int, count: int) -> ColorType:
    if count == 1:
        return BLUE
    return colormaps["viridis"](_LAST_COLOR * index / (count - 1))


def _draw_line(axes: Axes, line: _Line, column: str, horizontal: _HorizontalAxis) -> None:
    """Draw a dot for each row that has a value in the column, and join the means at each place."""
    rows = [row for row in line.rows if row.get(column) is not None]
    places = np.array([horizontal.place_of(row) for row in rows], dtype=float)
    values = np.array([row[column] for row in rows], dtype=float)
    axes.plot(places, values, "o", color=line.color, markersize=2, alpha=0.6)
    distinct_places = np.unique(places)
    means = [values[places == place].mean() for place in distinct_places]
    axes.plot(distinct_places, means, color=line.color, linewidth=1, label=line.label[:_MOST_LEGEND_CHARACTERS])
