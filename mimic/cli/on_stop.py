"""Runs the command of `--on-stop`, when a run ends or is suspended.

The command reaches the shell exactly as it was typed, and the facts are in its environment. It is started from a
thread of its own, so nothing that it does can hold up the run. It lives only here: no file of the run has it.
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from queue import SimpleQueue
from typing import IO

from mimic import waits
from mimic.cli.console import say
from mimic.cli.trouble_text import one_line
from mimic.cli.wait_view import waits_shown
from mimic.progress import Progress
from mimic.store.event_kinds import SUSPENDED

_PATIENCE_S = 60.0
_MOST_OUTPUT_BYTES = 4000
_LONGEST_REASON = 1000
# cmd.exe puts in a variable's value before it reads the line, so these would act there. A rig can word a reason.
_HARMLESS = str.maketrans('"&|<>^!', "'      ")
# Windows cannot interrupt an endless wait with Ctrl-C.
_JOIN_FOR_S = 0.1


class OnStop:
    """Follows a run's progress, and runs the user's command for each suspension and for the end, in that order.

    Args:
        command: A line for the system's shell. With None, nothing is run.

    Attributes:
        latest: The last progress that was seen.
    """

    def __init__(self, command: str | None) -> None:
        self.latest: Progress | None = None
        self._command = command
        self._troubles_seen = 0
        self._due: SimpleQueue[dict[str, str] | None] = SimpleQueue()
        self._left_running: list[subprocess.Popen[bytes]] = []
        self._thread = threading.Thread(target=self._work, name="mimic on-stop", daemon=True)
        if command is not None:
            self._thread.start()

    def follow(self, progress: Progress) -> None:
        """Take the run's progress, and tell of any new suspension in it."""
        self.latest = progress
        for trouble in progress.troubles[self._troubles_seen :]:
            if trouble.kind == SUSPENDED:
                self.tell(SUSPENDED, trouble.text)
        self._troubles_seen = len(progress.troubles)

    def tell(self, event: str, reason: str, folder: Path | None = None) -> None:
        """Have the command run for an event, without waiting for it. The folder is by default that of the progress."""
        if self._command is None:
            return
        self._due.put(_facts(event, reason, folder, self.latest))

    def close(self) -> None:
        """Wait for the commands that are due. Ctrl-C ends the wait, and nothing else."""
        if not self._thread.is_alive():
            return
        self._due.put(None)
        try:
            with waits_shown(), waits.step("Waiting for the --on-stop command"):
                while self._thread.is_alive():
                    self._thread.join(_JOIN_FOR_S)
        except KeyboardInterrupt:
            say("Note: the --on-stop command has not ended, and is left running.")

    def _work(self) -> None:
        has_hung = False
        while facts := self._due.get():
            event = facts["MIMIC_EVENT"]
            # Otherwise the news of the end would wait a minute for each suspension before it.
            if has_hung and event == SUSPENDED and not self._due.empty():
                say("Warning: the --on-stop command is not run for a suspension, since later news is waiting.")
                continue
            try:
                has_hung = not self._run(facts)
            except (OSError, ValueError) as error:
                say(f"Warning: the --on-stop command for '{event}' could not be started: {error}")

    def _run(self, facts: Mapping[str, str]) -> bool:
        """Run the command, say what it printed and whether it failed, and return whether it ended in time."""
        # A file, because a pipe would block a talkative command, and break one that outlives us.
        with tempfile.TemporaryFile("a+b") as output:
            process = _start(self._command or "", facts, output)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_S)
            _say_the_end_of(output)
        name = f"the --on-stop command for '{facts['MIMIC_EVENT']}'"
        if process.returncode is None:
            # It is not killed: it may be copying the run, or resuming it.
            self._left_running.append(process)
            say(f"Warning: {name} has not ended after {_PATIENCE_S:g} s. It is left running, as process {process.pid}.")
            return False
        if process.returncode:
            say(f"Warning: {name} failed with exit status {process.returncode}. The run is not affected.")
        return True


def _facts(event: str, reason: str, folder: Path | None, progress: Progress | None) -> dict[str, str]:
    """Return the command's variables. One that is not known is empty, so that it is never inherited."""
    percent_done = ""
    virtual = ""
    if progress:
        folder = folder or progress.folder
        percent_done = str(min(100, int(100 * progress.network_time_ms / progress.duration_ms)))
        virtual = str(progress.virtual).lower()
    if event == "finished":
        percent_done = "100"
    return {
        "MIMIC_EVENT": event,
        "MIMIC_REASON": one_line(reason.translate(_HARMLESS))[:_LONGEST_REASON],
        "MIMIC_FOLDER": str(folder.absolute()) if folder else "",
        "MIMIC_TIME": datetime.now().astimezone().isoformat(timespec="seconds"),
        "MIMIC_PERCENT_DONE": percent_done,
        "MIMIC_VIRTUAL": virtual,
    }


def _start(command: str, facts: Mapping[str, str], output: IO[bytes]) -> subprocess.Popen[bytes]:
    """Start the shell apart from the terminal, so that a Ctrl-C for the run does not end it, nor it the run."""
    flags = 0
    if sys.platform == "win32":
        # It gets a hidden console of its own, since Ctrl-Break and closing would end it with ours.
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        command,
        shell=True,
        env={**os.environ, **facts},
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        start_new_session=sys.platform != "win32",
        creationflags=flags,
    )


def _say_the_end_of(output: IO[bytes]) -> None:
    size = output.seek(0, os.SEEK_END)
    output.seek(max(0, size - _MOST_OUTPUT_BYTES))
    text = _decoded(output.read(_MOST_OUTPUT_BYTES)).strip()
    if text:
        say(text)


def _decoded(output: bytes) -> str:
    """Read a command's output as UTF-8, or on Windows, failing that, in the code page that its shell writes."""
    try:
        return output.decode()
    except UnicodeDecodeError:
        return output.decode("oem" if sys.platform == "win32" else "utf-8", errors="replace")
