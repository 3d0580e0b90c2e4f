"""A run's folder: how it comes to be, who may drive it, and how its files are replaced."""

import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from mimic.errors import BadInput, MimicError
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
# A folder that has only these counts as empty.
_CLUTTER = {_LOCK, "desktop.ini", "Thumbs.db", ".DS_Store"}
_LONGEST_NAME = 60
# `is_driven` holds the lock for an instant, so a run waits longer than that for it.
_DRIVER_WAITS_S = 0.3
_ONLOOKER_WAITS_S = 0.05
# On Windows a virus scanner or a search index holds a new file for a moment.
_WAITS_FOR_A_HELD_FILE_S = (0.01, 0.04, 0.15)


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` into a message about this path."""
    try:
        yield
    except OSError as error:
        raise StorageError(path, error.strerror or error) from None


# Making a folder.


def chosen_folder(out: str | os.PathLike[str] | None, name: str) -> Path:
    """Choose the user's folder if it is free, or without one a dated folder in runs/. Neither is made yet."""
    if out is not None:
        refuse_if_used(Path(out))
        return Path(out)
    return dated_path(name)


def dated_path(name: str, suffix: str = "") -> Path:
    """Return a free path in runs/, named after the present time and `name`."""
    safe_name = re.sub(r"[^A-Za-z0-9_-]+", "-", name)[:_LONGEST_NAME]
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{safe_name}"
    path = RUNS / f"{stem}{suffix}"
    number = 1
    while path.exists():
        number += 1
        path = RUNS / f"{stem}-{number}{suffix}"
    return path


def make(folder: Path) -> None:
    """Make a folder and its parents, unless they exist."""
    with storage_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)


def _unusable(folder: Path, error: OSError) -> BadInput:
    return BadInput(f"Cannot put a run in {folder}: {error.strerror}. Choose another --out.")


def refuse_if_used(folder: Path) -> None:
    """Raise `BadInput` unless the folder is new or empty."""
    try:
        names = {path.name for path in folder.iterdir()} - _CLUTTER
    except FileNotFoundError:
        return
    except OSError as error:
        raise _unusable(folder, error) from None
    if JOURNAL in names:
        raise BadInput(
            f"{folder} already holds a run, and a run is never overwritten. "
            f"Carry it on with `mimic resume {quoted(folder)}`, or choose another --out."
        )
    if any(not name.startswith(_STAGING) for name in names):
        raise BadInput(f"{folder} already exists and is not empty. Choose a new or empty folder for --out.")


@contextmanager
def staged_journal(folder: Path) -> Iterator[Path]:
    """Yield the path at which to write a new journal, and on leaving move it into `folder`.

    It arrives whole, so that a kill leaves no half of a run.
    """
    exists = folder.is_dir()
    parent = folder if exists else folder.parent
    staging = parent / f"{_STAGING}{secrets.token_hex(4)}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise _unusable(folder, error) from None
    try:
        yield staging / JOURNAL
        with storage_errors(folder):
            if exists:
                _move_journal(staging, folder)
            else:
                _rename_folder(staging, folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _move_journal(staging: Path, folder: Path) -> None:
    with driving(folder):
        refuse_if_used(folder)
        patiently(lambda: (staging / JOURNAL).rename(folder / JOURNAL))


def _rename_folder(staging: Path, folder: Path) -> None:
    try:
        patiently(lambda: staging.rename(folder))
    except OSError:
        # Another process may have taken the name meanwhile.
        refuse_if_used(folder)
        raise


# Finding a run.


def find_run(name: str | os.PathLike[str]) -> Path:
    """Return the folder of a run that is named by its folder, its journal, or its folder's name under runs/."""
    path = Path(name)
    alternative = path.parent if path.name == JOURNAL else RUNS / path
    for folder in (path, alternative):
        if is_run(folder):
            return folder
    if is_sweep(path):
        raise BadInput(f"There is no run in {path}: it is a sweep, which keeps no rasters. Its table is sweep.csv.")
    reason = f"has no {JOURNAL}" if os.path.exists(path) else "does not exist"  # noqa: PTH110 (it never raises)
    raise BadInput(f"There is no run in {path}: it {reason}. `mimic status` lists the runs; `mimic run` starts one.")


def is_run(folder: Path) -> bool:
    """Whether the folder holds a journal: of a run, a simulation or a measurement."""
    return has_file(folder, JOURNAL)


def is_sweep(folder: Path) -> bool:
    """Whether the folder holds a sweep."""
    return has_file(folder, SWEEP)


def has_file(folder: Path, name: str) -> bool:
    """Whether the folder has a file of this name. Unlike `Path.is_file`, it never raises."""
    return os.path.isfile(folder / name)  # noqa: PTH113


def quoted(path: Path) -> str:
    """Return the path as it is typed in a command."""
    text = str(path)
    if os.name == "nt":
        return text if re.fullmatch(r"[\w./:\\-]+", text) else f'"{text}"'
    if re.fullmatch(r"[\w./:-]+", text):
        return text
    escaped = text.replace("'", "'\\''")
    return f"'{escaped}'"


# One process at a time.


@contextmanager
def driving(folder: Path) -> Iterator[None]:
    """Lock the folder against other processes, or raise `BadInput` if one has it.

    The operating system holds the lock, so it ends with the process, however that ends.
    """
    lock = FileLock(folder / _LOCK, thread_local=False)
    with storage_errors(folder):
        try:
            lock.acquire(timeout=_DRIVER_WAITS_S)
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
    """Whether a process has the folder's lock now."""
    if not (folder / _LOCK).exists():
        return False
    try:
        with FileLock(folder / _LOCK, timeout=_ONLOOKER_WAITS_S, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return False


# Replacing a file.


def patiently(change: Callable[[], object]) -> None:
    """Rename or remove a file, and try a few more times if it is held."""
    for wait_s in _WAITS_FOR_A_HELD_FILE_S:
        try:
            change()
        except PermissionError:
            time.sleep(wait_s)
        else:
            return
    change()


def why_unchangeable(error: OSError) -> str:
    """Say why a file could not be replaced, renamed or removed."""
    if isinstance(error, PermissionError):
        return "it is open in another program, such as Excel, or is read-only"
    return f"it cannot be changed ({error.strerror or error})"


def _replace_or_explain(draft: Path, path: Path) -> None:
    try:
        patiently(lambda: draft.replace(path))
    except PermissionError as error:
        raise MimicError(
            f"Cannot replace {path}, because {why_unchangeable(error)}. It is left as it was. "
            "Close it, and give the command again."
        ) from None


@contextmanager
def drafting(path: Path, place: Callable[[Path, Path], None] = _replace_or_explain) -> Iterator[Path]:
    """Yield the path at which to write a file. On leaving, `place` moves it to `path`, whole or not at all."""
    draft = path.with_name(f".draft.{path.name}")
    try:
        with storage_errors(path):
            yield draft
            # Otherwise a power cut could leave the new name on a file whose contents never reached the disk.
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            place(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Like `drafting`, but yield an open file."""
    with drafting(path) as draft, draft.open("wb") as file:
        yield file
