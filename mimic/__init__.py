"""Mimic a recurrent network with one neuron. The names in `__all__` are the public API.

Begin with `run`, which plays an experiment on a virtual or a living cell, and `resume`, which carries one on.
Before a run, `characterize` measures the cell and `plan` estimates the cost. After it, there are `analyze`,
`report` and `export`, and `load` gives its spikes, pulses and picture. Each function's own help has its parameters
and an example.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mimic.errors import BadInput, Interrupted, MimicError
from mimic.hidden_packages import refuse_hidden_packages
from mimic.version import __version__

__all__ = [
    "BadInput",
    "Interrupted",
    "MimicError",
    "Progress",
    "Result",
    "__version__",
    "analyze",
    "audit",
    "bank_protocol",
    "characterize",
    "check_rig",
    "clamp",
    "export",
    "fidelity",
    "init",
    "init_rig",
    "list_runs",
    "load",
    "plan",
    "record_bank",
    "report",
    "reproduce",
    "resume",
    "resume_sweep",
    "run",
    "scan_rig",
    "serve_rig",
    "simulate",
    "status",
    "sweep",
]

# Each is loaded on first use, so that a command imports only what it needs.
_HOMES = {
    "api.analyze": ("analyze",),
    "api.audit": ("audit",),
    "api.bank": ("bank_protocol", "record_bank"),
    "api.export": ("export", "report"),
    "api.forecast": ("fidelity", "plan"),
    "api.init": ("init",),
    "api.load": ("load",),
    "api.measure": ("characterize", "clamp", "scan_rig"),
    "api.reproduce": ("reproduce",),
    "api.result": ("Result",),
    "api.resume": ("resume",),
    "api.rig": ("check_rig", "init_rig", "serve_rig"),
    "api.run": ("run", "simulate"),
    "api.status": ("list_runs", "status"),
    "api.sweep": ("resume_sweep", "sweep"),
    "progress": ("Progress",),
}

if TYPE_CHECKING:
    from mimic.api.analyze import analyze
    from mimic.api.audit import audit
    from mimic.api.bank import bank_protocol, record_bank
    from mimic.api.export import export, report
    from mimic.api.forecast import fidelity, plan
    from mimic.api.init import init
    from mimic.api.load import load
    from mimic.api.measure import characterize, clamp, scan_rig
    from mimic.api.reproduce import reproduce
    from mimic.api.result import Result
    from mimic.api.resume import resume
    from mimic.api.rig import check_rig, init_rig, serve_rig
    from mimic.api.run import run, simulate
    from mimic.api.status import list_runs, status
    from mimic.api.sweep import resume_sweep, sweep
    from mimic.progress import Progress
else:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                refuse_hidden_packages()
                return getattr(import_module(f"mimic.{module}"), name)
        raise AttributeError(f"module 'mimic' has no attribute {name!r}")


def __dir__() -> list[str]:
    """List the public API, loaded or not, for `dir` and for completion in a notebook."""
    return [*__all__, "__all__", "__doc__", "__file__", "__name__", "__path__"]
