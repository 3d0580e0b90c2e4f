"""The commands that prepare and record a bank."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mimic
from mimic.api.result import Result
from mimic.cli.attended_run import ShowProgress, run_with_live_view
from mimic.cli.console import consent, exit_status, print_json
from mimic.cli.options import (
    Cell,
    DryRun,
    ExperimentArgument,
    Json,
    OnStopCommand,
    Out,
    Rig,
    Seed,
    Set,
    Yes,
    overrides_from,
)
from mimic.cli.run_commands import Speed
from mimic.cli.text_parts import clock

app = typer.Typer(
    help="Record a cell once, and then run any network on it with `mimic run --bank`.", no_args_is_help=True
)

Minutes = Annotated[float, typer.Option(metavar="N", help="Rig time after the preconditioning, from 1 to 300.")]


@app.command(epilog="Example: mimic bank protocol discrete-above --minutes 30 --to protocol.csv")
def protocol(
    experiment: ExperimentArgument,
    minutes: Minutes = 30,
    to: Annotated[Path, typer.Option(metavar="FILE", help="A new .csv file.")] = Path("protocol.csv"),
    cell: Cell = None,
    seed: Seed = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Write the pulses to play with your own stimulator."""
    with exit_status():
        overrides = overrides_from(assignments)
        written = mimic.bank_protocol(experiment, to, minutes=minutes, seed=seed, overrides=overrides, cell=cell)
    if json:
        print_json(written)
        return
    print(f"Wrote {to}: {written['pulses']:,} pulses in {clock(written['rig_time_s'])}, preconditioning included.")
    print("Play them, and add a column latency_ms that is empty for a failure. Then give that table as --bank.")


@app.command(epilog="Example: mimic bank record discrete-above --minutes 30 --dry-run --out runs/bank")
def record(
    experiment: ExperimentArgument,
    minutes: Minutes = 30,
    dry_run: DryRun = False,
    cell: Cell = None,
    rig: Rig = None,
    yes: Yes = False,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    speed: Speed = None,
    on_stop: OnStopCommand = None,
    json: Json = False,
) -> None:
    """Play those pulses on a rig or the virtual neuron. Ctrl-C stops it; `mimic resume` carries it on."""

    def call(show: ShowProgress) -> Result[Any]:
        return mimic.record_bank(
            experiment,
            minutes=minutes,
            out=out,
            seed=seed,
            overrides=overrides_from(assignments),
            cell=cell,
            dry_run=dry_run,
            rig=rig,
            confirm=consent(yes),
            speed=speed,
            on_progress=show,
        )

    run_with_live_view(call, json, on_stop=on_stop)
