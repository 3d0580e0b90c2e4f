"""Mimic a recurrent network with one neuron. The names in `__all__` are the public API."""

from importlib import import_module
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
    "analyze",
    "audit",
    "characterize",
    "check_rig",
    "clamp",
    "export",
    "fidelity",
    "init",
    "init_rig",
    "list_runs",
    "plan",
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
    "api.auditing": ("audit",),
    "api.forecasting": ("fidelity", "plan"),
    "api.inspecting": ("Result", "init", "list_runs", "status"),
    "api.measuring": ("characterize", "clamp", "scan_rig"),
    "api.reading": ("analyze", "export", "report"),
    "api.reproducing": ("reproduce",),
    "api.rigs": ("check_rig", "init_rig", "serve_rig"),
    "api.running": ("resume", "run", "simulate"),
    "api.sweeping": ("resume_sweep", "sweep"),
    "engine.progress": ("Progress",),
}

if TYPE_CHECKING:
    from mimic.api.auditing import audit
    from mimic.api.forecasting import fidelity, plan
    from mimic.api.inspecting import Result, init, list_runs, status
    from mimic.api.measuring import characterize, clamp, scan_rig
    from mimic.api.reading import analyze, export, report
    from mimic.api.reproducing import reproduce
    from mimic.api.rigs import check_rig, init_rig, serve_rig
    from mimic.api.running import resume, run, simulate
    from mimic.api.sweeping import resume_sweep, sweep
    from mimic.engine.progress import Progress
else:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"mimic.{module}"), name)
        raise AttributeError(f"module 'mimic' has no attribute {name!r}")
