"""The commands that look ahead."""

from pathlib import Path
from typing import Annotated

import typer

import mimic
from mimic.cli.console import exit_status, print_json, print_lines, say, with_folder
from mimic.cli.forecast_text import fidelity_lines, plan_lines
from mimic.cli.options import (
    BEFORE_A_RUN,
    Bank,
    Cell,
    Column,
    ExperimentArgument,
    Json,
    Out,
    Seed,
    Set,
    Sheet,
    Workers,
    overrides_from,
    overrides_with_table,
)

app = typer.Typer()


@app.command(rich_help_panel=BEFORE_A_RUN, epilog="Example: mimic plan discrete-above --cell cell.toml")
def plan(
    experiment: ExperimentArgument,
    cell: Cell = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also keep it here, with a picture.")] = None,
    seed: Seed = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Estimate a run's rig time, pulses and disk, and warn of trouble."""
    with exit_status():
        found = mimic.plan(experiment, cell=cell, seed=seed, overrides=overrides_from(assignments), out=out)
    if json:
        print_json(found)
    else:
        print_lines(plan_lines(found))


@app.command(
    rich_help_panel=BEFORE_A_RUN, epilog="Example: mimic fidelity discrete-sub --set scheme.memory_counts=strong"
)
def fidelity(
    experiment: ExperimentArgument,
    cell: Cell = None,
    bank: Bank = None,
    column: Column = None,
    sheet: Sheet = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many. By default 6, and up to 18 if needed.")
    ] = None,
    workers: Workers = None,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Tell whether mimicking gives the same activity as simulating."""
    with exit_status():
        overrides = overrides_with_table(assignments, column, sheet)
        result = mimic.fidelity(
            experiment,
            cell=cell,
            bank=bank,
            seed=seed,
            seeds=seeds,
            overrides=overrides,
            out=out,
            workers=workers,
            log=say,
        )
    if json:
        print_json(with_folder(result.folder, result.summary))
    else:
        print_lines([*fidelity_lines(result.summary), f"The picture is in {result.folder}"])
