"""The `mimic rig` commands."""

import json as json_module
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import mimic
from mimic.cli.console import FAILED, consent, exit_status, print_json, print_lines, say
from mimic.cli.measurement_text import rig_check_lines
from mimic.cli.options import Json, Out, Yes, overrides_from
from mimic.errors import BadInput

app = typer.Typer(
    help="The service beside the array, its self-test, its scope, and cell selection.", no_args_is_help=True
)

_STATE_FOLDER = Path("runs/.rig")

Driver = Annotated[str | None, typer.Option(metavar="NAME", help="virtual, cl1, mcs, or another that is installed.")]
Where = Annotated[
    str | None, typer.Argument(metavar="[URL|RIG_FILE]", help="A rig that is served, or a device on this computer.")
]
Url = Annotated[str | None, typer.Option("--rig", metavar="URL", help="The same, as for `mimic run`.")]
RigSet = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the rig file, such as limits.hold_s=30."),
]


@app.command(epilog="Example: mimic rig init virtual")
def init(
    driver: Annotated[str, typer.Argument(metavar="DRIVER", help="virtual, cl1, mcs, or another that is installed.")],
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = Path("rig.toml"),
    json: Json = False,
) -> None:
    """Write a commented rig file: electrodes, pulses, safety limits and detection."""
    with exit_status():
        from mimic.store.folder import quoted

        path = mimic.init_rig(driver, file)
    if json:
        print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. Edit it, then: mimic rig check {quoted(path)}")


@app.command(epilog="Example: mimic rig serve --driver virtual --speed 100")
def serve(
    config: Annotated[Path | None, typer.Argument(metavar="[RIG_FILE]", help="From `mimic rig init`.")] = None,
    driver: Driver = None,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="The last part of its URL.")] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker. Otherwise one is started on loopback.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="Of that own broker: 1883, or 0 for any.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Run the virtual MEA at up to X times real time.")
    ] = None,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Where responses wait until journaled.")] = _STATE_FOLDER,
    assignments: RigSet = None,
    json: Json = False,
) -> None:
    """Serve a device to orchestrators, until Ctrl-C."""

    def announce(ready: dict[str, Any]) -> None:
        words = (
            f"Serving the {ready['device']} at {ready['url']}\nUse it with: mimic run EXPERIMENT --rig {ready['url']}"
        )
        with suppress(OSError):
            print(json_module.dumps(ready) if json else words, flush=True)

    with exit_status():
        flags = {"link.name": name, "link.broker": broker, "link.port": port, "device.speed": speed}
        overrides = overrides_from(assignments)
        for key, value in flags.items():
            if value is not None:
                overrides[key] = value
        mimic.serve_rig(
            config,
            driver=driver,
            overrides=overrides,
            state=state,
            on_ready=announce,
            log=lambda line: say(f"{time.strftime('%H:%M:%S')} {line}"),
        )
    say("The stimulator is stopped.")


@app.command(epilog="Example: mimic rig check rig.toml --noise-uv 3")
def check(
    rig: Where = None,
    url: Url = None,
    driver: Driver = None,
    assignments: RigSet = None,
    pulses: Annotated[bool, typer.Option(help="Include the checks that stimulate.")] = True,
    noise_uv: Annotated[
        float | None,
        typer.Option(metavar="UV", help="The s.d. of the noise in the vendor's own software, to check the gain by."),
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new .zip file for the report. Otherwise it goes in runs/.")
    ] = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Test that pulses reach the array, and the gain, timing, protocol and signal. Write a report."""
    with exit_status():
        overrides = overrides_from(assignments)
        result = mimic.check_rig(
            _one_rig(rig, url),
            driver=driver,
            overrides=overrides,
            pulses=pulses,
            confirm=consent(yes),
            noise_uv=noise_uv,
            to=to,
        )
    if json:
        print_json(result)
    else:
        print_lines(rig_check_lines(result))
        unchecked = [each["name"] for each in result["checks"] if each["passed"] is None]
        if unchecked:
            print(f"Not checked: {', '.join(unchecked)}.")
        if result["passed"] and {"artifact", "signal"} <= set(unchecked):
            print("Nothing here shows that a pulse reaches the array.")
        print(result["report_problem"] or f"The report is {result['report']}")
    if not result["passed"]:
        raise typer.Exit(FAILED)


@app.command(epilog="Example: mimic rig scope mqtt://127.0.0.1:1883/rig --to sweeps.pdf")
def scope(
    rig: Where = None,
    url: Url = None,
    driver: Driver = None,
    on_cell: Annotated[int, typer.Option(metavar="N", help="Which of the rig's cells, counted from 0.")] = 0,
    pulses: Annotated[int, typer.Option(metavar="N", help="How many strong pulses. 20 weak ones follow.")] = 100,
    rate_hz: Annotated[float, typer.Option(metavar="HZ", help="The rate of the pulses.")] = 10,
    window_ms: Annotated[
        tuple[float, float] | None, typer.Option(metavar="START END", help="The detection window; by default 2 10.")
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the picture here too: a new .png, .pdf or .svg file.")
    ] = None,
    assignments: RigSet = None,
    yes: Yes = False,
    out: Out = None,
    json: Json = False,
) -> None:
    """Give a cell a few pulses, and draw the voltage after each. By default, on the virtual MEA."""
    with exit_status():
        from mimic.api.scope import scope_rig
        from mimic.cli.result_text import print_beside, print_result

        result = scope_rig(
            _one_rig(rig, url),
            driver=driver,
            overrides=overrides_from(assignments),
            on_cell=on_cell,
            pulses=pulses,
            rate_hz=rate_hz,
            window_ms=window_ms,
            to=to,
            out=out,
            confirm=consent(yes),
            log=say,
        )
        print_result(result, json)
        print_beside(f"The picture is {to or result.folder / 'scope.png'}", json)


@app.command(epilog="Example: mimic rig scan mqtt://127.0.0.1:1883/rig --to scanned.toml")
def scan(
    rig: Where = None,
    url: Url = None,
    driver: Driver = None,
    best: Annotated[int, typer.Option(metavar="N", help="How many pairs get the long test.")] = 3,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a new rig file, with the best cell and its pulses.")
    ] = None,
    assignments: RigSet = None,
    yes: Yes = False,
    out: Out = None,
    json: Json = False,
) -> None:
    """Find, rank and draw cells, and propose the strong and weak pulses. By default, on the virtual MEA."""
    with exit_status():
        from mimic.cli.result_text import print_beside, print_result
        from mimic.store.folder import quoted

        overrides = overrides_from(assignments)
        result = mimic.scan_rig(
            _one_rig(rig, url),
            driver=driver,
            overrides=overrides,
            best=best,
            to=to,
            out=out,
            confirm=consent(yes),
            log=say,
        )
        print_result(result, json)
        print_beside(f"The picture is {result.folder / 'scan.png'}", json)
        if to and result.summary.get("file"):
            print_beside(f"Wrote {to}. Stop any rig that serves this device, then: mimic rig serve {quoted(to)}", json)
    if to and not result.summary.get("file"):
        raise typer.Exit(FAILED)


def _one_rig(argument: str | None, option: str | None) -> str | None:
    """Return the rig that was given either as the argument or with --rig."""
    if argument and option and argument != option:
        raise BadInput("Two rigs are given, one as the argument and one with --rig. Give one of them.")
    return option or argument
