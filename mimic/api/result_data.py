"""Reads the data of a `Result` from its folder, and sees that they are those that its summary describes."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mimic.analysis.raster import Raster
from mimic.analysis.run_summary import findings
from mimic.api.load import read_summary
from mimic.api.result import Result
from mimic.errors import BadInput
from mimic.exports import spike_objects, tables
from mimic.exports.bank_files import recording_summary
from mimic.store import event_kinds, queries
from mimic.store import folder as folders
from mimic.store.derived_files import DerivedFiles
from mimic.store.journal import Journal
from mimic.store.records import RECORDING, RUN
from mimic.summaries.run import BANK, CLOSED_LOOP

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINISHED = "finished"
# From `_warn_if_partial` up to the user's own line, through `_opened`, contextlib, this file and `Result`.
_USERS_FRAME = 6


class OpenedJournal(NamedTuple):
    """One moment of a journal, and whether its work is "finished", "running" or "interrupted"."""

    journal: Journal
    status: str


@contextmanager
def opened_journal(folder: Path) -> Iterator[OpenedJournal]:
    """Open a journal of any kind to read one moment of it."""
    status = "running" if folders.is_driven(folder) else "interrupted"
    with Journal.open(folder / folders.JOURNAL, any_kind=True) as journal, journal.snapshot():
        yield OpenedJournal(journal, _FINISHED if journal.finished else status)


# What a result gives.


def spikes(result: Result[Any]) -> Any:
    """Return the raster as a pandas table."""
    with _opened(result, needs_raster=True) as opened:
        raster = _raster(result, opened.journal)
        return _table({"time_ms": raster.times_us / 1000, "neuron": raster.nodes}, opened)


def pulses(result: Result[Any]) -> Any:
    """Return the pulses as a pandas table."""
    with _opened(result, needs_raster=False) as opened:
        return _table(tables.pulses(opened.journal), opened)


def to_pynapple(result: Result[Any]) -> Any:
    """Return the raster as a pynapple group."""
    _require_package("pynapple")
    with _opened(result, needs_raster=True) as opened:
        raster = _raster(result, opened.journal)
        if not raster.span_us:
            raise BadInput(f"{result.folder} has no network time yet, and pynapple needs some. Let the run go on.")
        return spike_objects.pynapple_group(raster, queries.names(opened.journal), _labels(opened))


def to_neo(result: Result[Any]) -> Any:
    """Return the raster as a Neo block."""
    _require_package("neo")
    with _opened(result, needs_raster=True) as opened:
        raster = _raster(result, opened.journal)
        title = Path(result).absolute().name
        return spike_objects.neo_block(raster, queries.names(opened.journal), _labels(opened), title)


def plot(result: Result[Any]) -> "Figure":
    """Draw a run or a recording afresh, or show the stored picture of anything else."""
    from mimic.plots.style import figure_of_png

    folder = Path(result)
    for key, name in (("rate_histogram", "analysis"), ("faithful", "fidelity")):
        if key in result.summary:
            return _stored_picture(result, f"{name}.png", f"{name}.json")
    if folders.is_sweep(folder):
        return _stored_picture(result, "sweep.png", folders.SUMMARY)
    if folder.is_dir() and not folders.is_run(folder):
        raise BadInput(f"{folder} has no single picture to show. Open the PNG files in that folder.")
    with _opened(result, needs_raster=False) as (journal, status):
        if journal.has_raster:
            _require_same_end(result, {"spikes": sum(map(len, queries.spike_arrays(journal)))})
        elif journal.state.kind != RECORDING:
            return figure_of_png(_existing_picture(folder / f"{journal.state.kind}.png"))
        return drawn(journal, status)


def drawn(journal: Journal, status: str) -> "Figure":
    """Draw the picture of a run, a simulation or a bank's recording. A measurement is refused."""
    from mimic.plots.bank_picture import recording_figure
    from mimic.plots.run_picture import run_figure

    if journal.has_raster:
        return run_figure(journal, findings(journal, status))
    if journal.state.kind == RECORDING:
        return recording_figure(journal, recording_summary(journal, status))
    raise journal.refusal_for_its_kind()


def _stored_picture(result: Result[Any], picture: str, summary_file: str) -> "Figure":
    from mimic.plots.style import figure_of_png

    files = DerivedFiles(Path(result))
    path = _existing_picture(files.current(picture))
    stored = read_summary(files.current(summary_file))
    # As JSON has them, with lists in place of tuples.
    own = json.loads(json.dumps({key: result.summary.get(key) for key in stored}))
    if own != stored:
        raise BadInput(f"{path} has been drawn again since this result was made. Use the newer call's result.")
    if own.get("status", _FINISHED) != _FINISHED:
        warnings.warn(f"{path} shows work that is unfinished.", stacklevel=4)
    return figure_of_png(path)


def _existing_picture(path: Path) -> Path:
    if not path.is_file():
        raise BadInput(f"There is no picture {path}. It is drawn when the work ends.")
    return path


def _raster(result: Result[Any], journal: Journal) -> Raster:
    raster = Raster.of(journal)
    _require_same_end(result, {"spikes": len(raster.times_us)})
    return raster


def _table(columns: tables.Columns, opened: OpenedJournal) -> Any:
    import pandas

    table = pandas.DataFrame(columns)
    table.attrs = _labels(opened)
    return table


def _labels(opened: OpenedJournal) -> dict[str, Any]:
    """Say what the data are of, in the words of a summary."""
    journal = opened.journal
    state = journal.state
    labels: dict[str, Any] = {"virtual": state.stated_virtual, "status": opened.status}
    if not journal.has_raster:
        for event in queries.events(journal, event_kinds.MEASURED):
            # A measurement of a lab's table does not know.
            labels["virtual"] = event["result"].get("virtual", state.virtual)
        return labels | {"kind": state.kind}
    source = CLOSED_LOOP if state.kind == RUN else state.kind
    return labels | {"source": BANK if state.banks else source, "network_time_ms": state.settled_us / 1000}


def _require_package(name: str) -> None:
    try:
        import_module(name)
    except ImportError as error:
        raise BadInput(
            f"to_{name}() needs the {name} package ({error}). Install it with `pip install {name}`, or use `spikes`."
        ) from None


# Whether the folder still holds what the summary describes.


@contextmanager
def _opened(result: Result[Any], *, needs_raster: bool) -> Iterator[OpenedJournal]:
    """Open a result's journal. Refuse one that its summary does not describe, and warn of one that is unfinished."""
    folder = Path(result)
    if not folders.is_run(folder):
        raise _no_journal(folder)
    with opened_journal(folder) as opened:
        journal = opened.journal
        if needs_raster and not journal.has_raster:
            raise BadInput(f"{journal.refusal_for_its_kind()} This result has `pulses` and `plot()`.")
        if journal.has_raster or journal.state.kind == RECORDING:
            _require_same_run(result, journal)
            _require_same_end(result, _end_of(journal))
        _warn_if_partial(result, opened)
        yield opened


def _no_journal(folder: Path) -> BadInput:
    if folders.is_sweep(folder):
        return BadInput(
            f'{folder} is a sweep, which keeps no spikes or pulses. Its table is `summary["rows"]`. '
            "For a raster, give one row's values and seed to `mimic.run` or `mimic.simulate`."
        )
    if folder.is_dir():
        return BadInput(f"{folder} holds no run, so it has no spikes or pulses. Its figures are in `summary`.")
    return BadInput(f"{folder.absolute()} does not exist. If the run has moved, give its new folder to `mimic.load`.")


def _require_same_run(result: Result[Any], journal: Journal) -> None:
    experiment = journal.experiment
    now = {"seed": experiment.seed, "scheme": experiment.scheme.kind, "neurons": experiment.network.neurons}
    events_then = result.summary.get("events")
    began_otherwise = bool(events_then) and events_then[:1] != queries.events(journal)[:1]
    if began_otherwise or _differs(result.summary, now):
        raise BadInput(f"{result.folder} now holds another run than this result's. {_load_again(result)}")


def _end_of(journal: Journal) -> dict[str, float]:
    """Return the keys of a summary that change when a run goes on."""
    return {
        "duration_ms": journal.experiment.duration_ms,
        "network_time_ms": journal.state.settled_us / 1000,
        "pulses": journal.database.value("SELECT total(pulses) FROM responses"),
    }


def _require_same_end(result: Result[Any], now: Mapping[str, float]) -> None:
    """Refuse if a finished run has changed. An unfinished one is expected to, and gets a warning instead."""
    if result.summary.get("status") == _FINISHED and _differs(result.summary, now):
        raise BadInput(
            f"The run in {result.folder} has been extended or changed since this result was made, so its data no "
            f"longer match this summary. {_load_again(result)}"
        )


def _differs(summary: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    return any(summary[key] != value for key, value in now.items() if key in summary)


def _load_again(result: Result[Any]) -> str:
    return f"`mimic.load({str(result.folder)!r})` gives it as it is now."


def _warn_if_partial(result: Result[Any], opened: OpenedJournal) -> None:
    journal = opened.journal
    sentences = []
    if opened.status != _FINISHED:
        reach = "these are its data so far"
        if journal.has_raster:
            reach = f"its raster has {journal.state.settled_us / 1000:,.10g} of {journal.end_us / 1000:,.10g} ms"
        sentences.append(f"{result.folder} is unfinished ({opened.status}): {reach}.")
    was_unfinished = result.summary.get("status", _FINISHED) != _FINISHED
    if was_unfinished and (opened.status == _FINISHED or _differs(result.summary, _end_of(journal))):
        sentences.append(f"These data are newer than this result's summary. {_load_again(result)}")
    if sentences:
        warnings.warn(" ".join(sentences), stacklevel=_USERS_FRAME)
