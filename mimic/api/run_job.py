"""Carries a journaled run or simulation to its end, and writes its files."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from hardware.endpoint import Endpoint, EndpointError, Session
from mimic import waits
from mimic.analysis.method.live import LiveChecks
from mimic.analysis.run_summary import findings
from mimic.api.journal_undo import JournalUndo
from mimic.api.result import Result
from mimic.background_job import Stop, run_in_background
from mimic.engine.endpoint_choice import make_endpoint
from mimic.engine.runner import Runner
from mimic.errors import BadInput, Interrupted, MimicError
from mimic.exports import bank_files, run_files
from mimic.progress import Progress
from mimic.simulation.simulator import simulate_into
from mimic.stay_awake import held_awake
from mimic.store import folder as folders
from mimic.store.derived_files import DerivedFiles
from mimic.store.heartbeat import Activity, Heartbeat
from mimic.store.journal import Journal
from mimic.store.records import RECORDING, SIMULATION
from mimic.summaries.run import ASKED_TO_STOP, FAILED, INTERRUPTED, RecordingSummary, RunSummary

Summary = RunSummary | RecordingSummary
OnProgress = Callable[[Progress], None]


class RunFailed(MimicError):
    """A run that has a folder could not go on. Its text is the `reason`, and then what to do."""

    def __init__(self, folder: Path, reason: str, advice: str) -> None:
        super().__init__(f"{reason}\n{advice}")
        self.folder = folder
        self.reason = reason

    def __reduce__(self) -> tuple[type[MimicError], tuple[str]]:
        """Leave a worker process as a plain `MimicError`, since pickle could not rebuild this from its text."""
        return MimicError, (str(self),)


def reason_of(error: BaseException) -> str:
    """Say why a run failed. An error that is not ours is named, since its text may be empty."""
    if isinstance(error, RunFailed):
        return error.reason
    if isinstance(error, MimicError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


class RunJob:
    """One sitting of a run: from its start, or from a resume, until it ends or is stopped.

    Args:
        folder: The run's folder, which the caller has locked.
        journal: Its open journal.
        speed: Paces a dry run.
        on_progress: Gets the latest progress, on the caller's thread.
        undo: For a resume. No file is touched until the endpoint has opened, and if it does not, this is applied.
    """

    def __init__(
        self,
        folder: Path,
        journal: Journal,
        *,
        speed: float | None,
        on_progress: OnProgress | None,
        undo: JournalUndo | None = None,
    ) -> None:
        self._folder = folder
        self._files = DerivedFiles(folder)
        self._journal = journal
        self._speed = speed
        self._on_progress = on_progress
        self._undo = undo
        self._has_begun = False
        self._stop = Stop()
        self._latest: Progress | None = None
        self._checks = LiveChecks(journal)
        self._is_recording = journal.state.kind == RECORDING
        self._activity = Activity(phase="starting")
        self._heartbeat = Heartbeat(folder, lambda: self._activity)
        self._start_up = ExitStack()
        """Holds the step that lasts until the first progress."""

    def carry_out(self) -> Result[Any]:
        """Do the work on a thread of its own, while this one takes Ctrl-C and reports the progress."""
        try:
            with held_awake(warn=self._needs_a_living_cell()):
                summary = run_in_background(self._work, self._stop, self._report)
        except BadInput:
            raise
        except MimicError as error:
            # The last progress may have a suspension that led to this.
            self._report()
            if self._undo and not self._has_begun:
                advice = "The run is as it was. When that is mended, give the same command again."
            else:
                advice = f"To carry on: mimic resume {folders.quoted(self._folder)}"
            raise RunFailed(self._folder, str(error), advice) from None
        self._report()
        if self._stop.soon:
            raise Interrupted(self._folder, summary)
        return Result(self._folder, summary)

    def _needs_a_living_cell(self) -> bool:
        state = self._journal.state
        return not (state.virtual or state.kind == SIMULATION)

    def _publish(self, progress: Progress) -> None:
        self._start_up.close()
        # Not validated, so that no odd estimate can stop the run.
        self._activity = Activity.model_construct(
            phase=progress.phase, wait_left_s=progress.wait_left_s, time_left_s=progress.time_left_s
        )
        if self._on_progress:
            of_files = [warning.text for warning in self._files.warnings()]
            self._latest = replace(progress, warnings=(*progress.warnings, *self._checks.warnings(), *of_files))

    def _report(self) -> None:
        if self._latest and self._on_progress:
            self._on_progress(self._latest)

    async def _work(self) -> Summary:
        """Go as far as can be, write the files, and leave word of how it ended."""
        try:
            await self._advance()
            if not self._journal.complete:
                self._heartbeat.end(INTERRUPTED, ASKED_TO_STOP)
            summary = self._write_results()
        except BaseException as error:
            self._heartbeat.end(FAILED, reason_of(error))
            raise
        if self._journal.finished:
            self._heartbeat.remove()
        return summary

    async def _advance(self) -> None:
        journal = self._journal
        try:
            journal.database.start_writing(survive_power_loss=not journal.state.virtual)
            if journal.complete:
                self._begin()
            elif journal.state.kind == SIMULATION:
                self._start_up.enter_context(waits.step("Setting up the network, and preconditioning its neurons"))
                self._begin()
                simulate_into(journal, self._stop, self._publish)
            else:
                self._start_up.enter_context(waits.step("Loading the run, and taking hold of the cell"))
                await self._drive_endpoint()
        finally:
            self._start_up.close()
            if self._undo and not self._has_begun:
                self._undo.apply()

    async def _drive_endpoint(self) -> None:
        if self._undo is None:
            self._begin()
        # A long run's record is read now, while no cell waits for trains.
        self._checks.catch_up()
        endpoint = _TellsWhenOpen(
            make_endpoint(self._journal.experiment, self._speed, all_waveforms=self._is_recording), on_open=self._begin
        )
        try:
            await Runner(self._journal, endpoint, self._stop, self._publish).drive()
        except EndpointError as error:
            if self._has_begun:
                self._write_files()
            raise MimicError(str(error)) from None

    def _begin(self) -> None:
        """Bring the folder into line with the journal. From here on, nothing is undone."""
        if self._has_begun:
            return
        self._has_begun = True
        self._heartbeat.start()
        if not self._journal.complete:
            run_files.withdraw_results(self._files)
        run_files.write_experiment(self._files, self._journal)

    def _write_results(self) -> Summary:
        journal = self._journal
        if self._stop.now and not (journal.complete or self._is_recording):
            # A second Ctrl-C does not wait for the raster and its picture.
            return self._files.write_summary(findings(journal, "interrupted", self._checks.figures()).summary)
        summary = self._write_files()
        if journal.complete:
            journal.state.written_us = journal.end_us
            journal.save_state()
        return summary

    @waits.step("Writing the results")
    def _write_files(self) -> Summary:
        self._activity = Activity(phase="writing the results")
        if self._files.out_of_date:
            # They may have been closed since the run began.
            run_files.write_experiment(self._files, self._journal)
        if self._is_recording:
            return bank_files.write_results(self._files, self._journal)
        return run_files.write_results(self._files, self._journal, self._checks.figures())


class _TellsWhenOpen:
    """An endpoint that calls `on_open` once it has opened. In all else it is the endpoint that it wraps."""

    def __init__(self, endpoint: Endpoint, on_open: Callable[[], None]) -> None:
        self._endpoint = endpoint
        self._on_open = on_open

    async def open(self, session: Session) -> None:
        """Open the endpoint, and then tell."""
        await self._endpoint.open(session)
        self._on_open()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._endpoint, name)
