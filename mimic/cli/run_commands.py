"""The commands that start a run, carry it on, and show how far it is."""

from pathlib import Path
from typing import Annotated

import typer

import mimic
from mimic.api.result import Result
from mimic.cli.attended_run import ShowProgress, run_with_live_view
from mimic.cli.console import consent, exit_status, print_json, say
from mimic.cli.forecast_text import plan_lines
from mimic.cli.inspection_text import short_form_lines
from mimic.cli.options import (
    BEFORE_A_RUN,
    Bank,
    Cell,
    Column,
    DryRun,
    ExperimentArgument,
    Json,
    OnStopCommand,
    Out,
    Rig,
    RunArgument,
    Scheduler,
    Seed,
    Set,
    Sheet,
    Workers,
    Yes,
    overrides_from,
    overrides_with_table,
)
from mimic.cli.study_commands import run_sweep
from mimic.errors import BadInput
from mimic.experiment.scheme_table import SCHEMES
from mimic.summaries.forecast import PlanSummary
from mimic.summaries.run import RunSummary
from mimic.summaries.studies import SweepSummary

app = typer.Typer()

Speed = Annotated[
    float | None,
    typer.Option(metavar="X", help="Rehearse: pace the virtual neuron at X times real time, not flat out."),
]


@app.command(epilog="Example: mimic run continuous-above --dry-run --seed 1 --set duration_ms=5000")
def run(
    experiment: ExperimentArgument,
    dry_run: DryRun = False,
    cell: Cell = None,
    rig: Rig = None,
    bank: Bank = None,
    column: Column = None,
    sheet: Sheet = None,
    yes: Yes = False,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    speed: Speed = None,
    on_stop: OnStopCommand = None,
    json: Json = False,
) -> None:
    """Run an experiment. Ctrl-C stops it; `mimic resume` carries it on."""

    def say_network_and_plan(plan: PlanSummary) -> None:
        from mimic.api.inspect_network import network_of_run

        overrides = overrides_with_table(assignments, column, sheet)
        network = network_of_run(experiment, overrides, cell=cell, rig=rig or None)
        if network:
            say("\n".join(short_form_lines(network)))
        say("\n".join(plan_lines(plan)))

    def call(show: ShowProgress) -> Result[RunSummary]:
        return mimic.run(
            experiment,
            out=out,
            seed=seed,
            overrides=overrides_with_table(assignments, column, sheet),
            cell=cell,
            bank=bank,
            dry_run=dry_run,
            on_plan=say_network_and_plan,
            rig=rig,
            confirm=consent(yes),
            speed=speed,
            on_progress=show,
        )

    run_with_live_view(call, json, on_stop=on_stop)


@app.command(epilog="Example: mimic resume runs/first --duration-ms 4000")
def resume(
    run: RunArgument,
    duration_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="Extend the run to this total network time.")
    ] = None,
    rig: Rig = None,
    cell: Cell = None,
    yes: Yes = False,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change what is known of the cell, such as its fc."),
    ] = None,
    speed: Speed = None,
    on_stop: OnStopCommand = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Carry on an interrupted run or sweep, or extend a finished run."""
    from mimic.store.folder import is_sweep

    def call_for_sweep() -> Result[SweepSummary]:
        changes = {"--duration-ms": duration_ms, "--rig": rig, "--cell": cell, "--set": assignments, "--speed": speed}
        for option, value in changes.items():
            if value is not None:
                raise BadInput(
                    f"{run} is a sweep, which carries on as it began. Leave out {option}, or start another sweep."
                )
        if on_stop is not None:
            raise BadInput(f"{run} is a sweep, and --on-stop is for one run. Leave it out.")
        return mimic.resume_sweep(run, workers=workers, scheduler=scheduler, log=say)

    def call_for_run(show: ShowProgress) -> Result[RunSummary]:
        if workers or scheduler:
            say("Note: --workers and --scheduler spread a sweep. A run has one process, on this computer.")
        return mimic.resume(
            run,
            duration_ms=duration_ms,
            cell=cell,
            overrides=overrides_from(assignments),
            rig=rig,
            confirm=consent(yes),
            speed=speed,
            on_progress=show,
        )

    if is_sweep(run):
        run_sweep(call_for_sweep, json)
    else:
        if_idle = "This run is already finished. To extend it, add --duration-ms."
        run_with_live_view(call_for_run, json, on_stop=on_stop, if_idle=if_idle)


@app.command(rich_help_panel=BEFORE_A_RUN, epilog="Example: mimic simulate discrete-sub --seed 1")
def simulate(
    experiment: ExperimentArgument,
    cell: Cell = None,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Run the network with a virtual neuron at every node: the ground truth."""

    def call(show: ShowProgress) -> Result[RunSummary]:
        overrides = overrides_from(assignments)
        return mimic.simulate(experiment, out=out, seed=seed, overrides=overrides, cell=cell, on_progress=show)

    run_with_live_view(call, json)


@app.command(epilog="Example: mimic init discrete-sub bursts.toml")
def init(
    preset: Annotated[
        str,
        typer.Argument(
            metavar="PRESET",
            help=f"One of {', '.join(SCHEMES)}.",
        ),
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The file to write. By default, PRESET.toml.")
    ] = None,
    json: Json = False,
) -> None:
    """Write a commented experiment file to start from."""
    with exit_status():
        from mimic.store.folder import quoted

        path = mimic.init(preset, file)
    if json:
        print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. Edit it, then: mimic run {quoted(path)} --dry-run")


@app.command()
def status(
    run: Annotated[
        Path | None,
        typer.Argument(metavar="[RUN]", help="A run's folder, or a folder of runs. By default, runs/."),
    ] = None,
    json: Json = False,
) -> None:
    """Show how far one run is and what it found, or list all runs."""
    with exit_status():
        from mimic.cli.result_text import print_result, print_results
        from mimic.store.folder import is_run

        if run is None:
            print_results(mimic.list_runs(), json)
            return
        runs_inside = [] if is_run(run) else mimic.list_runs(run)
        if runs_inside:
            print_results(runs_inside, json)
        else:
            print_result(mimic.status(run), json)
