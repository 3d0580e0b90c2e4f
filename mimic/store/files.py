"""Writes small files whole, and never over a file of the user."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, TypeVar

from mimic.errors import BadInput
from mimic.store.folder import replacing

Figures = TypeVar("Figures", bound=Mapping[str, object])


def _taken(path: Path) -> BadInput:
    return BadInput(f"{path} already exists and is left as it is. Give another file name.")


def refuse_if_taken(path: Path) -> None:
    """Raise `BadInput` if the file exists, or could not be written.

    Call it before long work, so that the result has somewhere to go.
    """
    if os.path.lexists(path):
        raise _taken(path)
    nearest = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise BadInput(f"Cannot write {path}: {nearest} is not a folder that you can write to. Give another file name.")


def write_new(path: Path, text: str) -> Path:
    """Write a text file that must not exist yet, and return its path."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("x", encoding="utf-8") as opened:
            opened.write(text)
    except FileExistsError:
        raise _taken(path) from None
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}. Give another file name.") from None
    return path


def json_bytes(figures: Mapping[str, object]) -> bytes:
    """Return the contents of a JSON file with these figures."""
    return json.dumps(figures, indent=2, allow_nan=False).encode() + b"\n"


def write_json(path: Path, figures: Figures) -> Figures:
    """Write or replace a JSON file, and return the figures."""
    with replacing(path) as file:
        file.write(json_bytes(figures))
    return figures


def write_csv(
    file: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[object]], mark_encoding: bool = False
) -> None:
    """Write a table to an open file as CSV, in UTF-8.

    `mark_encoding` adds a byte-order mark. Excel needs one to read UTF-8, but it trips simpler readers, so ask for it
    only when some text is not ASCII.
    """
    encoding = "utf-8-sig" if mark_encoding else "utf-8"
    text = io.TextIOWrapper(file, encoding, errors="backslashreplace", newline="")
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    text.detach()  # The caller closes the file.
