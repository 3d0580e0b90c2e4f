"""The commands that make something of a run."""

from pathlib import Path
from typing import Annotated

import typer

import mimic
from mimic.cli.analysis_text import analysis_lines, evidence_lines, export_line, sweep_audit_lines
from mimic.cli.console import exit_status, print_json, print_lines, with_folder
from mimic.cli.options import AFTER_A_RUN, Column, Json, RunArgument, Sheet, pairs_from
from mimic.cli.spike_options import DurationS, SampleRateHz, StartS, TimeUnit, Variable, Where
from mimic.errors import BadInput

app = typer.Typer()


@app.command(rich_help_panel=AFTER_A_RUN, epilog="Example: mimic analyze spikes.csv --column time_s=Timestamp")
def analyze(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="RUN|FILE", help="A run's folder, or spike times as CSV, xlsx, NWB, HDF5, npy, npz or mat."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default the run's folder, or a dated one in runs/.")
    ] = None,
    column: Column = None,
    sheet: Sheet = None,
    where: Where = None,
    variable: Variable = None,
    time_unit: TimeUnit = None,
    sample_rate_hz: SampleRateHz = None,
    start_s: StartS = None,
    duration_s: DurationS = None,
    burst_gap_s: Annotated[float, typer.Option(metavar="S", help="A longer interval ends a burst.")] = 6.0,
    json: Json = False,
) -> None:
    """Find rates, peaks, intervals, network spikes and distances."""
    with exit_status():
        columns = pairs_from(column, "--column", "time_s=Timestamp")
        result = mimic.analyze(
            source,
            out=out,
            columns=columns,
            sheet=sheet,
            where=where or (),
            variable=variable,
            time_unit=time_unit,
            sample_rate_hz=sample_rate_hz,
            start_s=start_s,
            duration_s=duration_s,
            burst_gap_s=burst_gap_s,
        )
    if json:
        print_json(with_folder(result.folder, result.summary))
    else:
        print_lines([*analysis_lines(result.summary), f"The picture is {result.folder / 'analysis.png'}"])


@app.command(rich_help_panel=AFTER_A_RUN, epilog="Example: mimic report runs/first")
def report(
    run: RunArgument,
    to: Annotated[
        Path | None, typer.Option("--to", "--out", metavar="FILE", help="By default, report.html in the run.")
    ] = None,
    json: Json = False,
) -> None:
    """Write one HTML page about a run, finished or not."""
    with exit_status():
        path = mimic.report(run, to=to)
    if json:
        print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. It opens in any browser, offline.")


@app.command(rich_help_panel=AFTER_A_RUN, epilog="Example: mimic export runs/first --to first.nwb")
def export(
    run: RunArgument,
    to: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Its ending gives the format: .nwb, .mat, .npz or .csv; or .png, .pdf or .svg."
        ),
    ],
    what: Annotated[
        str | None, typer.Option(metavar="TABLE", help="For .csv: spikes, pulses, probes or connections.")
    ] = None,
    subject: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="For .nwb: subject_id, species, age, sex and more. Repeatable."),
    ] = None,
    json: Json = False,
) -> None:
    """Write a run as NWB, MATLAB, NumPy or CSV, or its picture as PNG, PDF or SVG."""
    with exit_status():
        done = mimic.export(run, to, what=what, subject=pairs_from(subject, "--subject", "age=P1D"))
    if json:
        print_json(done)
    else:
        print(export_line(done))


@app.command(rich_help_panel=AFTER_A_RUN, epilog="Example: mimic audit runs/first 221 17 --to spike.png")
def audit(
    run: RunArgument,
    time_ms: Annotated[
        float | None, typer.Argument(metavar="[TIME_MS]", help="As in raster.csv; the nearest answer is shown.")
    ] = None,
    neuron: Annotated[int | None, typer.Argument(metavar="[NEURON]", help="As in raster.csv.")] = None,
    to: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new .png, .pdf or .svg file. All sweeps go to RUN/sweeps.png by default."),
    ] = None,
    json: Json = False,
) -> None:
    """Draw all the sweeps of a run, or show the pulses and the voltage behind one spike."""
    if time_ms is None:
        _audit_all_sweeps(run, to, json)
        return
    with exit_status():
        if neuron is None:
            raise BadInput("A spike needs both TIME_MS and NEURON, as in raster.csv. Give neither to draw all sweeps.")
        evidence = mimic.audit(run, time_ms, neuron, picture=to)
    if json:
        print_json(evidence)
    else:
        print_lines(evidence_lines(evidence))


def _audit_all_sweeps(run: Path, to: Path | None, json: bool) -> None:
    with exit_status():
        from mimic.api.audit_sweeps import audit_sweeps

        found = audit_sweeps(run, picture=to)
    if json:
        print_json(found)
    else:
        print_lines(sweep_audit_lines(found))
