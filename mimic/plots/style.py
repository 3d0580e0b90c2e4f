"""The look that all pictures share: a journal's full width, at 300 dots per inch."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mimic.errors import BadInput

# These stay apart for readers with colour blindness (Okabe and Ito 2008).
BLUE = "#0072B2"
ORANGE = "#E69F00"
RED = "#D55E00"
GREY = "#666666"
# The light grey behind a span of time.
SHADE = "0.9"

_WIDTH_IN = 7.2
_PAPER_DPI = 300
_SCREEN_DPI = 110
# A longer title is set smaller, to fit the width.
_TITLE_LETTERS = 76
_STYLE: Any = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8.5,
    "axes.titlepad": 4,
    # A fixed place saves Matplotlib from measuring every axis twice.
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "text.parse_math": False,
    "agg.path.chunksize": 2000,
    # Text stays text, which a drawing program can edit. Journals refuse the Type 3 fonts that are the default.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
}


def _own_style() -> AbstractContextManager[None]:
    """Put the user's own Matplotlib settings aside."""
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return matplotlib.rc_context(defaults | _STYLE)


class PaperFigure(Figure):
    """A figure that keeps its look when it is saved later, and that a notebook shows without pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save it as any figure is saved, but by default at 300 dots per inch and with text as text."""
        options.setdefault("dpi", _PAPER_DPI)
        with _own_style():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=self.dpi)
        return file.getvalue()


@contextmanager
def unsaved_figure(height_in: float, dpi: int = _SCREEN_DPI) -> Iterator[Figure]:
    """Yield a figure to draw on, which the caller keeps."""
    with _own_style():
        yield PaperFigure(figsize=(_WIDTH_IN, height_in), dpi=dpi)


@contextmanager
def paper_figure(file: BinaryIO, height_in: float, dpi: int = _PAPER_DPI) -> Iterator[Figure]:
    """Yield a figure, and save it as a PNG on leaving. The user's own Matplotlib settings do not affect it."""
    with unsaved_figure(height_in, dpi) as figure:
        yield figure
        _save_png(figure, file, dpi)


def figure_of_png(path: Path) -> Figure:
    """Make a figure that shows a stored picture."""
    try:
        with Image.open(path) as stored:
            pixels = stored.convert("RGB")
    except OSError:
        raise BadInput(f"{path} cannot be read as a picture. Give the command that made it again.") from None
    with unsaved_figure(_WIDTH_IN * pixels.height / pixels.width) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(pixels)
        axes.set_axis_off()
    return figure


def _save_png(figure: Figure, file: BinaryIO, dpi: int) -> None:
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    pixels.convert("RGB").save(file, format="png", dpi=(dpi, dpi), compress_level=2)


def heading(figure: Figure, title: str, facts: str) -> None:
    """Write a title at the top of a figure, and a line of facts below it."""
    height_in = figure.get_figheight()
    size = 10 * _TITLE_LETTERS / max(len(title), _TITLE_LETTERS)
    figure.text(0.09, 1 - 0.22 / height_in, title, fontsize=size, fontweight="bold")
    figure.text(0.09, 1 - 0.39 / height_in, facts, color=GREY)


def panel(figure: Figure, box: tuple[float, float, float, float], letter: str = "", title: str = "") -> Axes:
    """Add a panel. `box` is its left, bottom, width and height, as shares of the figure. A title needs a letter."""
    axes = figure.add_axes(box)
    if letter:
        axes.set_title(f"{letter}  {title}", loc="left", fontweight="bold")
    return axes


def note(axes: Axes, text: str) -> None:
    """Write in the middle of a panel that has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
