"""The view of a run in progress, on standard error: a panel on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from mimic import waits
from mimic.cli.console import say
from mimic.cli.run_text import network_time
from mimic.cli.text_parts import cell_word, clock
from mimic.cli.trouble_text import fault_words, latency_words, local_time, one_line, wait_words
from mimic.cli.wait_view import WAIT_VIEW
from mimic.progress import DRAWING, SIMULATING, Progress, Trouble

if TYPE_CHECKING:
    from rich.console import RenderableType

_FIRST_LINE_GAP_S = 1.0
_LINE_GAP_GROWTH = 1.5
_LONGEST_LINE_GAP_S = 60.0

_TROUBLES_IN_THE_PANEL = 2

_ASCII_LEVELS = " .:-=+*#"
_BLOCK_LEVELS = " ▁▂▃▄▅▆▇█"


def _network_time(progress: Progress) -> str:
    if progress.is_a_recording:
        return f"{progress.network_time_ms / 60_000:.1f} of {progress.duration_ms / 60_000:.0f} min"
    return network_time(progress.network_time_ms, progress.duration_ms)


def _what_counts(progress: Progress) -> str:
    return "Protocol" if progress.is_a_recording else "Network time"


def _who_answers(progress: Progress) -> str:
    if progress.phase == DRAWING:
        return "virtual bank" if progress.virtual else "bank"
    return cell_word(progress.virtual)


def _responses(progress: Progress) -> str:
    return "unknown" if progress.response_probability is None else f"{progress.response_probability:.0%}"


def _has_a_cell(progress: Progress) -> bool:
    return progress.phase not in (SIMULATING, DRAWING)


def _trouble_line(trouble: Trouble) -> str:
    return f"{local_time(trouble.at)} {one_line(trouble.text)}"


def _progress_line(progress: Progress) -> str:
    done = f"{_what_counts(progress).lower()} {_network_time(progress)}"
    left = f"time left {clock(progress.time_left_s)}"
    if not _has_a_cell(progress):
        return f"{progress.phase}: {done}, {left}"
    parts = [
        wait_words(progress.phase, progress.wait_left_s),
        done,
        f"rig time {clock(progress.rig_time_s)}",
        left,
        f"response rate {_responses(progress)}",
        f"latency {latency_words(progress.latencies_ms) or 'unknown'}",
    ]
    if not progress.is_a_recording:
        rates_hz = progress.recent_rates_hz
        parts.append(f"activity {sum(rates_hz) / len(rates_hz):.1f} Hz" if rates_hz else "activity unknown")
    if progress.suspensions:
        parts.append(f"suspensions {progress.suspensions}")
    parts.append(fault_words(progress.faults))
    return f"{progress.phase}: {', '.join(filter(None, parts))}"


def _bars(rates_hz: Sequence[float], levels: str) -> str:
    """Draw each rate as one of the characters in `levels`, with the highest rate as the last."""
    top_hz = max(rates_hz, default=0) or 1
    return "".join(levels[round(rate_hz / top_hz * (len(levels) - 1))] for rate_hz in rates_hz)


class PlainView:
    """Prints a line for all news, and otherwise ever more rarely, so that ten hours fit a log."""

    def __init__(self) -> None:
        self.shown: Progress | None = None
        self._gap_s = _FIRST_LINE_GAP_S
        self._due_at = 0.0

    def show(self, progress: Progress) -> None:
        """Print a line, if one is due."""
        if not self._is_due(progress):
            return
        if self.shown is None:
            say(f"Running on a {_who_answers(progress)}, in {progress.folder}")
        for line in self._news(progress):
            say(line)
        say(_progress_line(progress))
        if self._begins_a_wait(progress):
            self._gap_s = _FIRST_LINE_GAP_S
        self.shown = progress
        self._due_at = time.monotonic() + self._gap_s
        self._gap_s = min(self._gap_s * _LINE_GAP_GROWTH, _LONGEST_LINE_GAP_S)

    def _news(self, progress: Progress) -> list[str]:
        """Return a line for each warning, trouble, kind of fault and reason to stop that has not been told yet."""
        told = self.shown or replace(progress, warnings=(), troubles=(), stop_reason=None)
        lines = [f"Warning: {warning}" for warning in progress.warnings if warning not in told.warnings]
        lines += map(_trouble_line, progress.troubles[len(told.troubles) :])
        if self.shown:
            new_faults = [fault for fault, _ in progress.faults if fault not in dict(told.faults)]
            lines += [f"{local_time(datetime.now())} A train was invalid: {one_line(each)}." for each in new_faults]
        if progress.stop_reason and not told.stop_reason:
            lines.append(f"Stopping: {one_line(progress.stop_reason)}")
        return lines

    def _begins_a_wait(self, progress: Progress) -> bool:
        was_waiting = self.shown is not None and self.shown.wait_left_s is not None
        return progress.wait_left_s is not None and not was_waiting

    def _is_due(self, progress: Progress) -> bool:
        if self.shown is None or progress.phase != self.shown.phase or self._news(progress):
            return True
        return progress != self.shown and time.monotonic() >= self._due_at

    def close(self) -> None:
        """Do nothing: the lines stay."""


def _urgent_rows(progress: Progress) -> Iterator[tuple[str, str, str]]:
    """Yield the label, text and style of each row that says why the run is not getting on."""
    if progress.stop_reason:
        yield "Stopping", one_line(progress.stop_reason), "bold red"
    step = waits.current()
    if step:
        yield "Now", step, "bold"
    elif progress.wait_left_s is not None:
        yield "Waiting", wait_words(progress.phase, progress.wait_left_s), "bold"


class TerminalView:
    """Shows a panel that is redrawn in place, and that disappears at the end."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        self.shown: Progress | None = None
        self._live = Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)

    def show(self, progress: Progress) -> None:
        """Redraw the panel. A closed terminal must not end the run, so that is no error."""
        self.shown = progress
        if not WAIT_VIEW.muted:
            with WAIT_VIEW.out_of_the_way():
                WAIT_VIEW.muted = True
        with suppress(OSError):
            self._live.start()
            self._live.update(self._panel(progress), refresh=True)

    def close(self) -> None:
        """Remove the panel."""
        with suppress(OSError):
            self._live.stop()
        WAIT_VIEW.muted = False

    def _panel(self, progress: Progress) -> "RenderableType":
        from rich.panel import Panel
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        levels = _ASCII_LEVELS if self._live.console.options.ascii_only else _BLOCK_LEVELS
        activity = Text()
        if progress.recent_rates_hz:
            activity.append(_bars(progress.recent_rates_hz, levels), "cyan")
            activity.append(f" {max(progress.recent_rates_hz):.0f} Hz")

        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim", no_wrap=True)
        table.add_column(width=58, overflow="fold")
        for label, text, style in _urgent_rows(progress):
            table.add_row(label, Text(text, style))
        table.add_row(_what_counts(progress), _network_time(progress))
        table.add_row("", ProgressBar(progress.duration_ms, progress.network_time_ms, width=48))
        table.add_row("Time left", clock(progress.time_left_s))
        if _has_a_cell(progress):
            table.add_row("Rig time", clock(progress.rig_time_s))
            table.add_row("Response rate", _responses(progress))
            table.add_row("Latency", latency_words(progress.latencies_ms) or "unknown")
            table.add_row("Faults", Text(fault_words(progress.faults) or "none"))
            table.add_row("Suspensions", str(progress.suspensions or "none"))
        if activity:
            table.add_row("Activity", activity)
        table.add_row("Folder", Text(str(progress.folder)))
        for trouble in progress.troubles[-_TROUBLES_IN_THE_PANEL:]:
            table.add_row("Trouble", Text(_trouble_line(trouble), "yellow"))
        for warning in progress.warnings:
            table.add_row("Warning", Text(warning, "yellow"))
        title = Text(f"{_who_answers(progress)}: {progress.phase}")
        return Panel.fit(table, title=title, subtitle="Ctrl-C stops; the run can be resumed")


@contextmanager
def live_view() -> Iterator[PlainView | TerminalView]:
    """Open the view that suits standard error, and close it on leaving."""
    view = TerminalView() if sys.stderr.isatty() else PlainView()
    try:
        yield view
    finally:
        view.close()
