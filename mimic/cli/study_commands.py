"""The commands that make many virtual runs."""

from collections.abc import Callable
from typing import Annotated

import typer

import mimic
from mimic.api.result import Result
from mimic.cli.console import FAILED, INTERRUPTED, exit_status, print_json, print_lines, say, with_folder
from mimic.cli.options import (
    MANY_RUNS,
    Bank,
    Cell,
    Column,
    ExperimentArgument,
    Json,
    Out,
    Scheduler,
    Seed,
    Set,
    Sheet,
    Workers,
    overrides_with_table,
    pairs_from,
)
from mimic.cli.study_text import reproduction_lines
from mimic.cli.text_parts import aligned
from mimic.experiment.overrides import parse_values
from mimic.summaries.studies import SweepSummary

app = typer.Typer()


@app.command(
    rich_help_panel=MANY_RUNS,
    epilog="Example: mimic sweep discrete-above --vary network.degree=2,4,8 --seeds 3 --simulate",
)
def sweep(
    experiment: ExperimentArgument,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Repeatable; every combination is run.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="For each combination.")] = 1,
    simulate: Annotated[bool, typer.Option("--simulate/--dry-run", help="Simulations, or dry runs.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cell: Cell = None,
    bank: Bank = None,
    column: Column = None,
    sheet: Sheet = None,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Make dry runs or simulations over ranges of settings, into one table and a plot."""

    def call() -> Result[SweepSummary]:
        texts = pairs_from(vary, "--vary", "network.degree=2,3,4")
        values = {key: parse_values(text) for key, text in texts.items()}
        return mimic.sweep(
            experiment,
            values,
            seeds=seeds,
            seed=seed,
            simulate=simulate,
            overrides=overrides_with_table(assignments, column, sheet),
            cell=cell,
            bank=bank,
            out=out,
            workers=workers,
            scheduler=scheduler,
            log=say,
        )

    run_sweep(call, json)


def run_sweep(call: Callable[[], Result[SweepSummary]], json: bool) -> None:
    """Make the call and print its result. A sweep has failed only if every one of its points has."""
    with exit_status():
        from mimic.cli.result_text import print_result

        try:
            result = call()
        except mimic.Interrupted as interrupted:
            result = Result(interrupted.folder, interrupted.summary)
        print_result(result, json)
    if result.summary["status"] != "finished":
        raise typer.Exit(INTERRUPTED)
    if result.summary["failed"] == result.summary["runs"]:
        raise typer.Exit(FAILED)


@app.command(rich_help_panel=MANY_RUNS, epilog="Example: mimic reproduce vardi-2015 --out vardi")
def reproduce(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A paper, or all. Without it, list them.")
    ] = None,
    out: Out = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fix every random draw.")] = 1,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many seeds, from --seed up.")] = 1,
    full: Annotated[bool, typer.Option("--full", help="Take the long setting, where a paper has one.")] = False,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Compute the source papers' results afresh, and set ours beside theirs."""
    with exit_status():
        if name is None:
            _list_papers(json)
            return
        try:
            result = mimic.reproduce(name, out=out, seed=seed, seeds=seeds, full=full, workers=workers, log=say)
        except KeyboardInterrupt:
            say("Interrupted. The finished papers are kept; give another --out for the rest.")
            raise typer.Exit(INTERRUPTED) from None
    if json:
        print_json(with_folder(result.folder, result.summary))
    else:
        print_lines([*reproduction_lines(result.summary), f"Figures and reproduction.json are in {result.folder}"])


def _list_papers(json: bool) -> None:
    from mimic.api.reproduce import papers

    known = papers() | {"all": "All of them."}
    if json:
        print_json(known)
    else:
        print_lines(aligned(list(known.items())))
