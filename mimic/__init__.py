"""Mimic a recurrent network with one neuron. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING, Any

from mimic.errors import BadInput, Interrupted, MimicError
from mimic.version import __version__

__all__ = [
    "BadInput",
    "Interrupted",
    "MimicError",
    "Progress",
    "Result",
    "__version__",
    "init",
    "list_runs",
    "resume",
    "run",
    "status",
]

if TYPE_CHECKING:
    from mimic.api import Progress, Result, init, list_runs, resume, run, status
else:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `mimic --help` starts at once.
        if name in __all__:
            from mimic import api

            return getattr(api, name)
        raise AttributeError(f"module 'mimic' has no attribute {name!r}")
