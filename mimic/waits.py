"""Names the slow steps that are under way, so that a command can say what its user is waiting for.

Code at any depth, and on any thread, marks a step. Marking prints nothing and never blocks. The command line looks at
`current` from a thread of its own, in mimic/cli/wait_view.py.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(eq=False)
class Step:
    """A piece of work that may take long.

    Attributes:
        what: Says what is being done, such as "Reading the bank".
        total: How many parts it has, if that is known.
        done: How many of those are done.
    """

    what: str
    total: int | None = None
    done: int = 0

    def __str__(self) -> str:
        if self.total is None:
            return self.what
        return f"{self.what}: {self.done:,} of {self.total:,} done"


_under_way: list[Step] = []


@contextmanager
def step(what: str, total: int | None = None) -> Iterator[Step]:
    """Mark a block, or as a decorator a function, as a step. The block may count its parts in the step's `done`."""
    marked = Step(what, total)
    _under_way.append(marked)
    try:
        yield marked
    finally:
        _under_way.remove(marked)


def current() -> str | None:
    """Describe the latest step that is still under way, or return None if there is none."""
    # A slice, because another thread may end the step at any moment.
    latest = _under_way[-1:]
    return str(latest[0]) if latest else None
