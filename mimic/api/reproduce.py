"""Computes published results afresh. The papers are plug-ins, found by name."""

import time
from collections.abc import Callable, Sequence
from difflib import get_close_matches

from hardware import plugins
from mimic.api.paper_contract import PAPERS, Comparison, Paper, Workspace
from mimic.api.paper_rows import rows_over_seeds, tally
from mimic.api.result import PathLike, Result
from mimic.errors import BadInput
from mimic.store import folder as folders
from mimic.store.files import write_json
from mimic.summaries.studies import PaperSummary, ReproductionSummary
from mimic.version import __version__

ALL = "all"

_HIGHEST_SEED = 2**31 - 1
_MOST_SEEDS = 100


def papers() -> dict[str, str]:
    """Return each installed paper's name, with a line on what it covers."""
    covers = {}
    for name in plugins.installed(PAPERS):
        docstring = plugins.load(PAPERS, name).__doc__ or ""
        covers[name] = docstring.split("\n")[0]
    return covers


def reproduce(
    name: str,
    *,
    out: PathLike | None = None,
    seed: int = 1,
    seeds: int = 1,
    full: bool = False,
    workers: int | None = None,
    log: Callable[[str], None] = lambda _: None,
) -> Result[ReproductionSummary]:
    """Compute a source paper's results afresh, and compare each with the published one.

    Everything is virtual, so no rig is needed. A paper can take minutes. A result that differs from the paper's is
    no error: its row says so, with what is known of the cause. Each row has a class: a living-cell measurement, the
    paper's own simulation, or a consistency check. They weigh differently, so they are counted apart.

    Args:
        name: "goldental-2015-mimicking", "goldental-2015-oscillations", "vardi-2015", "masquelier-2013",
            "wallach-2008", or "all".
        out: A new or empty folder for the pictures, the runs and reproduction.json. By default, a dated one in
            runs/. With "all", each paper gets a folder of its own in it. With several seeds, so does each seed
            of a paper.
        seed: Fixes every random draw. From 0 to 2,147,483,647.
        seeds: How many seeds to compute, counting up from `seed`. From 1 to 100; each takes as long as the first.
        full: Whether to take the long setting, where a paper has one: longer runs, or more of them.
        workers: How many processes compute at once. By default, one for each core, up to 16.
        log: Is called with each line of progress. Pass `print` to see them.

    Returns:
        The folder, and the contents of reproduction.json. `summary["papers"][name]["comparisons"]` has a row for
        each result, with the keys `figure`, `quantity`, `ours`, `paper`, `tolerance`, `agrees` and `cause`.
        `ours` and `agrees` are the first seed's; `ours_by_seed`, `agrees_by_seed` and `seeds_agreeing` cover all.
        `evidence` is the row's class, and `bound_after_result` marks a tolerance that may have been set after a
        result was seen. `summary["classes"]` counts the rows of each class.

    Raises:
        BadInput: If there is no such paper, the seeds are out of range, `out` is in use, or the paper needs an
            extra that is not installed. With "all", such a paper is skipped, and its `skipped` says why.
        KeyboardInterrupt: On Ctrl-C. reproduction.json keeps the papers that were finished.

    Example:
        >>> result = mimic.reproduce("vardi-2015", out="vardi", log=print)  # doctest: +SKIP
        >>> rows = result.summary["papers"]["vardi-2015"]["comparisons"]  # doctest: +SKIP
        >>> differing = [row["figure"] for row in rows if not row["agrees"]]  # doctest: +SKIP

        A name that is not known is refused before any work:

        >>> mimic.reproduce("vardi")
        Traceback (most recent call last):
        mimic.errors.BadInput: There is no paper 'vardi'. Did you mean vardi-2015? ...
    """
    names = _chosen_papers(name)
    all_seeds = _chosen_seeds(seed, seeds)
    folder = folders.chosen_folder(out, f"reproduce-{name}")
    summary = ReproductionSummary(
        virtual=True, version=__version__, seed=seed, seeds=all_seeds, full=full, classes={}, papers={}, finished=False
    )
    for number, paper_name in enumerate(names, 1):
        log(f"{paper_name}, paper {number} of {len(names)}")
        paper_folder = folder / paper_name if name == ALL else folder
        workspaces = [
            Workspace(
                folder=paper_folder / f"seed-{each}" if seeds > 1 else paper_folder,
                seed=each,
                full=full,
                workers=workers,
                log=lambda line: log(f"  {line}"),
            )
            for each in all_seeds
        ]
        paper = plugins.load(PAPERS, paper_name)
        summary["papers"][paper_name] = _compute(paper, workspaces, may_skip=name == ALL)
        summary["classes"] = tally([row for done in summary["papers"].values() for row in done["comparisons"]])
        summary["finished"] = number == len(names)
        # After each paper, so that an interruption keeps those before it.
        write_json(folder / "reproduction.json", summary)
    return Result(folder, summary)


def _chosen_seeds(first: int, count: int) -> list[int]:
    """Return the seeds to compute, or refuse them."""
    if not 1 <= count <= _MOST_SEEDS:
        raise BadInput(f"--seeds must be from 1 to {_MOST_SEEDS}, not {count}.")
    highest_first = _HIGHEST_SEED - (count - 1)
    if not 0 <= first <= highest_first:
        raise BadInput(f"--seed must be from 0 to {highest_first:,}, not {first}.")
    return list(range(first, first + count))


def _chosen_papers(name: str) -> Sequence[str]:
    """Return the papers that a name stands for, or refuse it."""
    known = plugins.installed(PAPERS)
    if name == ALL:
        return known
    if name in known:
        return [name]
    containing = [each for each in known if name.lower() in each]
    close = containing or get_close_matches(name.lower(), known)
    hint = f"Did you mean {close[0]}? " if close else ""
    raise BadInput(f"There is no paper {name!r}. {hint}Give {ALL}, or one of {', '.join(known)}.")


def _compute(paper: Paper, workspaces: Sequence[Workspace], may_skip: bool) -> PaperSummary:
    """Run one paper with each seed. If it refuses and `may_skip`, keep the rows it gave and its reason."""
    began_at = time.monotonic()
    by_seed: list[list[Comparison]] = [[] for _ in workspaces]
    skipped = None
    try:
        for workspace, comparisons in zip(workspaces, by_seed, strict=True):
            if len(workspaces) > 1:
                workspace.log(f"seed {workspace.seed}")
            folders.make(workspace.folder)
            for comparison in paper(workspace):
                comparisons.append(comparison)
    except BadInput as error:
        if not may_skip:
            raise
        skipped = str(error)
    rows = rows_over_seeds(by_seed)
    seconds = round(time.monotonic() - began_at, 1)
    return PaperSummary(comparisons=rows, classes=tally(rows), skipped=skipped, seconds=seconds)
