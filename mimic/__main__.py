"""The `mimic` command."""

import atexit
import gc
import os
import signal
import sys
from functools import partial
from types import FrameType

from mimic.hidden_packages import HiddenPackage, refuse_hidden_packages

_OUTPUT_DESCRIPTORS = (1, 2)
# Python's own 700 has it search the libraries' objects for garbage again and again while they load.
_NEW_OBJECTS_PER_COLLECTION = 50_000


def _hang_up(terminals: list[int], number: int, _: FrameType | None) -> None:
    """Stop as at Ctrl-C, with what would have gone to the closed terminal thrown away."""
    # The shell and the system may each send one. A second must not count as a second Ctrl-C.
    signal.signal(number, signal.SIG_IGN)
    for terminal in terminals:
        os.dup2(os.open(os.devnull, os.O_WRONLY), terminal)
    raise KeyboardInterrupt


def _treat_signals_as_ctrl_c() -> None:
    """Make every polite way of ending a process stop a run in good order."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    # A hang-up that `nohup` ignores stays ignored.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        terminals = [descriptor for descriptor in _OUTPUT_DESCRIPTORS if os.isatty(descriptor)]
        signal.signal(signal.SIGHUP, partial(_hang_up, terminals))


def _collect_garbage_rarely() -> None:
    """Search for garbage less often, and not at all at the exit, when every file is closed already."""
    gc.set_threshold(_NEW_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def main() -> None:
    """Run the command line, and exit with its status."""
    # Only there, because a rarer search is a longer one, and a rig must keep time.
    if sys.argv[1:2] == ["simulate"]:
        _collect_garbage_rarely()
    _treat_signals_as_ctrl_c()
    for stream in (sys.stdout, sys.stderr):
        # A path may have letters that the console's code page lacks.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        refuse_hidden_packages()
        from mimic.cli.app import app

        app(prog_name="mimic")
    except HiddenPackage as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
