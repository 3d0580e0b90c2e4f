"""Many dry runs or simulations of one experiment."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from mimic.api.result import PathLike, Result
from mimic.errors import BadInput, Interrupted, MimicError
from mimic.experiment.bank_key import Banks, with_bank_key
from mimic.experiment.cell_file import CellFiles, cell_paths
from mimic.plots.sweep_picture import write_plot
from mimic.store import folder as folders
from mimic.store.derived_files import DerivedFiles
from mimic.summaries.run import BANK
from mimic.summaries.studies import SweepSummary
from mimic.sweeps.request import Point, Request, as_stored, points_as_stored, points_of
from mimic.sweeps.sweep_folder import open_sweep, stored_fingerprint, stored_request
from mimic.sweeps.table import write_table

Log = Callable[[str], None]


def sweep(
    experiment: PathLike,
    vary: Mapping[str, Sequence[Any]],
    *,
    seeds: int = 1,
    seed: int | None = None,
    simulate: bool = False,
    overrides: Mapping[str, Any] | None = None,
    cell: CellFiles = None,
    network: Any = None,
    bank: Banks = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    log: Log = lambda _: None,
) -> Result[SweepSummary]:
    """Make a dry run or a simulation for every combination of some keys' values, into one table and a plot.

    A point that fails gets its reason in the table, and the others go on. The same call with the same `out` carries on
    a sweep that was interrupted. No rig is contacted.

    Args:
        experiment: A preset or an experiment file.
        vary: The values of each key, such as {"network.degree": [2, 4, 8]}. The plot is against the first key.
        seeds: How many seeds each combination gets. A sweep has at most 10,000 runs in all.
        seed: The first seed; the others count up from it. By default the experiment's, or 0.
        simulate: Make simulations, with a virtual neuron at every node, in place of dry runs.
        overrides: Keys of the experiment to change for all points, such as {"duration_ms": 5000}.
        cell: A twin's file from `characterize`, or a list with one for each cell.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's.
        bank: Recorded responses that answer every point, as in `run`. A point that they do not cover fails.
        out: A new or empty folder, or this same sweep's. By default, a dated one in runs/.
        workers: How many processes to use on this computer. By default one for each core, up to 16.
        scheduler: The address of a Dask cluster to use instead, as "tcp://HOST:PORT".
        log: Takes a line for each point that is computed.

    Returns:
        The folder, with sweep.csv and sweep.png, and a summary whose `rows` are those of the table.

    Raises:
        BadInput: An argument or a file is refused, no combination can work, or `out` holds something else.
        MimicError: The scheduler cannot be reached, or was lost.
        Interrupted: Ctrl-C stopped it. The finished points are kept.

    Example:
        >>> tiny = {"network.neurons": 20, "duration_ms": 100}
        >>> result = mimic.sweep("discrete-above", {"network.degree": [2, 30]}, overrides=tiny, workers=1)
        >>> [(row["network.degree"], row["status"]) for row in result.summary["rows"]]
        [(2, 'finished'), (30, 'failed')]
    """
    request = Request(
        experiment=os.fspath(experiment),
        vary=as_stored({key: list(values) for key, values in vary.items()}),
        overrides=as_stored(with_bank_key(overrides, bank) or {}),
        cell=[os.fspath(path) for path in cell_paths(cell)],
        seeds=seeds,
        seed=seed,
        simulate=simulate,
        directory=str(Path.cwd()),
        graph=network is not None,
    )
    if out is not None and folders.is_sweep(Path(out)):
        folder = Path(out)
        points, lenient = points_as_stored(request, stored_fingerprint(folder), network)
    else:
        lenient = False
        points = points_of(request, network)
        folder = folders.chosen_folder(out, f"{Path(experiment).stem}-sweep")
    return _compute_and_write(folder, request, points, lenient=lenient, workers=workers, scheduler=scheduler, log=log)


def resume_sweep(
    folder: PathLike, *, workers: int | None = None, scheduler: str | None = None, log: Log = lambda _: None
) -> Result[SweepSummary]:
    """Carry on a sweep from its folder: compute the points that are missing, and try the failed ones again.

    The files that the sweep read must be where, and as, they were.

    Args:
        folder: The sweep's folder.
        workers: How many processes to use on this computer. By default one for each core, up to 16.
        scheduler: The address of a Dask cluster to use instead, as "tcp://HOST:PORT".
        log: Takes a line for each point that is computed.

    Returns:
        The same as `sweep`.

    Raises:
        BadInput: The folder holds no sweep, its files have changed, or it swept a graph or matrix, which only the same
            call of `sweep` can carry on.
        MimicError: The scheduler cannot be reached, or was lost.
        Interrupted: Ctrl-C stopped it. The finished points are kept.

    Example:
        >>> tiny = {"network.neurons": 20, "duration_ms": 100}
        >>> begun = mimic.sweep("discrete-above", {"network.degree": [2]}, overrides=tiny, workers=1)
        >>> mimic.resume_sweep(begun.folder).summary["status"]
        'finished'
    """
    request = stored_request(Path(folder))
    if request.graph:
        raise BadInput(f"{folder} swept a networkx graph or a matrix. Carry it on with the same call of mimic.sweep.")
    # Its relative paths count from where it began, unless that folder has gone.
    began_in = request.directory if Path(request.directory).is_dir() else "."
    fingerprint = stored_fingerprint(Path(folder))
    with chdir(began_in):
        points, lenient = points_as_stored(request, fingerprint)
    return _compute_and_write(
        Path(folder), request, points, lenient=lenient, workers=workers, scheduler=scheduler, log=log
    )


def _compute_and_write(
    folder: Path,
    request: Request,
    points: Sequence[Point],
    *,
    lenient: bool,
    workers: int | None,
    scheduler: str | None,
    log: Log,
) -> Result[SweepSummary]:
    """Compute what is missing, and write the results, also after Ctrl-C."""
    with open_sweep(folder, request, points) as opened:
        try:
            opened.compute_the_rest(workers=workers, scheduler=scheduler, log=log)
        except KeyboardInterrupt:
            raise Interrupted(folder, _write_results(folder, request, opened.summary(lenient))) from None
        except MimicError as error:
            raise type(error)(f"{error}\nTo carry on: mimic resume {folders.quoted(folder)}") from None
        return Result(folder, _write_results(folder, request, opened.summary(lenient)))


def _write_results(folder: Path, request: Request, summary: SweepSummary) -> SweepSummary:
    """Write the table, the picture and the summary, and return the summary."""
    files = DerivedFiles(folder)
    with files.writing("sweep.csv") as file:
        write_table(file, list(request.vary), summary["rows"])
    # Escaped, and without its quotes, because the picture's font may lack the letters of a file's name.
    name = ascii(Path(request.experiment).stem)[1:-1]
    runs = "simulations" if request.simulate else "dry runs"
    if summary["source"] == BANK:
        runs = "runs on a BANK"
    if summary["virtual"]:
        runs = f"VIRTUAL {runs}"
    with files.writing("sweep.png") as file:
        write_plot(file, f"Sweep of {name}: {runs}", request.vary, summary["rows"])
    return files.write_summary(summary)
