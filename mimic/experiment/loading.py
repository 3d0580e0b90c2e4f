"""From a preset or a file, with overrides, to a checked experiment."""

import os
import secrets
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hardware.mqtt.address import refuse_secrets
from mimic.errors import BadInput
from mimic.experiment import rules
from mimic.experiment.model import Experiment
from mimic.experiment.presets import DEFAULT_PRESET, NETWORK_KEYS, PRESETS
from mimic.settings.problems import checked, explained
from mimic.settings.reading import Table, merge, read_toml, with_overrides

CellFiles = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def load_experiment(
    source: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None,
    *,
    cell: CellFiles = None,
    seed: int | None = None,
    rig: Sequence[str] | None = None,
    network: Any = None,
    default_seed: int | None = None,
) -> Experiment:
    """Later ones win: the file, the cell's file, `overrides`, then `seed` and `rig`. An empty `rig` means none."""
    name = os.fspath(source)
    # These two never raise, even for a name that no file could have.
    if name in PRESETS and not os.path.isfile(name):  # noqa: PTH113
        table: Table = {"scheme": {"kind": name}}
    elif os.path.isdir(name):  # noqa: PTH112
        raise BadInput(f"{name} is a folder. Give an experiment file or a preset, or use `mimic resume`.")
    elif not os.path.exists(name):  # noqa: PTH110
        raise BadInput(f"{name!r} is neither a file nor a preset. {preset_hint(name)}")
    elif not (table := read_toml(Path(name))):
        raise BadInput(f"{name} has no settings in it. `mimic init PRESET` writes a file to start from.")
    table = _with_paths_from(table, Path(name).parent)
    table = with_overrides(with_overrides(table, read_cell(cell)), overrides or {})
    table = with_overrides(table, rig_override(rig) | ({} if seed is None else {"seed": seed}))
    if default_seed is not None:
        table.setdefault("seed", default_seed)
    table = _with_paths_from(table, Path())
    if network is not None:
        table = with_overrides(table, {"network.file": "a networkx graph"})
    source = f"{name}, with its overrides," if overrides else name
    if _value(table, "network", "file") is None and not table.get("drive"):
        return resolve(table, source)

    from mimic.experiment.given import read_given

    # The rules that a network's file bears on must wait for it.
    given, decided = read_given(resolve(table, source, with_rules=_value(table, "network", "file") is None), network)
    return resolve(with_overrides(table, decided), source).with_given(given)


def _with_paths_from(table: Table, folder: Path) -> Table:
    paths = {
        f"{section}.file": path
        for section in ("network", "drive")
        if isinstance(path := _value(table, section, "file"), str)
    }
    home = {key: os.path.expanduser(path) for key, path in paths.items()}  # noqa: PTH111 (it never raises)
    return with_overrides(table, {key: str((folder / path).absolute()) for key, path in home.items()})


def rig_override(urls: Sequence[str] | None) -> dict[str, Any]:
    return {} if urls is None else {"rig.url": urls[0] if len(urls) == 1 else list(urls) or None}


def cell_paths(files: CellFiles) -> list[str | os.PathLike[str]]:
    return [files] if isinstance(files, str | os.PathLike) else list(files or ())


def read_cell(files: CellFiles) -> dict[str, Any]:
    """Cells' files as overrides. Of several, each gives its fc, and the planner must suit the most demanding."""
    cells = [_read_cell(file) for file in cell_paths(files)]
    if len(cells) < 2:
        return cells[0] if cells else {}
    each_hz = [cell["cell.critical_frequency_hz"] for cell in cells]
    matter = {cell.get("cell.weak_pulses_matter") for cell in cells}
    return cells[0] | {
        "cell.critical_frequency_hz": round(sum(each_hz) / len(cells), 3),
        "cell.critical_frequencies_hz": each_hz,
        "cell.memory": max(cell.get("cell.memory", 0) for cell in cells) or None,
        "cell.short_memory": False if any(cell.get("cell.short_memory") is False for cell in cells) else None,
        "cell.weak_pulses_matter": False if matter == {False} else None,
        "virtual_neuron.critical_frequency_hz": round(sum(each_hz) / len(cells), 3),
    }


def _read_cell(file: str | os.PathLike[str]) -> dict[str, Any]:
    """It is checked alone, so that its mistakes are reported under its own name."""
    table = read_toml(Path(file))
    if set(table) - {"cell", "virtual_neuron"} or _value(table, "cell", "critical_frequency_hz") is None:
        raise BadInput(
            f"{file} is not a cell's file, which has only [cell], with critical_frequency_hz, and [virtual_neuron]. "
            "`mimic characterize` writes one."
        )
    checked(Experiment, table, source=str(file), defaults={"seed": 0, **PRESETS[DEFAULT_PRESET]})
    return {f"{section}.{key}": value for section, keys in table.items() for key, value in keys.items()}


def changed(experiment: Experiment, overrides: Mapping[str, Any], source: str) -> Experiment:
    return resolve(with_overrides(experiment.model_dump(exclude_none=True), overrides), source).with_given(
        experiment.given
    )


def preset_hint(name: str) -> str:
    close = get_close_matches(name.lower(), PRESETS, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"The presets are {', '.join(PRESETS)}."


def resolve(given: Table, source: str, *, with_rules: bool = True) -> Experiment:
    """Fill in what is left out from the preset of the same scheme, and check the whole."""
    urls = _value(given, "rig", "url")
    for url in urls if isinstance(urls, list) else [urls or ""]:
        with explained():
            refuse_secrets(str(url))
    kind = _value(given, "scheme", "kind")
    preset = PRESETS[kind if isinstance(kind, str) and kind in PRESETS else DEFAULT_PRESET]
    frequency = _value(given, "cell", "critical_frequency_hz")
    if type(frequency) not in (int, float) or not 0.1 <= frequency <= 50:
        frequency = preset["cell"]["critical_frequency_hz"]
    defaults = merge(preset, {"seed": secrets.randbelow(2**31), "virtual_neuron": {"critical_frequency_hz": frequency}})
    defaults = merge(defaults, {"network": NETWORK_KEYS.get(str(_value(given, "network", "kind")), {})})
    return checked(
        Experiment, given, source=source, defaults=defaults, rules=rules.problems if with_rules else lambda _: ()
    )


def _value(table: Table, section: str, key: str) -> Any:
    inner = table.get(section)
    return inner.get(key) if isinstance(inner, dict) else None
