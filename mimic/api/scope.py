"""A look at a cell's voltage, at set-up."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hardware.endpoint import EndpointInfo
from mimic.api.endpoint_checks import Confirm, get_consent, look_at, require_cell
from mimic.api.measure import require_within
from mimic.api.result import PathLike, Result
from mimic.api.rig import rig_at, virtual_by_default
from mimic.engine.endpoint_choice import make_endpoint
from mimic.experiment.loader import load_experiment
from mimic.experiment.scheme_table import DEFAULT_PRESET
from mimic.measure import scope
from mimic.measure.measurement_folder import live_measurement
from mimic.measure.measurer import Log
from mimic.plots.picture_files import require_new_picture, write_new_picture
from mimic.plots.scope_picture import write_scope
from mimic.summaries.measurement import ScopeSummary


def scope_rig(
    rig: PathLike | None = None,
    *,
    driver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    on_cell: int = 0,
    pulses: int = 100,
    rate_hz: float = 10,
    window_ms: Sequence[float] | None = None,
    to: PathLike | None = None,
    out: PathLike | None = None,
    confirm: Confirm = False,
    log: Log = lambda _: None,
) -> Result[ScopeSummary]:
    """Give one cell some strong pulses and then 20 weak ones, and draw the voltage after each.

    Args:
        rig: The URL of a rig that is served, or the rig file of a device on this computer. With neither this nor
            `driver`, the virtual MEA is used.
        driver: The name of a driver for a device on this computer, such as "mcs". Not with a URL.
        overrides: Keys of the rig file to change, such as {"cells": [[47, 36]]}. Not with a URL.
        on_cell: Which of the rig's cells, counted from 0.
        pulses: How many strong pulses to give, from 1 to 1,000. The rig needs about 60 to learn the cell's spike.
        rate_hz: Their rate, from 0.1 to 50. It is lowered to what the rig's limits allow.
        window_ms: The start and end of the detection window, in place of the usual 2 and 10.
        to: A new .png, .pdf or .svg file, which gets the picture too.
        out: A new or empty folder. By default, a dated one in runs/.
        confirm: True to let a living cell be stimulated, or a function that takes the question and answers it.
        log: Takes each line of progress.

    Returns:
        The folder, which has scope.png, and a summary with the counts of `spikes` and `failures`, and the `signal`.

    Raises:
        BadInput: An argument or the rig's file is refused, the picture's file exists, or consent is missing.
        MimicError: The rig cannot be reached, or refused the pulses.
        KeyboardInterrupt: Ctrl-C stopped it. A measurement cannot be resumed.
    """
    require_within("--pulses", pulses, 1, 1000)
    require_within("--rate-hz", rate_hz, 0.1, 50)
    if to is not None:
        require_new_picture(Path(to))
    window = {"cell.detection_window_ms": list(window_ms)} if window_ms else None
    with rig_at(rig, *virtual_by_default(rig, driver, overrides)) as url:
        settings = load_experiment(DEFAULT_PRESET, window, rig=[url], only_measures=True)
        info = look_at(settings)
        require_cell(info, on_cell)
        electrodes = _electrodes(info, on_cell)
        get_consent(info, scope.outline(pulses, rate_hz), confirm)

        with live_measurement("scope", settings, info, out=out, log=log, cell=on_cell) as live:
            look = live.play(partial(scope.look_at_cell, pulses=pulses, rate_hz=rate_hz))
            unjudged = []
            if look.is_mostly_unread and electrodes and info.surveyable:
                source, target = electrodes
                endpoint = make_endpoint(settings, rehearse=False)
                survey = partial(
                    scope.unjudged_sweeps, endpoint=endpoint, source=source, target=target, interval_us=look.interval_us
                )
                unjudged = live.play(survey)
            figures, signal = scope.figures_of(look, on_cell)
            summary: ScopeSummary = {
                **live.folder.heading,
                **figures,
                "electrodes": electrodes,
                "file": None if to is None else str(to),
                "rig_time_s": live.rig_time_s,
                "signal": signal,
            }
            sweeps = scope.sweeps_of(look, unjudged, settings.cell.detection_window_ms)
            draw = partial(write_scope, summary=summary, sweeps=sweeps)
            live.folder.finish(summary, draw)
    if to is not None:
        write_new_picture(Path(to), draw)
    return Result(live.folder.path, summary)


def _electrodes(info: EndpointInfo, cell: int) -> list[int] | None:
    """Return a cell's source and target, if the rig tells them."""
    try:
        source, target = info.settings["cells"][cell]
        return [int(source), int(target)]
    except (LookupError, TypeError, ValueError):
        return None
