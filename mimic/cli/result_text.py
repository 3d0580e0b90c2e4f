"""Prints what a folder holds, whether a run, a measurement or a sweep, and lists of such folders."""

from collections.abc import Iterator
from typing import Any

from mimic.api.result import Result
from mimic.cli.console import print_json, print_lines, say, with_folder
from mimic.cli.measurement_text import measurement_lines
from mimic.cli.run_text import hertz, network_time, recording_lines, run_lines
from mimic.cli.study_text import sweep_line
from mimic.cli.text_parts import aligned, labelled, warning_lines
from mimic.cli.trouble_text import now_words, stop_in_brief
from mimic.store.folder import quoted

_WITH_A_RASTER = ("run", "simulation")
_RESUMABLE = (*_WITH_A_RASTER, "sweep", "bank")
_CELLS = {True: "virtual", False: "living", None: "-"}


def print_result(result: Result[Any], json: bool) -> None:
    """Print one result, and the command that carries it on if it was interrupted."""
    summary = result.summary
    if json:
        print_json(with_folder(result.folder, summary))
    else:
        print_lines(_result_lines(result))
    if summary["status"] == "interrupted" and summary["kind"] in _RESUMABLE:
        print_beside(f"To carry on: mimic resume {quoted(result.folder)}", json)


def print_beside(text: str, json: bool) -> None:
    """Print a remark on a result. With `--json` it goes to standard error, so that the output stays JSON."""
    if json:
        say(text)
    else:
        print_lines([text])


def _result_lines(result: Result[Any]) -> Iterator[str]:
    summary = result.summary
    if summary["kind"] in _WITH_A_RASTER:
        yield from run_lines(result.folder, summary)
        return
    if summary["kind"] == "bank":
        yield from recording_lines(result.folder, summary)
        return
    if summary["kind"] == "sweep":
        yield sweep_line(summary)
    else:
        yield from measurement_lines(summary)
    yield from labelled({"Folder": str(result.folder)})
    # A measurement that did not finish has no warnings.
    if "warnings" in summary:
        yield from warning_lines(summary)


def print_results(results: list[Result[Any]], json: bool) -> None:
    """Print a table with a row for each folder, and then why any could not be read."""
    if json:
        print_json([with_folder(result.folder, result.summary) for result in results])
        return
    if not results:
        print("There are no runs in runs/. Start one with: mimic run discrete-above --dry-run")
        return
    header = ["RUN", "STATUS", "SCHEME", "CELL", "NETWORK TIME", "RATE"]
    notes = [_note(result) for result in results]
    header.append("NOTE" if any(notes) else "")
    rows = [[*_table_row(result), note] for result, note in zip(results, notes, strict=True)]
    print_lines(aligned([header, *rows]))
    for result in results:
        if "error" in result.summary:
            say(result.summary["error"])


def _note(result: Result[Any]) -> str:
    """Say what a run is doing, or when it stopped. A finished run, a measurement and a sweep have no note."""
    if result.summary.get("now"):
        return now_words(result.summary["now"])
    if result.summary.get("stop"):
        return stop_in_brief(result.summary["stop"])
    return ""


def _table_row(result: Result[Any]) -> list[str]:
    summary = result.summary
    start = [str(result.folder), summary["status"]]
    if "error" in summary:
        return [*start, "-", "-", "-", "-"]
    cell = _CELLS[summary["virtual"]]
    if summary["kind"] not in _WITH_A_RASTER:
        return [*start, summary["kind"], cell, "-", "-"]
    if summary["kind"] == "simulation":
        cell = "virtual, simulated"
    elif summary["source"] == "bank":
        cell += ", from a bank"
    done = network_time(summary["network_time_ms"], summary["duration_ms"])
    return [*start, summary["scheme"], cell, done, hertz(summary["mean_rate_hz"], 2, "-")]
