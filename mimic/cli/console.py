"""Talking to the terminal: questions, messages, JSON and the exit status."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import typer

from mimic.cli.wait_view import WAIT_VIEW, waits_shown
from mimic.errors import BadInput, MimicError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def say(text: str) -> None:
    """Print to standard error. A closed terminal or pipe must not end a run, so that is no error."""
    with WAIT_VIEW.out_of_the_way(), suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def print_lines(lines: Iterable[str]) -> None:
    """Print each line to standard output."""
    text = "\n".join(lines)
    with WAIT_VIEW.out_of_the_way():
        print(text)


def print_json(value: object) -> None:
    """Print a value as JSON to standard output."""
    print_lines([json.dumps(value, indent=2)])


def with_folder(folder: Path, summary: Mapping[str, object]) -> dict[str, object]:
    """Return what `--json` prints for a result: its folder, and then its summary."""
    return {"folder": str(folder), **summary}


def consent(yes: bool) -> bool | Callable[[str], bool]:
    """Return the API's `confirm`: True with `--yes`, and otherwise a function that asks at the terminal."""
    return True if yes else _ask


def _ask(question: str) -> bool:
    with WAIT_VIEW.out_of_the_way():
        print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if not sys.stdin:
        return False
    return sys.stdin.readline().strip().lower() in ("y", "yes")


@contextmanager
def exit_status() -> Iterator[None]:
    """Show a command's slow steps, and turn its error into one message and an exit status, with no traceback."""
    try:
        with waits_shown():
            yield
    except MimicError as error:
        say(f"Error: {error}")
        raise typer.Exit(BAD_INPUT if isinstance(error, BadInput) else FAILED) from None
    except MemoryError:
        say("Error: Out of memory. What was recorded is safe. Use a smaller network or a larger computer.")
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        say("Interrupted. `mimic status` shows the runs that can be resumed.")
        raise typer.Exit(INTERRUPTED) from None
