"""Writes the files of a run's folder that derive from its journal."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import BinaryIO

from mimic.analysis.run_summary import findings
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import resolve
from mimic.experiment.toml_reader import read_toml
from mimic.experiment.toml_writer import to_toml
from mimic.exports.input_copies import as_kept, write_copies
from mimic.store import event_kinds, queries
from mimic.store.derived_files import DerivedFiles
from mimic.store.folder import EXPERIMENT, RASTER_FILES, SUMMARY, patiently, replacing
from mimic.store.journal import Journal
from mimic.store.number_text import Integers, digits, lines
from mimic.summaries.method import MethodFigures
from mimic.summaries.run import RunSummary

_HEADING = """This run's experiment, with every value resolved. `mimic run` on this file repeats it.
`mimic resume` reads the journal, so a change here does not change the run."""


def write_experiment(files: DerivedFiles, journal: Journal) -> None:
    """Write experiment.toml and the copies of its files. One that the user has edited is never overwritten."""
    write_copies(files, journal)
    with files.writing(EXPERIMENT, keep_because=_rescue_any_edit(files, journal)) as file:
        file.write(to_toml(as_kept(journal.experiment), _HEADING).encode())


def write_experiment_file(folder: Path, experiment: Experiment) -> None:
    """Write or replace a folder's experiment.toml."""
    with replacing(folder / EXPERIMENT) as file:
        file.write(to_toml(experiment, _HEADING).encode())


def _rescue_any_edit(files: DerivedFiles, journal: Journal) -> OSError | None:
    """Give an edited experiment.toml another name. If it has to stay as it is, return the error that says why."""
    path = files.folder / EXPERIMENT
    try:
        path.open("rb").close()
    except FileNotFoundError:
        return None
    except OSError as error:
        # Unread, it may hold an edit.
        return error
    if not _was_edited(path, journal.experiments()):
        return None

    names = (path.with_name(f"experiment.edited-{number}.toml") for number in count(1))
    free = next(name for name in names if not name.exists())
    try:
        patiently(lambda: path.rename(free))
    except OSError as error:
        return error
    with journal.change():
        journal.add_event(event_kinds.EDIT_IGNORED, {"kept_as": free.name})
    return None


def _was_edited(path: Path, journaled: list[Experiment]) -> bool:
    try:
        in_file = resolve(read_toml(path), "")
    except BadInput:
        return True
    return in_file not in map(as_kept, journaled)


def write_results(files: DerivedFiles, journal: Journal, method: MethodFigures | None = None) -> RunSummary:
    """Write the raster, its picture and the summary, and return the summary.

    An unfinished run's raster gets other names, so that no script takes it for the whole. `method` has the checks of
    the method, if the caller has made them already.
    """
    from mimic.plots.run_picture import write_figure

    found = findings(journal, "finished" if journal.complete else "interrupted", method)
    whole = list(RASTER_FILES.keys())
    partial = list(RASTER_FILES.values())
    table_name, picture_name = whole if journal.complete else partial
    with files.writing(table_name) as file:
        _write_raster(file, queries.spike_arrays(journal, in_order=True))
    with files.writing(picture_name) as file:
        write_figure(file, journal, found)
    for outdated in partial if journal.complete else whole:
        files.remove(outdated)
    # Last, so that a summary that says "finished" vouches for the other files, or warns of them.
    return files.write_summary(found.summary)


def _write_raster(file: BinaryIO, spikes: Iterator[Integers]) -> None:
    file.write(b"time_ms,neuron\n")
    for rows in spikes:
        times_us, nodes = rows.T
        # Milliseconds are written from whole numbers, so that no float rounds them.
        time_text = digits(times_us, least_digits=4)
        padded = lines([time_text[:, :-3], ".", time_text[:, -3:], ",", digits(nodes), "\n"])
        file.write(padded.translate(None, delete=b" "))


def withdraw_results(files: DerivedFiles) -> None:
    """Remove the summary, and rename the raster as partial.

    Call it before a run goes on: the summary is about to be out of date, and the raster no longer whole.
    """
    files.remove(SUMMARY)
    for whole, partial in RASTER_FILES.items():
        files.rename(whole, partial)


def all_written(folder: Path) -> bool:
    """Whether the folder has all the files of a finished run, and none that is out of date."""
    has_all = all((folder / name).is_file() for name in (EXPERIMENT, SUMMARY, *RASTER_FILES))
    return has_all and not DerivedFiles(folder).out_of_date
