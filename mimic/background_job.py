"""Runs a job on its own thread and event loop, while the caller's thread takes Ctrl-C and reports.

So a blocked terminal cannot stall the cell, Ctrl-C never lands in the middle of a journal write, and a
notebook's own event loop is no obstacle.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

from mimic.session_end import SessionEnd

Value = TypeVar("Value")

_REPORT_EVERY_S = 0.1
_THREAD_NAME = "mimic"
# Windows grants 5 s at the end of a session. A long train must leave time to halt the rig.
_FINISH_TRAIN_WITHIN_S = 2.0
_END_WITHIN_S = 4.5
_ASK_EVERY_S = 0.02


@dataclass(eq=False)
class Stop:
    """The user's requests to stop a job. One thread counts them, and the job looks at them."""

    requests: int = 0

    @property
    def soon(self) -> bool:
        """Whether the job should stop once the train that is playing has ended."""
        return self.requests >= 1

    @property
    def now(self) -> bool:
        """Whether the job should stop at once, because the user has asked twice."""
        return self.requests >= 2


_stops: list[Stop] = []
"""Those of the jobs that are running."""


def _stop_before_the_end() -> None:
    """Stop every job as Ctrl-C does, and then as a second one does. Wait meanwhile for the process to end by itself."""
    if not _stops:
        return
    began_at = time.monotonic()
    waited_s = 0.0
    while waited_s < _END_WITHIN_S:
        requests = 1 if waited_s < _FINISH_TRAIN_WITHIN_S else 2
        # Not through the caller's thread, which may be stuck in writing to the console.
        for stop in _stops.copy():
            stop.requests = max(stop.requests, requests)
        time.sleep(_ASK_EVERY_S)
        waited_s = time.monotonic() - began_at


def _ask_all_to_stop() -> bool:
    """Give every job one more request to stop, and return whether there was any job."""
    stops = _stops.copy()
    for stop in stops:
        stop.requests += 1
    return bool(stops)


SESSION_END = SessionEnd(on_end=_stop_before_the_end, on_break=_ask_all_to_stop)
"""There is one, as a process has one session."""


def run_in_background(
    job: Callable[[], Coroutine[Any, Any, Value]], stop: Stop, report: Callable[[], None] = lambda: None
) -> Value:
    """Run a job to its end on another thread, and return its result or raise its error.

    Args:
        job: Makes the coroutine to run, which must look at `stop`.
        stop: Gets one request for each KeyboardInterrupt. It is also asked when Windows ends the session.
        report: Is called on this thread ten times a second. An error in it stops the job, and is then raised.
    """
    results: list[Value] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        _stops.append(stop)
        try:
            SESSION_END.listen()
            # The MQTT client cannot use Windows' default loop.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                results.append(runner.run(job()))
        except BaseException as error:
            errors.append(error)
        finally:
            _stops.remove(stop)
            done.set()

    _start(threading.Thread(target=work, name=_THREAD_NAME), done, stop)
    # The inner loop does the waiting. The outer one goes back to it after each interruption.
    while not done.is_set():
        try:
            while not done.wait(_REPORT_EVERY_S):
                if not errors:
                    report()
        except KeyboardInterrupt:
            stop.requests += 1
        except BaseException as error:
            errors.append(error)
            stop.requests = max(stop.requests, 1)
    if errors:
        raise errors[0]
    return results[0]


def is_at_work() -> bool:
    """Whether any job is running now."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


def _start(thread: threading.Thread, done: threading.Event, stop: Stop) -> None:
    """Start the job's thread. A Ctrl-C meanwhile is a request to stop if the job has begun, and is raised if not."""
    try:
        thread.start()
    except KeyboardInterrupt:
        has_begun = thread in threading.enumerate() or done.is_set()
        if not has_begun:
            raise
        stop.requests += 1
