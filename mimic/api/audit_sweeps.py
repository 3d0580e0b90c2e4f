"""The evidence behind a whole raster: every sweep that was stored."""

from functools import partial
from pathlib import Path

from mimic import waits
from mimic.analysis.sweep_stacks import stack_sweeps
from mimic.api.result import PathLike
from mimic.errors import BadInput
from mimic.plots.audit_picture import write_all_sweeps
from mimic.plots.picture_files import require_new_picture, write_new_picture
from mimic.store import pulse_queries
from mimic.store.folder import JOURNAL, find_run, quoted, replacing
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.summaries.measurement import CellSweeps, SweepAudit

_PICTURE = "sweeps.png"


def audit_sweeps(run: PathLike, *, picture: PathLike | None = None) -> SweepAudit:
    """Draw every stored sweep of a run, with spikes and failures apart. It is safe while the run is going on.

    Args:
        run: The folder of a run on a rig, of a bank's recording or of a measurement, or its name under runs/.
        picture: A new .png, .pdf or .svg file. By default sweeps.png in the folder, which is drawn afresh. With
            several cells, each gets a file of its own, such as sweeps-cell0.png.

    Returns:
        For each cell, its picture's `file`, and how many sweeps of each outcome that shows.

    Raises:
        BadInput: There is no such run, it has no voltage, or the picture's file exists.
    """
    folder = find_run(run)
    with Journal.open(folder / JOURNAL, check_contents=False, any_kind=True) as journal:
        # What a run stores from now on is left out, so that the counts hold.
        last_response = journal.last_response
        counts = pulse_queries.sweep_counts(journal, last_response)
        if not counts:
            raise BadInput(_why_no_sweeps(journal, folder))
        paths = _paths(folder / _PICTURE if picture is None else Path(picture), list(counts))
        if picture is not None:
            for path in paths.values():
                require_new_picture(path)

        virtual = journal.state.virtual
        window_ms = _widest_window_ms(journal)
        cells: list[CellSweeps] = []
        for cell, path in paths.items():
            sweeps = pulse_queries.stored_sweeps(journal, cell, last_response)
            with waits.step(f"Reading the sweeps of cell {cell}", counts[cell]) as progress:
                stacks = stack_sweeps(sweeps, window_ms, progress)
            title = f"Sweeps of {'VIRTUAL' if virtual else 'living'} cell {cell} in {folder.resolve().name}"
            draw = partial(write_all_sweeps, stacks=stacks, title=title, window_ms=window_ms)
            if picture is None:
                with replacing(path) as file:
                    draw(file)
            else:
                write_new_picture(path, draw)
            cells.append(
                {
                    "cell": cell,
                    "file": str(path),
                    "spikes": stacks.spikes.count,
                    "failures": stacks.failures.count,
                    "weak_spikes": stacks.weak_spikes.count,
                    "weak_failures": stacks.weak_failures.count,
                }
            )
    return {"virtual": virtual, "sweeps": sum(counts.values()), "cells": cells}


def _paths(picture: Path, cells: list[int]) -> dict[int, Path]:
    if len(cells) == 1 or not picture.name:
        return {cells[0]: picture}
    return {cell: picture.with_stem(f"{picture.stem}-cell{cell}") for cell in cells}


def _widest_window_ms(journal: Journal) -> list[float]:
    """Return a window that holds those of all sessions, since a resumed run may have changed it."""
    windows_ms = [experiment.cell.detection_window_ms for experiment in (journal.experiment, *journal.experiments())]
    return [min(opens_ms for opens_ms, _ in windows_ms), max(closes_ms for _, closes_ms in windows_ms)]


def _why_no_sweeps(journal: Journal, folder: Path) -> str:
    if journal.state.banks:
        from mimic.bank import stored

        banks = dict.fromkeys(quoted(Path(source.origin.path)) for source in stored.sources(journal))
        return (
            f"{folder} was answered from a bank, and has no sweeps of its own. If a rig recorded the bank, draw "
            f"those with: {'; '.join(f'mimic audit {bank}' for bank in banks)}"
        )
    if journal.state.kind == "scan":
        return f"{folder} is a scan. Its sweeps are drawn in its scan.png; `mimic rig scope` shows more of one cell."
    if journal.state.kind == SIMULATION or not journal.experiment.rig.urls:
        return (
            f"{folder} has no sweeps to draw: only a rig records voltage, and a dry run, a simulation or a table has "
            "none. To rehearse with voltage, run with --rig on `mimic rig serve --driver virtual`."
        )
    return f"{folder} has no sweeps yet. They are stored from the end of preconditioning on, if the rig sends them."
