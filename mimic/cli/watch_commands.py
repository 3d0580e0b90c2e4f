"""The command that shows a run in the browser."""

import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from mimic.cli.console import exit_status, say
from mimic.cli.options import RunArgument

app = typer.Typer()


@app.command(epilog="Example: mimic watch runs/first")
def watch(
    run: RunArgument,
    port: Annotated[
        int, typer.Option(metavar="N", help="The page's port. By default, any free one.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Follow a run on a live page: its trouble, sweeps, latency and raster.

    Start it in a second terminal, before, during or after the run. It only reads the run, and the page opens only on
    this computer. Ctrl-C ends the page, and leaves the run alone.
    """
    import webbrowser

    from threadpoolctl import threadpool_limits

    from mimic.api.watch import watch as served

    # The computer's other cores are left to the run.
    with exit_status(), threadpool_limits(1), served(run, port=port) as page, suppress(KeyboardInterrupt):
        print(page.url, flush=True)
        if not page.has_run:
            say(f"There is no run in {run} yet, so the page waits for one. `mimic status` lists the runs.")
        say("Open that address in a browser. Ctrl-C ends the page, and leaves the run alone.")
        if sys.stdout.isatty() and not no_browser:
            webbrowser.open(page.url)
        while True:
            time.sleep(1)
