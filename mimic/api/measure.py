"""The calls that measure a cell. Each leaves a folder with a journal, a picture and summary.json."""

from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from mimic.api.endpoint_checks import Confirm, as_urls, get_consent, look_at, require_cell
from mimic.api.result import PathLike, Result
from mimic.api.rig import is_url, load_local_rig, rig_at, virtual_by_default
from mimic.errors import BadInput
from mimic.experiment.cell_file import CellFiles
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import load_experiment
from mimic.experiment.scheme_table import DEFAULT_PRESET
from mimic.inputs.time_tables import read_pulses
from mimic.measure import scan, scan_file
from mimic.measure.cell_fit import CellFit, fit_cell
from mimic.measure.characterize import BUDGET_S, characterize_cell
from mimic.measure.clamp import LONGEST_INTERVAL_US, SHORTEST_INTERVAL_US, clamp_latency
from mimic.measure.measurement_folder import MeasurementFolder, folder_for_table, live_measurement
from mimic.measure.measurer import Log
from mimic.measure.twin_file import twin_toml
from mimic.plots import measurement_pictures as pictures
from mimic.plots.scan_picture import write_scan
from mimic.store.files import refuse_if_taken, write_new
from mimic.summaries.measurement import CharacterizeSummary, ClampSummary, RigFigures, ScanSummary
from mimic.summaries.warning_codes import warning_keys, warnings_of

_MOST_BEST = 64


def characterize(
    experiment: PathLike | None = None,
    *,
    out: PathLike = "cell.toml",
    rig: str | None = None,
    on_cell: int = 0,
    table: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    confirm: Confirm = False,
    log: Log = lambda _: None,
) -> Result[CharacterizeSummary]:
    """Measure a cell's fc, memory and latencies, or fit them to a table, and write its virtual twin.

    A measurement takes under 20 minutes of rig time, and should start from a rested cell. Give the twin's file as
    `cell` to `run`, `plan` or `fidelity`.

    Args:
        experiment: A preset or an experiment file. It gives the rig, the detection window and the virtual neuron.
        out: The twin's file, which must not exist yet.
        rig: The URL of a rig, such as "mqtt://127.0.0.1:1883/rig". Without one here or in the experiment, the
            virtual neuron is measured.
        on_cell: Which of the rig's cells to measure, counted from 0.
        table: A CSV, TSV or .xlsx file with a row for each pulse: its time, and its latency or nothing for a
            failure. If given, it is fitted, and nothing is stimulated.
        columns: The table's columns and their units, where its header does not say: {"time_ms": "Onset"}.
        sheet: The sheet of an .xlsx table that has several.
        seed: Fixes the random intervals, and a virtual cell's responses. By default the experiment's, or a new one.
        overrides: Keys of the experiment to change, such as {"virtual_neuron.alpha": 0.5}.
        dry_run: Measure the virtual neuron, even if a rig is named.
        confirm: True to let a living cell be stimulated, or a function that takes the question and answers it.
        log: Takes each line of progress.

    Returns:
        A new folder in runs/, and a summary with `critical_frequency_hz`, `memory` in intervals, and `short_memory`,
        which says whether mimicking holds for the cell. A figure that the pulses cannot tell is None.

    Raises:
        BadInput: An argument or a file is refused, the table has too few failures, consent is missing, or fc is
            outside 0.1 to 50 Hz.
        MimicError: The rig cannot be reached, or the cell does not answer, never fails or cannot be read.
        KeyboardInterrupt: Ctrl-C stopped it. A measurement cannot be resumed.

    Example:
        >>> cell = mimic.characterize(out="twin.toml", seed=1, overrides={"virtual_neuron.critical_frequency_hz": 2})
        >>> round(cell.summary["critical_frequency_hz"]), cell.summary["short_memory"]
        (2, True)
    """
    refuse_if_taken(Path(out))
    settings = load_experiment(
        experiment or DEFAULT_PRESET, overrides, seed=seed, rig=as_urls(rig, dry_run), only_measures=True
    )
    if table is not None and rig:
        raise BadInput("--from fits a table and --rig measures a cell. Give one of them.")

    if table is None:
        neuron_given = bool(experiment or overrides)
        result = _measure_cell(settings, str(out), cell=on_cell, neuron_given=neuron_given, confirm=confirm, log=log)
        kind_of_cell = "VIRTUAL" if result.summary["virtual"] else "living"
        twin = twin_toml(result.summary, f"a {kind_of_cell} cell, measured in {result.folder.name}")
    else:
        fit = fit_cell(read_pulses(Path(table), columns or {}, sheet), str(table))
        # The twin comes first, so that a table which it refuses leaves no folder.
        twin = twin_toml(fit.figures, f"the cell of {Path(table).name}")
        result = _keep_fitted_table(settings, str(out), fit)
    write_new(Path(out), twin)
    return result


def clamp(
    target_ms: float,
    experiment: PathLike | None = None,
    *,
    pulses: int = 2000,
    step_ms: float = 20,
    start_interval_ms: float = 100,
    out: PathLike | None = None,
    rig: str | None = None,
    on_cell: int = 0,
    cell: CellFiles = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    confirm: Confirm = False,
    log: Log = lambda _: None,
) -> Result[ClampSummary]:
    """Hold a cell's latency at a target by stepping the interval, as in Vardi et al. (2015), Fig. 1B.

    An early spike shortens the next interval by a step. A late one, or a failure, lengthens it.

    Args:
        target_ms: The latency to hold, within the detection window. Only one between the cell's rest and plateau
            latencies can be held.
        experiment: A preset or an experiment file. It gives the rig, the detection window and the virtual neuron.
        pulses: How many strong pulses to give, from 10 to 100,000.
        step_ms: The change of the interval after each pulse, from 0.02 to 1,000.
        start_interval_ms: The first interval. It and all others are from 25 to 3,000.
        out: A new or empty folder. By default, a dated one in runs/.
        rig: The URL of a rig. Without one here or in the experiment, the virtual neuron answers.
        on_cell: Which of the rig's cells to clamp, counted from 0.
        cell: A twin's file, from `characterize`.
        seed: Fixes a virtual cell's responses. By default the experiment's, or a new one.
        overrides: Keys of the experiment to change, such as {"cell.detection_window_ms": [2, 15]}.
        dry_run: Use the virtual neuron, even if a rig is named.
        confirm: True to let a living cell be stimulated, or a function that takes the question and answers it.
        log: Takes each line of progress.

    Returns:
        The folder, and a summary of the second half of the pulses: `held`, `latency_ms` and `interval_ms`.

    Raises:
        BadInput: An argument or a file is refused, or consent is missing.
        MimicError: The rig cannot be reached, or the cell failed 50 times in a row.
        KeyboardInterrupt: Ctrl-C stopped it. A measurement cannot be resumed.

    Example:
        >>> summary = mimic.clamp(4.2, pulses=400, seed=1).summary
        >>> summary["held"], round(summary["latency_ms"], 1)
        (True, 4.2)
    """
    settings = load_experiment(
        experiment or DEFAULT_PRESET, overrides, cell=cell, seed=seed, rig=as_urls(rig, dry_run), only_measures=True
    )
    opens_ms, closes_ms = settings.cell.detection_window_ms
    require_within("The target in ms, within the detection window,", target_ms, opens_ms, closes_ms)
    require_within("--pulses", pulses, 10, 100_000)
    require_within("--step-ms", step_ms, 0.02, 1000)
    require_within("--start-interval-ms", start_interval_ms, SHORTEST_INTERVAL_US / 1000, LONGEST_INTERVAL_US / 1000)
    info = look_at(settings)
    require_cell(info, on_cell)
    get_consent(info, f"The clamp gives {pulses:,} strong pulses.", confirm)

    protocol = partial(
        clamp_latency,
        target_us=round(1000 * target_ms),
        pulses=pulses,
        step_us=round(1000 * step_ms),
        start_interval_us=round(1000 * start_interval_ms),
    )
    neuron_given = bool(experiment or overrides or cell)
    with live_measurement("clamp", settings, info, out=out, log=log, cell=on_cell, neuron_given=neuron_given) as live:
        figures = live.play(protocol)
        summary: ClampSummary = {**live.folder.heading, **figures, **live.rig_figures(), **live.all_warnings(figures)}
        live.folder.finish(summary, draw=lambda file: pictures.write_clamp(file, summary, live.pulse_table()))
    return Result(live.folder.path, summary)


def scan_rig(
    rig: PathLike | None = None,
    *,
    driver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    best: int = 3,
    to: PathLike | None = None,
    out: PathLike | None = None,
    confirm: Confirm = False,
    log: Log = lambda _: None,
) -> Result[ScanSummary]:
    """Find and rank the pairs of electrodes that reach a cell, and propose the strong and weak pulses.

    It stimulates each electrode in the rig's `limits.electrodes` for 6 s.

    Args:
        rig: The URL of a rig that is served, or the rig file of a device on this computer. With neither this nor
            `driver`, the virtual MEA is scanned.
        driver: The name of a driver for a device on this computer, such as "mcs". Not with a URL.
        overrides: Keys of the rig file to change, such as {"limits.electrodes": [12, 47]}. Not with a URL.
        best: How many pairs get the test of endurance, which takes 2 minutes each. From 1 to 64.
        to: A new rig file, for `serve_rig`: the scanned rig's settings, with the best cell and the proposed pulses.
            A rig that is served does not tell the text in its `[device]`, such as paths; a warning names what to copy.
        out: A new or empty folder. By default, a dated one in runs/.
        confirm: True to let a living culture be stimulated, or a function that takes the question and answers it.
        log: Takes each line of progress.

    Returns:
        The folder, and a summary with the `pairs`, best first, and a `proposal` of keys for the rig's file. Its
        amplitudes are in the summary's `unit`. If no cell is found, the proposal is empty and a warning says so.
        With `to`, the summary's `file` is None if no cell or pulse was found to write.

    Raises:
        BadInput: An argument or the rig's file is refused, `to` exists, no electrode may be scanned, or consent is
            missing.
        MimicError: The rig cannot be reached, or did not give the pulses.
        KeyboardInterrupt: Ctrl-C stopped it. A measurement cannot be resumed.

    Example:
        >>> found = mimic.scan_rig(driver="virtual", overrides={"limits.electrodes": [47]}, best=1)
        >>> found.summary["proposal"]["cells"]
        [[47, 36]]
    """
    if not 1 <= best <= _MOST_BEST:
        raise BadInput(f"--best must be from 1 to {_MOST_BEST}, not {best}.")
    if to is not None:
        scan_file.require_new_file(Path(to))
    local_driver, local_overrides = virtual_by_default(rig, driver, overrides)
    with rig_at(rig, local_driver, local_overrides) as url:
        settings = load_experiment(DEFAULT_PRESET, None, rig=[url])
        info = look_at(settings)
        array = info.surveyable
        if array is None or not array.sources:
            raise BadInput(
                f"The {info.description} lets no electrode be scanned. List them in limits.electrodes in its file."
            )
        scanned = None
        if to is not None and is_url(rig):
            scanned = scan_file.rig_as_told(url, info)
        elif to is not None:
            scanned = scan_file.ScannedRig(load_local_rig(rig, local_driver, overrides).settings)
        get_consent(info, scan.outline(array, best), confirm)

        with live_measurement("scan", settings, info, out=out, log=log) as live:
            figures, echoes = live.play(partial(scan.scan_array, array=array, best=best))
            rig_figures = RigFigures(rig_time_s=live.rig_time_s)
            summary: ScanSummary = {**live.folder.heading, **figures, **rig_figures, "file": None}
            if to is not None and scanned:
                origin = f"a scan of {'a VIRTUAL' if info.virtual else 'the'} array on {date.today()}"
                written = scan_file.write_rig_file(Path(to), scanned, figures, origin)
                warnings = warning_keys([*warnings_of(figures), *written.warnings])
                summary = {**summary, **warnings, "file": written.file}
            window_ms = settings.cell.detection_window_ms
            its_driver = info.settings.get("driver")
            live.folder.finish(summary, draw=lambda file: write_scan(file, summary, echoes, window_ms, its_driver))
    return Result(live.folder.path, summary)


def require_within(name: str, value: float, lowest: float, highest: float) -> None:
    """Refuse an argument that is out of its range."""
    if not lowest <= value <= highest:
        raise BadInput(f"{name} must be from {lowest:,g} to {highest:,g}, not {value:g}.")


def _measure_cell(
    settings: Experiment, twin_file: str, *, cell: int, neuron_given: bool, confirm: Confirm, log: Log
) -> Result[CharacterizeSummary]:
    """Characterize one of the endpoint's cells, once the user has consented."""
    info = look_at(settings)
    require_cell(info, cell)
    outline = f"Characterizing takes up to {BUDGET_S / 60:.0f} min, at up to twice the cell's fc or 80 Hz."
    get_consent(info, outline, confirm)
    with live_measurement(
        "characterize", settings, info, out=None, log=log, cell=cell, neuron_given=neuron_given
    ) as live:
        fit = live.play(characterize_cell)
        summary: CharacterizeSummary = {
            **live.folder.heading,
            **fit.figures,
            "file": twin_file,
            **live.rig_figures(),
            **live.all_warnings(fit.figures),
        }
        return _write_fit(live.folder, summary, fit)


def _keep_fitted_table(settings: Experiment, twin_file: str, fit: CellFit) -> Result[CharacterizeSummary]:
    """Give a lab's table a folder like that of a measurement."""
    times_us = fit.table.times_us.tolist()
    span_us = round(times_us[-1]) - round(times_us[0])
    with folder_for_table("characterize", settings, fit.table) as folder:
        summary: CharacterizeSummary = {
            **folder.heading,
            **fit.figures,
            "file": twin_file,
            # A table does not say what kind of cell it came from.
            "virtual": None,
            **RigFigures(rig_time_s=span_us / 1e6),
        }
        return _write_fit(folder, summary, fit)


def _write_fit(folder: MeasurementFolder, summary: CharacterizeSummary, fit: CellFit) -> Result[CharacterizeSummary]:
    folder.finish(summary, draw=lambda file: pictures.write_cell_fit(file, summary, fit.table, fit.residuals))
    return Result(folder.path, summary)
