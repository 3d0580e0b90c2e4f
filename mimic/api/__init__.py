"""One function for each command. `mimic` exports them."""

from mimic.api.inspecting import Result, init, list_runs, status
from mimic.api.running import resume, run
from mimic.engine.progress import Progress

__all__ = ["Progress", "Result", "init", "list_runs", "resume", "run", "status"]
