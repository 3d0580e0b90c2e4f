"""Spreads work over processes on this computer.

It uses loky, whose workers do not run the user's script again, as those of multiprocessing would.
"""

import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_MOST_DEFAULT_WORKERS = 16


def in_processes(
    function: Callable[[Item], Value], items: Iterable[Item], workers: int | None = None
) -> Iterator[Value]:
    """Yield `function(item)` for each item, in order. With one worker, this process does the work itself."""
    count = worker_count(workers)
    if count == 1:
        yield from map(function, items)
    else:
        with process_pool(count) as pool:
            yield from pool.map(function, items)


def worker_count(workers: int | None) -> int:
    """Return the number of workers that the user asked for, or else one for each core."""
    import loky

    cores: int = loky.cpu_count()
    # Users of joblib write -1 for all cores.
    if workers is not None and workers > 0:
        return workers
    return min(cores, _MOST_DEFAULT_WORKERS)


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Give a pool of processes, which are killed when the block ends, even if they are busy."""
    import loky

    pool = loky.ProcessPoolExecutor(workers, initializer=_ignore_ctrl_c)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _ignore_ctrl_c() -> None:
    """Leave Ctrl-C and Ctrl-Break to the parent, which ends its workers itself, without a traceback from each."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
