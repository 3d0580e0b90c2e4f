"""The command that shows how a file is read."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mimic.cli.console import exit_status, print_json, print_lines
from mimic.cli.inspection_text import as_plain_text, inspection_lines
from mimic.cli.options import BEFORE_A_RUN, Column, Json, Out, Sheet, overrides_from, pairs_from
from mimic.cli.spike_options import DurationS, SampleRateHz, StartS, TimeUnit, Variable, Where
from mimic.errors import BadInput

app = typer.Typer()

File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A network, spike times, a table of pulses, or an experiment with a network."),
]
Kind = Annotated[
    str | None, typer.Option("--as", metavar="KIND", help="network, spikes or pulses. By default, the one that fits.")
]
Keys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="For a network: a network.* key, or scheme.kind. Repeatable."),
]
To = Annotated[Path | None, typer.Option(metavar="FILE", help="Write only the picture: a new .png, .pdf or .svg.")]


@app.command(rich_help_panel=BEFORE_A_RUN, epilog="Example: mimic inspect worm.csv --set network.where=Type=chemical")
def inspect(
    file: File,
    kind: Kind = None,
    assignments: Keys = None,
    column: Column = None,
    sheet: Sheet = None,
    where: Where = None,
    variable: Variable = None,
    time_unit: TimeUnit = None,
    sample_rate_hz: SampleRateHz = None,
    start_s: StartS = None,
    duration_s: DurationS = None,
    out: Out = None,
    to: To = None,
    json: Json = False,
) -> None:
    """Show how a file of a network, of spikes or of pulses is read, and draw it."""
    with exit_status():
        from mimic.api.inspect_file import inspect_file
        from mimic.inputs.recordings.contract import Choices

        choices = Choices(
            columns=pairs_from(column, "--column", "time_s=Timestamp"),
            sheet=sheet,
            where=tuple(where or ()),
            variable=variable,
            time_unit=time_unit,
            sample_rate_hz=sample_rate_hz,
            start_s=start_s,
            duration_s=duration_s,
        )
        overrides = overrides_from(assignments)
        try:
            summary = inspect_file(file, kind=kind, overrides=overrides, choices=choices, out=out, to=to)
        except BadInput as error:
            raise BadInput("\n".join(map(as_plain_text, str(error).split("\n")))) from None
    if json:
        print_json(summary)
        return
    # On Windows, output that goes to a file has an encoding that lacks most letters.
    encoding = sys.stdout.encoding or "ascii"
    print_lines(line.encode(encoding, "backslashreplace").decode(encoding) for line in inspection_lines(summary))
