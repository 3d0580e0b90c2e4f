"""The calls for the computer beside the array."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mimic.api.endpoint_checks import Confirm
from mimic.api.result import PathLike
from mimic.errors import BadInput
from mimic.experiment.rig_file import load_rig
from mimic.experiment.toml_writer import to_toml
from mimic.hardware_errors import explained
from mimic.measure.local_rig import LocalRig, serve_until_interrupted, served_privately
from mimic.store.files import write_new
from mimic.store.folder import RUNS
from mimic.summaries.rig_report import ReportedRigCheck

# Times real time, which is to say as fast as the computer can.
_FULL_SPEED = 1e6
_LEAST_NOISE_UV = 0.01
_MOST_NOISE_UV = 1000


def init_rig(driver: str, file: PathLike = "rig.toml") -> Path:
    """Write a commented rig file: electrodes, pulses, safety limits and detection.

    Args:
        driver: "virtual", "cl1", "mcs", or another driver that is installed. Its device need not be connected.
        file: The file to write. It is never overwritten.

    Returns:
        The file's path.

    Raises:
        BadInput: There is no such driver, or the file exists or cannot be written.

    Example:
        >>> mimic.init_rig("virtual", "bench.toml").name
        'bench.toml'
    """
    suggested = getattr(load_local_rig(None, driver, None).driver, "suggested", {})
    settings = load_local_rig(None, driver, suggested).settings
    heading = "A rig, for `mimic rig serve THIS_FILE`. A key that is left out takes the value shown here."
    if suggested:
        heading += "\nThe exception is the device's table, whose values here are suggestions and not its defaults."
    return write_new(Path(file), to_toml(settings, heading, commented_out={"device.neuron."}))


def serve_rig(
    config: PathLike | None = None,
    *,
    driver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    state: PathLike = RUNS / ".rig",
    on_ready: Callable[[dict[str, Any]], None] = lambda _: None,
    log: Callable[[str], None] = lambda _: None,
) -> None:
    """Serve a device to orchestrators until Ctrl-C, then stop the stimulator and return.

    Unless `link.broker` names a broker, it starts its own on loopback.

    Args:
        config: A rig file, from `init_rig`. Without one, the driver's defaults hold.
        driver: The name of a driver, such as "virtual", in place of the file's.
        overrides: Keys of the rig file to change, such as {"link.port": 0} for any free port.
        state: The folder in which responses wait until an orchestrator has journaled them.
        on_ready: Called once the rig answers, on the caller's thread. It gets a dictionary with the rig's `url`, the
            name of its `device`, and whether that is `virtual`.
        log: Takes each line of news, on the caller's thread.

    Raises:
        BadInput: No driver is named, or the rig's file or an override is refused.
        MimicError: The device or the broker failed.

    Example:
        >>> mimic.serve_rig(driver="virtual", on_ready=lambda rig: print(rig["url"]))  # doctest: +SKIP
        mqtt://127.0.0.1:1883/rig
    """
    rig = load_local_rig(config, driver, overrides)
    serve_until_interrupted(rig, Path(state), on_ready=lambda served: on_ready(dict(served)), log=log)


def check_rig(
    rig: PathLike | None = None,
    *,
    driver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    pulses: bool = True,
    confirm: Confirm = False,
    noise_uv: float | None = None,
    to: PathLike | None = None,
) -> ReportedRigCheck:
    """Test that a rig's pulses reach the array, and its gain, timing, protocol and signal. Write a report.

    The electrode map is checked only with a rig file, because a URL does not give the whole array's voltage.

    Args:
        rig: The URL of a rig that is served, or the rig file of a device on this computer.
        driver: The name of a driver for a device on this computer, such as "virtual". Not with a URL.
        overrides: Keys of the rig file to change, such as {"detection.blanking_ms": 2}. Not with a URL.
        pulses: Whether to include the checks that stimulate.
        confirm: True to let a living cell be stimulated, or a function that takes the question and answers it.
        noise_uv: The s.d. of the noise as the vendor's own software shows it. Without it, only a gross error of the
            gain is seen.
        to: A new .zip file for the report. By default it gets a dated name in runs/.

    Returns:
        `passed`, `virtual`, and the `checks`, each with its `name`, `passed` and `detail`. A step that was not checked
        has None for `passed`. A check that fails raises nothing. `report` is the report's path; if it could not be
        written, that is None, and `report_problem` says why.

    Raises:
        BadInput: An argument or the rig's file is refused, the rig is in use, or consent is missing.
        MimicError: The rig cannot be reached, or its device cannot be opened.
        KeyboardInterrupt: Ctrl-C stopped it.

    Example:
        >>> mimic.check_rig(driver="virtual", pulses=False)["virtual"]
        True
    """
    from mimic.api import rig_checkup
    from mimic.measure import rig_report

    if noise_uv is not None and not _LEAST_NOISE_UV <= noise_uv <= _MOST_NOISE_UV:
        raise BadInput(f"--noise-uv is {noise_uv:g}. Give microvolts, from {_LEAST_NOISE_UV} to {_MOST_NOISE_UV}.")
    path = None if to is None else rig_report.free_path(Path(to))
    request = rig_checkup.Request(pulses, confirm, noise_uv)
    with explained():
        if is_url(rig):
            _refuse_settings_for_a_url(driver, overrides)
            checkup = rig_checkup.of_served_rig(str(rig), request)
        else:
            checkup = rig_checkup.of_device(lambda: load_local_rig(rig, driver, overrides), request)
    return rig_report.write(checkup, path)


def is_url(rig: PathLike | None) -> bool:
    """Return whether the user means a rig that is served, and not a device on this computer."""
    return isinstance(rig, str) and "://" in rig


def virtual_by_default(
    rig: PathLike | None, driver: str | None, overrides: Mapping[str, Any] | None
) -> tuple[str | None, Mapping[str, Any] | None]:
    """Return the driver and overrides to use. With no rig and no other driver, the virtual MEA runs at full speed."""
    if rig is None and driver in (None, "virtual"):
        return "virtual", {"device.speed": _FULL_SPEED, **(overrides or {})}
    return driver, overrides


@contextmanager
def rig_at(rig: PathLike | None, driver: str | None, overrides: Mapping[str, Any] | None) -> Iterator[str]:
    """Give the URL of the rig that the user means. A device on this computer is served while the block lasts."""
    if is_url(rig):
        _refuse_settings_for_a_url(driver, overrides)
        yield str(rig)
    else:
        with served_privately(load_local_rig(rig, driver, overrides)) as url:
            yield url


def _refuse_settings_for_a_url(driver: str | None, overrides: Mapping[str, Any] | None) -> None:
    if driver or overrides:
        raise BadInput("A rig that is served keeps its own settings. Leave out --driver and --set, or its URL.")


def load_local_rig(file: PathLike | None, driver: str | None, overrides: Mapping[str, Any] | None) -> LocalRig:
    """Read a rig's file. `overrides` win over it, and `driver` over both."""
    keys = dict(overrides or {})
    if driver:
        keys["driver"] = driver
    settings, device = load_rig(Path(file) if file else None, keys)
    return LocalRig(settings, device)
