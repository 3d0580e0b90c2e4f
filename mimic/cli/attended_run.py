"""Attends a run for its user: shows its progress, tells of its end, and prints its result."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import typer

import mimic
from mimic.api.result import Result
from mimic.cli.console import INTERRUPTED, exit_status, say
from mimic.cli.on_stop import OnStop
from mimic.cli.trouble_text import local_time
from mimic.errors import BadInput
from mimic.progress import Progress
from mimic.summaries.run import ASKED_TO_STOP, FAILED

ShowProgress = Callable[[Progress], None]
Call = Callable[[ShowProgress], Result[Any]]


def run_with_live_view(call: Call, json: bool, *, on_stop: str | None = None, if_idle: str = "") -> None:
    """Make the call while its progress is shown, and print its result.

    Args:
        call: Starts or resumes a run.
        json: Print the result as JSON.
        on_stop: The user's command for the run's end and its suspensions.
        if_idle: Is said if the call had nothing to do.
    """
    messenger = OnStop(on_stop)
    try:
        with exit_status():
            from mimic.cli.result_text import print_beside, print_result

            if on_stop is not None and not on_stop.strip():
                raise BadInput("--on-stop is empty, so nobody would be told. Give a command, or leave it out.")
            result = _attend(call, messenger)
            finished = result.summary["status"] == "finished"
            if if_idle and finished and not messenger.latest:
                print_beside(if_idle, json)
            print_result(result, json)
    finally:
        messenger.close()
    if not finished:
        raise typer.Exit(INTERRUPTED)


def _attend(call: Call, messenger: OnStop) -> Result[Any]:
    """Make the call, and tell how it ended. By then the cell has been let go, and the folder is unlocked."""
    from mimic.cli.live_view import live_view

    try:
        with live_view() as view:

            def show(progress: Progress) -> None:
                messenger.follow(progress)
                view.show(progress)

            result = call(show)
    except mimic.Interrupted as interrupted:
        result = Result(interrupted.folder, interrupted.summary)
    except KeyboardInterrupt:
        # It came between the run's end and its result.
        if messenger.latest:
            messenger.tell("interrupted", ASKED_TO_STOP)
        raise
    except Exception as error:
        _tell_of_failure(error, messenger)
        raise
    status = result.summary["status"]
    reason = "It ran to its end." if status == "finished" else ASKED_TO_STOP
    messenger.tell(status, reason, result.folder)
    return result


def _tell_of_failure(error: Exception, messenger: OnStop) -> None:
    from mimic.api.run_job import RunFailed, reason_of

    has_begun = messenger.latest is not None
    # Input that is refused starts no run.
    if has_begun or not isinstance(error, BadInput):
        messenger.tell(FAILED, reason_of(error), error.folder if isinstance(error, RunFailed) else None)
    if has_begun:
        say(f"The run stopped at {local_time(datetime.now())}.")
