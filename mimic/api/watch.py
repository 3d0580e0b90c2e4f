"""The call that serves the live page of a run."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mimic.api.result import PathLike
from mimic.errors import BadInput
from mimic.watch.server import PageServer
from mimic.watch.view import NoRunYet, View

_HIGHEST_PORT = 65_535
_STOPS_WITHIN_S = 0.05


class ServedPage(NamedTuple):
    """A live page's address, and whether its folder held a run when the page began."""

    url: str
    has_run: bool


@contextmanager
def watch(run: PathLike, *, port: int = 0) -> Iterator[ServedPage]:
    """Serve a run's live page to this computer, for as long as the `with` block lasts. It only reads the run.

    Args:
        run: The folder of a run, a simulation or a bank, or its name under runs/. It need not exist yet.
        port: 0 takes any free port.

    Raises:
        BadInput: The folder holds something else, or the port cannot be used.
    """
    if not 0 <= port <= _HIGHEST_PORT:
        raise BadInput(f"There is no port {port}. Give one from 1024 to {_HIGHEST_PORT}, or leave out --port.")
    view = View(Path(run))
    has_run = True
    try:
        view.refuse_if_unfit()
    except NoRunYet:
        has_run = False
    try:
        server = PageServer(view, port)
    except OSError as error:
        raise BadInput(f"Cannot use port {port}: {error.strerror}. Choose another, or leave out --port.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(_STOPS_WITHIN_S,), daemon=True).start()
        try:
            yield ServedPage(server.url, has_run)
        finally:
            server.shutdown()
