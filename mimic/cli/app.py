"""The `mimic` command, put together from the groups of commands.

`mimic --help` must be quick, so each command imports anything heavy inside its own function.
"""

from typing import Annotated

import typer

import mimic
from mimic.cli import (
    bank_commands,
    forecast_commands,
    inspect_commands,
    measure_commands,
    result_commands,
    rig_commands,
    run_commands,
    study_commands,
    watch_commands,
)
from mimic.cli.help_text import hide_python_types
from mimic.cli.options import BEFORE_A_RUN

hide_python_types()
app = typer.Typer(
    help="The activity of a recurrent network, from one living or virtual neuron (Goldental et al. 2015).\n\n"
    "Start with: mimic run discrete-above --dry-run",
    epilog="Exit status: 0 done, 2 bad input, 130 interrupted and resumable, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)
app.add_typer(run_commands.app)
app.add_typer(watch_commands.app)
app.add_typer(bank_commands.app, name="bank")
app.add_typer(rig_commands.app, name="rig", rich_help_panel=BEFORE_A_RUN)
app.add_typer(measure_commands.app)
app.add_typer(inspect_commands.app)
app.add_typer(forecast_commands.app)
app.add_typer(result_commands.app)
app.add_typer(study_commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mimic {mimic.__version__}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)]


@app.callback()
def _main(version: Version = False) -> None:
    pass
