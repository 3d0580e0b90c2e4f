"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mimic.errors import BadInput
from mimic.experiment.overrides import parse_overrides
from mimic.experiment.scheme_table import SCHEMES

# The panels of `mimic --help`.
BEFORE_A_RUN = "Before a run"
AFTER_A_RUN = "After a run"
MANY_RUNS = "Many runs"

ExperimentArgument = Annotated[
    str,
    typer.Argument(
        metavar="EXPERIMENT",
        help=f"A TOML file, or a preset: {', '.join(SCHEMES)}.",
    ),
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new or empty folder. By default, a dated one in runs/.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fix every random draw. Otherwise one is drawn.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as network.neurons=200. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Rig = Annotated[
    list[str] | None,
    typer.Option("--rig", metavar="URL", help="A rig: mqtt://HOST:PORT/NAME, or mqtts:// for TLS. Repeatable."),
]
Cell = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="From `mimic characterize`. One for each cell.")]
Bank = Annotated[
    list[Path] | None,
    typer.Option(metavar="SOURCE", help="Answer from a bank: its folder, a run's folder, or a table. Repeatable."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Use the virtual neuron, whatever the file says.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=256, help="Processes. By default, one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run a sweep on a Dask cluster: tcp://HOST:PORT.")
]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="OURS=THEIRS", help="Name a table's column, by header or number: time_ms=Onset. Repeatable."),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before stimulating a living cell.")]
OnStopCommand = Annotated[
    str | None,
    typer.Option(
        "--on-stop",
        metavar="COMMAND",
        help="Run this shell command when the run ends or is suspended. Its environment has MIMIC_EVENT (finished, "
        "interrupted, failed or suspended), MIMIC_REASON, MIMIC_FOLDER, MIMIC_TIME, MIMIC_PERCENT_DONE and "
        "MIMIC_VIRTUAL. It is not stored.",
    ),
]


def overrides_from(assignments: list[str] | None) -> dict[str, Any]:
    """Read the values of `--set` as the API's `overrides`."""
    return parse_overrides(assignments or [])


def overrides_with_table(assignments: list[str] | None, column: list[str] | None, sheet: str | None) -> dict[str, Any]:
    """Read `--set`, and the `--column` and `--sheet` of a bank's table, as the API's `overrides`."""
    overrides = overrides_from(assignments)
    if column:
        overrides["bank.columns"] = pairs_from(column, "--column", "time_ms=Onset")
    if sheet:
        overrides["bank.sheet"] = sheet
    return overrides


def pairs_from(assignments: list[str] | None, option: str, example: str) -> dict[str, str]:
    """Read the values of a NAME=VALUE option. `option` and `example` go into the message for one that is not."""
    pairs = {}
    for assignment in assignments or []:
        name, _, value = assignment.partition("=")
        if not (name.strip() and value.strip()):
            raise BadInput(f"{option} {assignment!r} needs two sides. For example: {option} {example}")
        pairs[name.strip()] = value.strip()
    return pairs
