"""A run's folder: how it comes to be, who may drive it, and how its files are replaced."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from mimic.errors import BadInput
from mimic.store.database import StorageError

RUNS = Path("runs")
JOURNAL = "journal.sqlite"
EXPERIMENT = "experiment.toml"
SUMMARY = "summary.json"
SWEEP = "sweep.json"
RASTER_FILES = {"raster.csv": "raster.partial.csv", "raster.png": "raster.partial.png"}
"""A finished run's names, and those of an unfinished run."""

_LOCK = ".lock"
_STAGING = ".mimic-starting-"
_CLUTTER = {_LOCK, "desktop.ini", "Thumbs.db", ".DS_Store"}


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(path, error.strerror or error) from None


def chosen_folder(out: str | os.PathLike[str] | None, name: str) -> Path:
    """The user's own if it is free, or else a dated one in runs/. Neither is made yet."""
    if out is not None:
        refuse_if_used(Path(out))
        return Path(out)
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:60]}"
    paths = (RUNS / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())


def make(folder: Path) -> None:
    with storage_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)


def refuse_if_used(folder: Path) -> None:
    try:
        names = {path.name for path in folder.iterdir()} - _CLUTTER
    except FileNotFoundError:
        return
    except OSError as error:
        raise BadInput(f"Cannot put a run in {folder}: {error.strerror}. Choose another --out.") from None
    if JOURNAL in names:
        raise BadInput(
            f"{folder} already holds a run, and a run is never overwritten. "
            f"Carry it on with `mimic resume {quoted(folder)}`, or choose another --out."
        )
    if any(not name.startswith(_STAGING) for name in names):
        raise BadInput(f"{folder} already exists and is not empty. Choose a new or empty folder for --out.")


@contextmanager
def staged_journal(folder: Path) -> Iterator[Path]:
    """Where to write a new journal. It moves into `folder` whole, so that a kill leaves no half of a run."""
    exists = folder.is_dir()
    staging = (folder if exists else folder.parent) / f"{_STAGING}{secrets.token_hex(4)}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise BadInput(f"Cannot put a run in {folder}: {error.strerror}. Choose another --out.") from None
    try:
        yield staging / JOURNAL
        with storage_errors(folder):
            if exists:
                with driving(folder):
                    refuse_if_used(folder)
                    (staging / JOURNAL).rename(folder / JOURNAL)
            else:
                try:
                    staging.rename(folder)
                except OSError:
                    refuse_if_used(folder)
                    raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def find_run(name: str | os.PathLike[str]) -> Path:
    """A run is named by its folder, its journal, or its folder's name under runs/."""
    path = Path(name)
    for folder in (path, path.parent if path.name == JOURNAL else RUNS / path):
        if is_run(folder):
            return folder
    reason = f"has no {JOURNAL}" if os.path.exists(path) else "does not exist"  # noqa: PTH110
    raise BadInput(f"There is no run in {path}: it {reason}. `mimic status` lists the runs; `mimic run` starts one.")


def is_run(folder: Path) -> bool:
    return os.path.isfile(folder / JOURNAL)  # noqa: PTH113 (it never raises)


def is_sweep(folder: Path) -> bool:
    return os.path.isfile(folder / SWEEP)  # noqa: PTH113


@contextmanager
def driving(folder: Path) -> Iterator[None]:
    """The operating system holds the lock, so it ends with the process, however that ends."""
    lock = FileLock(folder / _LOCK, thread_local=False)
    with storage_errors(folder):
        try:
            # `is_driven` holds it for an instant.
            lock.acquire(timeout=0.3)
        except Timeout:
            raise BadInput(
                f"Another process is already running {folder}, which is locked. Wait for it or stop it; "
                f"`mimic status {quoted(folder)}` shows how far it is."
            ) from None
    try:
        yield
    finally:
        lock.release()


def is_driven(folder: Path) -> bool:
    if not (folder / _LOCK).exists():
        return False
    try:
        with FileLock(folder / _LOCK, timeout=0.05, poll_interval=0.01):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Where to write a file, so that it appears whole or not at all."""
    draft = path.with_name(f".draft.{path.name}")
    try:
        with storage_errors(path):
            yield draft
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with drafting(path) as draft, draft.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def quoted(path: Path) -> str:
    """The path as it is typed in a command."""
    text = str(path)
    if re.fullmatch(r"[\w./:\\-]+" if os.name == "nt" else r"[\w./:-]+", text):
        return text
    return f'"{text}"' if os.name == "nt" else "'" + text.replace("'", "'\\''") + "'"
