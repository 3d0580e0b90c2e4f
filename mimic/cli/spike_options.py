"""The options that say how to read a file of spike times."""

from typing import Annotated

import typer

Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Keep only these spikes: well=A1, or unit!=0. Repeatable."),
]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which variable of an npz, mat or HDF5 file holds the spike times.")
]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|ms|us", help="The unit of times whose name gives none.")]
SampleRateHz = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate, if the times are counts of samples.")
]
StartS = Annotated[float | None, typer.Option(metavar="S", help="When a recording starts, on its file's clock.")]
DurationS = Annotated[float | None, typer.Option(metavar="S", help="A recording's length, if its file lacks it.")]
