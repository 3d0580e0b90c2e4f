"""Saves a picture in the format that its file's ending names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from matplotlib.figure import Figure

from mimic.errors import BadInput
from mimic.plots.style import paper_figure, unsaved_figure
from mimic.store.files import refuse_if_taken
from mimic.store.folder import make, replacing

_ENDINGS = (".png", ".pdf", ".svg")


def require_new_picture(path: Path) -> None:
    """Refuse a file that exists, cannot be written, or has no picture's ending."""
    if path.suffix.lower() not in _ENDINGS:
        raise BadInput(f"{path} names no kind of picture. End it in .png, .pdf or .svg.")
    refuse_if_taken(path)


def write_new_picture(path: Path, draw: Callable[[BinaryIO], None]) -> None:
    """Draw into a file that must not exist yet."""
    refuse_if_taken(path)
    make(path.parent)
    with replacing(path) as file:
        draw(file)
        # Drawing takes a while, in which another program may have taken the name.
        refuse_if_taken(path)


@contextmanager
def figure_for(file: BinaryIO, height_in: float) -> Iterator[Figure]:
    """Yield a figure, and save it on leaving: as PDF or SVG if the file's name ends so, and otherwise as PNG."""
    ending = Path(str(getattr(file, "name", ""))).suffix.lower()
    if ending not in (".pdf", ".svg"):
        with paper_figure(file, height_in) as figure:
            yield figure
        return
    with unsaved_figure(height_in) as figure:
        yield figure
        figure.savefig(file, format=ending[1:])
