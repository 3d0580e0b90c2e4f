"""From a preset or a file, with overrides, to a checked experiment."""

import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hardware.mqtt.address import refuse_secrets
from mimic.errors import BadInput
from mimic.experiment import default_memory, model_options, precedence, rules
from mimic.experiment.cell_file import CellFiles, read_cells
from mimic.experiment.file_kinds import FileKind, read_settings
from mimic.experiment.keys import NETWORK_KEYS, Experiment
from mimic.experiment.mistakes import checked, refusal
from mimic.experiment.overrides import Table, by_dotted_key, merge, value_at, with_overrides
from mimic.experiment.scheme_table import DEFAULT_PRESET, SCHEMES, preset
from mimic.hardware_errors import explained
from mimic.inputs.networks.contract import is_array

_DRAWN_SEEDS = 2**31


def load_experiment(
    source: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None,
    *,
    cell: CellFiles = None,
    seed: int | None = None,
    rig: Sequence[str] | None = None,
    network: Any = None,
    default_seed: int | None = None,
    simulated: bool = False,
    only_measures: bool = False,
    lenient: bool = False,
    former_memory: bool = False,
) -> Experiment:
    """Put an experiment together from all its sources, and check it. precedence.py says which source wins.

    Args:
        source: A preset's name, or an experiment file.
        overrides: Values by dotted key.
        cell: Files from `characterize`.
        seed: The seed, if it was given by its own flag.
        rig: The rigs' URLs. None leaves the choice to the experiment, and an empty list chooses the virtual neuron.
        network: A networkx graph, a NumPy or SciPy matrix, or None for the experiment's own network.
        default_seed: Takes the place of a drawn seed.
        simulated: Whether every node gets a virtual neuron of its own.
        only_measures: Whether it only serves to measure a cell. `source` may then be a cell's file.
        lenient: Lay the sources over each other as the first release did, even where that leaves a setting without
            effect. Only a sweep that it stored needs this.
        former_memory: Where `scheme.memory` is left out, take that of the first two releases. Only a sweep that they
            stored needs this.

    Raises:
        BadInput: A file is of the wrong kind, a value is wrong, or one that was asked for could not take effect.
    """
    name = os.fspath(source)
    asked = by_dotted_key(overrides or {})

    table = _read_source(name, or_cell_file=only_measures or lenient)
    table = _with_paths_from(Path(name).parent, table)
    cells = read_cells(cell, first_decides=lenient)
    if lenient:
        table = with_overrides(with_overrides(table, cells.overrides), asked)
        # What follows refuses only what was asked for.
        asked = {}
    else:
        table = _with_later_sources(table, cells.overrides, asked, simulated)
    table = _with_flags(table, asked, seed, rig)
    if default_seed is not None:
        table.setdefault("seed", default_seed)
    if former_memory:
        table = merge(default_memory.of_former_releases(table), table)
    table = _with_paths_from(Path(), table)
    if network is not None:
        if asked.get("network.file") is not None:
            raise BadInput("Both a graph or matrix and network.file are given. Leave out one of them.")
        stand_in = "a matrix" if is_array(network) else "a networkx graph"
        table = with_overrides(table, {"network.file": stand_in})

    described = f"{name}, with its overrides," if overrides else name
    if value_at(table, "network", "file") is None and not table.get("drive"):
        experiment = resolve(table, described)
    else:
        experiment = _resolve_with_files(table, described, asked, network)
    return experiment if experiment.rig.urls else with_notes(experiment, cells.notes)


def _read_source(name: str, *, or_cell_file: bool) -> Table:
    """Return the table of an experiment file, or the one key that picks a preset."""
    # Unlike Path's methods, these never raise, even for a name that no file could have.
    if name in SCHEMES and not os.path.isfile(name):  # noqa: PTH113
        return {"scheme": {"kind": name}}
    if os.path.isdir(name):  # noqa: PTH112
        raise BadInput(f"{name} is a folder. Give an experiment file or a preset, or use `mimic resume`.")
    if not os.path.exists(name):  # noqa: PTH110
        raise BadInput(f"{name!r} is neither a file nor a preset. {preset_hint(name)}")
    table = read_settings(Path(name), FileKind.EXPERIMENT, or_cell_file=or_cell_file)
    if not table:
        raise BadInput(f"{name} has no settings in it. `mimic init PRESET` writes a file to start from.")
    return table


def _with_later_sources(table: Table, from_cells: dict[str, Any], asked: dict[str, Any], simulated: bool) -> Table:
    """Lay the cells' files over the table, and then the overrides."""
    # A simulation takes each cell's fc only for typed cells.
    is_typed = asked.get("planner.cells", value_at(table, "planner", "cells")) == "typed"
    uses_each_fc = is_typed or not simulated

    if uses_each_fc and precedence.EACH_FC not in asked:
        from_cells = precedence.fit_to_each_cell(table, from_cells)
    table = model_options.unless_model_changes(table, from_cells)
    table = with_overrides(table, precedence.with_virtual_fc(from_cells))
    table = model_options.unless_model_changes(table, asked)
    if uses_each_fc:
        asked = precedence.fit_to_each_cell(table, asked)
    return with_overrides(table, precedence.with_virtual_fc(asked))


def _with_flags(table: Table, asked: Mapping[str, Any], seed: int | None, rig: Sequence[str] | None) -> Table:
    flags = rig_override(rig)
    if seed is not None:
        flags["seed"] = seed
    precedence.refuse_two_values("rig.url", "--rig", flags.get("rig.url"), asked)
    precedence.refuse_two_values("seed", "--seed", seed, asked)
    return with_overrides(table, flags)


def _with_paths_from(folder: Path, table: Table) -> Table:
    """Make `network.file`, `drive.file` and `bank.source` absolute, taking a relative one from this folder."""
    for section in ("network", "drive"):
        name = value_at(table, section, "file")
        if isinstance(name, str):
            table = with_overrides(table, {f"{section}.file": _path_from(folder, name)})
    banks = value_at(table, "bank", "source")
    if isinstance(banks, str):
        table = with_overrides(table, {"bank.source": _path_from(folder, banks)})
    elif isinstance(banks, list) and all(isinstance(name, str) for name in banks):
        table = with_overrides(table, {"bank.source": [_path_from(folder, name) for name in banks]})
    return table


def _path_from(folder: Path, name: str) -> str:
    return str((folder / os.path.expanduser(name)).absolute())  # noqa: PTH111 (it never raises)


def _resolve_with_files(table: Table, source: str, asked: Mapping[str, Any], graph: Any) -> Experiment:
    """Check the table, read the files that it names, and check it again with what they decide."""
    from mimic.experiment.named_files import read_named_files

    # The rules that a network's file bears on must wait for it.
    is_generated = value_at(table, "network", "file") is None
    files = read_named_files(resolve(table, source, with_rules=is_generated), graph)
    experiment = resolve(with_overrides(table, files.decided), source)
    if not is_generated:
        overruled = list(precedence.overruled_by_network(asked, files.decided, has_all_weights=files.has_all_weights))
        if overruled:
            raise refusal(source, overruled)
    return experiment.with_file_contents(files.contents)


def with_notes(experiment: Experiment, notes: Sequence[str]) -> Experiment:
    """Add sentences to the notes that a run's summary, or a plan, will show."""
    if not notes:
        return experiment
    contents = experiment.file_contents
    return experiment.with_file_contents(replace(contents, notes=[*contents.notes, *notes]))


def rig_override(urls: Sequence[str] | None) -> dict[str, Any]:
    """Return the override that chooses these rigs. None chooses nothing, and an empty list the virtual neuron."""
    if urls is None:
        return {}
    if len(urls) == 0:
        return {"rig.url": None}
    if len(urls) == 1:
        return {"rig.url": urls[0]}
    return {"rig.url": list(urls)}


def changed(experiment: Experiment, overrides: Mapping[str, Any], source: str) -> Experiment:
    """Return a checked copy with exactly these keys changed. `source` names it in a refusal.

    A `scheme.memory` that was left out stays so, and follows a change of planner as it would in a new run.
    """
    table = model_options.unless_model_changes(experiment.model_dump(exclude_none=True), overrides)
    if experiment.memory_left_out:
        del table["scheme"]["memory"]
    return resolve(with_overrides(table, overrides), source).with_file_contents(experiment.file_contents)


def preset_hint(name: str) -> str:
    """List the presets, after the one that this name may be a misspelling of."""
    presets = f"The presets are {', '.join(SCHEMES)}."
    close = get_close_matches(name.lower(), SCHEMES, n=1)
    return f"Did you mean {close[0]}? {presets}" if close else presets


def resolve(given: Table, source: str, *, with_rules: bool = True) -> Experiment:
    """Fill in what a table leaves out, and check the whole. No file that it names is read.

    Args:
        given: The settings, not yet checked.
        source: Names them in a refusal.
        with_rules: Whether to judge combinations of values as well as single ones.
    """
    _refuse_secrets_in(value_at(given, "rig", "url"))
    judge = rules.problems if with_rules else None
    experiment = checked(Experiment, given, source=source, defaults=_defaults_for(given), rules=judge)
    if experiment.scheme.memory and value_at(given, "scheme", "memory") is None:
        return experiment.with_memory_left_out()
    return experiment


def _refuse_secrets_in(one_or_more_urls: Any) -> None:
    """Refuse a password in a URL before any other check, whose message could repeat it."""
    urls = one_or_more_urls if isinstance(one_or_more_urls, list) else [one_or_more_urls or ""]
    with explained():
        for url in urls:
            refuse_secrets(str(url))


def _defaults_for(given: Table) -> Table:
    """Return the preset of the table's scheme, with the defaults that depend on its other keys."""
    scheme_kind = value_at(given, "scheme", "kind")
    is_known = isinstance(scheme_kind, str) and scheme_kind in SCHEMES
    defaults = preset(scheme_kind if is_known else DEFAULT_PRESET)
    if "memory" in defaults["scheme"]:
        defaults["scheme"]["memory"] = default_memory.for_planner(defaults["scheme"]["kind"], given)

    frequency_hz = value_at(given, "cell", "critical_frequency_hz")
    if not precedence.is_frequency(frequency_hz):
        frequency_hz = defaults["cell"]["critical_frequency_hz"]
    network_kind = str(value_at(given, "network", "kind"))
    dependent = {
        "seed": secrets.randbelow(_DRAWN_SEEDS),
        "virtual_neuron": {"critical_frequency_hz": frequency_hz, **model_options.defaults(given)},
        "network": NETWORK_KEYS.get(network_kind, {}),
    }
    return merge(defaults, dependent)
