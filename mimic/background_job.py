"""Runs a job on its own thread and event loop, while the caller's thread takes Ctrl-C and reports.

So a blocked terminal cannot stall the cell, Ctrl-C never lands in the middle of a journal write, and a
notebook's own event loop is no obstacle.
"""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

Value = TypeVar("Value")

_REPORT_EVERY_S = 0.1
_THREAD_NAME = "mimic"


@dataclass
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


def run_in_background(
    job: Callable[[], Coroutine[Any, Any, Value]], stop: Stop, report: Callable[[], None] = lambda: None
) -> Value:
    """Run a job to its end on another thread, and return its result or raise its error.

    Args:
        job: Makes the coroutine to run, which must look at `stop`.
        stop: Gets one request for each KeyboardInterrupt.
        report: Is called on this thread ten times a second. An error in it stops the job, and is then raised.
    """
    results: list[Value] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            # The MQTT client cannot use Windows' default loop.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                results.append(runner.run(job()))
        except BaseException as error:
            errors.append(error)
        finally:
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
