"""The `mimic` command."""

import signal
import sys


def main() -> None:
    # Every polite way of ending a process counts as Ctrl-C. A hang-up that `nohup` ignores stays ignored.
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        # A path may have letters that the console's code page lacks.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        from mimic.cli.app import app

        app(prog_name="mimic")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
