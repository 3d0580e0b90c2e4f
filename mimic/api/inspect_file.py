"""Shows how a file of a network, of spikes or of pulses is read."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from mimic import waits
from mimic.api.inspect_clues import could_be_spikes, likeliest_kind
from mimic.api.inspect_network import FoundNetwork, network_in_file, network_of_experiment
from mimic.api.inspect_times import FoundPulses, FoundSpikes, pulses_in_file, spikes_in_file
from mimic.errors import BadInput
from mimic.experiment.overrides import by_dotted_key
from mimic.inputs.input_file import InputFile
from mimic.inputs.recordings.contract import Choices
from mimic.store import folder as folders
from mimic.store.files import write_json
from mimic.summaries.inspection import Inspection

_Found = FoundNetwork | FoundSpikes | FoundPulses

_IN_WORDS = {"network": "a network", "spikes": "spike times", "pulses": "a table of pulses"}
# The kinds of file that each field of `Choices` is for. Any other field is for spikes alone.
_KINDS_OF_CHOICE = {
    "columns": ("spikes", "pulses"),
    "sheet": ("network", "spikes", "pulses"),
}
_HOW_TO_CHOOSE = {
    "network": "A network takes keys, like --set network.source_column=Pre or --set network.where=Type=chemical.",
    "spikes": "Spike times take the options of `mimic analyze`.",
    "pulses": "A table of pulses takes --column and --sheet.",
}
_LOOKS_LIKE_SPIKES = "Nothing in it names sources and targets, and it looks more like spike times."


def inspect_file(
    path: Path,
    *,
    kind: str | None,
    overrides: Mapping[str, Any],
    choices: Choices,
    out: Path | None = None,
    to: Path | None = None,
) -> Inspection:
    """Read a file with the reader that a run or an analysis would use, draw it, and return its summary.

    Args:
        path: A network, spike times, a table of pulses, or an experiment's file that names a network.
        kind: "network", "spikes" or "pulses". By default it is the only one that the file can be read as.
        overrides: For a network, values by dotted key.
        choices: For spikes and pulses, the options of the commands that read them.
        out: A new or empty folder for inspection.png and inspection.json. By default, a dated one in runs/.
        to: A new file for the picture, in place of that folder.

    Raises:
        BadInput: The file is refused, two kinds fit it, an option has no use for its kind, or `out` or `to` is taken.
    """
    if out is not None and to is not None:
        raise BadInput("--out names a folder for the picture, and --to a file. Leave out one of them.")
    if to is not None:
        from mimic.plots.picture_files import require_new_picture

        require_new_picture(to)
    folder = folders.chosen_folder(out, f"{path.stem}-inspection")
    with waits.step("Reading the file"):
        found = _read(path, kind, by_dotted_key(overrides), choices)
    picture = to or folder / "inspection.png"
    with waits.step("Drawing it"):
        from mimic.plots.picture_files import write_new_picture

        write_new_picture(picture, lambda file: _draw(file, found))
    found.summary["picture"] = str(picture)
    if to is None:
        write_json(folder / "inspection.json", found.summary)
    return found.summary


def _draw(file: BinaryIO, found: _Found) -> None:
    from mimic.plots.inspection_pictures import write_network, write_pulses, write_spikes

    if isinstance(found, FoundNetwork):
        write_network(file, found.edges, found.summary)
    elif isinstance(found, FoundSpikes):
        write_spikes(file, found.recording, found.summary)
    else:
        write_pulses(file, found.table, found.summary)


def _read(path: Path, kind: str | None, asked: dict[str, Any], choices: Choices) -> _Found:
    if kind is not None and kind not in _IN_WORDS:
        raise BadInput(f"--as must be network, spikes or pulses, not {kind!r}.")
    if os.path.isdir(path):  # noqa: PTH112 (it never raises)
        raise BadInput(f"{path} is a folder. Give one file; for a run, use `mimic status`.")
    if _is_experiment(path):
        if kind not in (None, "network"):
            raise BadInput(f"{path} is an experiment, of which the network is shown. Leave out --as.")
        kind = "network"
    kinds = _kinds_that_take(asked, choices, kind)
    if len(kinds) > 1:
        return _read_as_any(path, kinds, choices)
    found = _read_as(path, kinds[0], asked, choices)
    if isinstance(found, FoundNetwork) and could_be_spikes(found.edges):
        found.summary["notes"].append(_LOOKS_LIKE_SPIKES)
    return found


def _is_experiment(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _kinds_that_take(asked: Mapping[str, Any], choices: Choices, kind: str | None) -> list[str]:
    """Return the kinds of file for which every option has a use. None may be ignored in silence."""
    kinds_of_option: dict[str, tuple[str, ...]] = {"--set": ("network",)} if asked else {}
    for name, value in vars(choices).items():
        if value not in (None, {}, ()):
            option = "--column" if name == "columns" else "--" + name.replace("_", "-")
            kinds_of_option[option] = _KINDS_OF_CHOICE.get(name, ("spikes",))

    kinds = list(_IN_WORDS) if kind is None else [kind]
    for option, takers in kinds_of_option.items():
        left = [each for each in kinds if each in takers]
        if not left:
            raise BadInput(f"{option} has no use for {_IN_WORDS[kinds[0]]}. {_HOW_TO_CHOOSE[kinds[0]]}")
        kinds = left
    return kinds


def _read_as(path: Path, kind: str, asked: dict[str, Any], choices: Choices) -> _Found:
    if kind == "spikes":
        return spikes_in_file(path, choices)
    if kind == "pulses":
        return pulses_in_file(path, choices)
    sheet = choices.sheet
    if sheet is not None:
        if asked.get("network.sheet", sheet) != sheet:
            raise BadInput("--sheet and --set network.sheet give different values. Leave out one of them.")
        asked = {**asked, "network.sheet": sheet}
    found = network_of_experiment(path, asked) if _is_experiment(path) else network_in_file(path, asked)
    if sheet is not None:
        found.summary["notes"].append("A run takes the name of its sheet as network.sheet.")
    return found


def _read_as_any(path: Path, kinds: list[str], choices: Choices) -> _Found:
    """Give the file to the reader of each kind, and return what the only one that takes it has found."""
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (it never raises)
        raise BadInput(f"{path} can be read only once. Say what it holds, with {_flags(kinds)}.")
    # What is wrong with a missing or damaged file does not depend on its kind.
    InputFile(path)
    fits: dict[str, _Found] = {}
    refusals: dict[str, BadInput] = {}
    for kind in kinds:
        try:
            fits[kind] = _read_as(path, kind, {}, choices)
        except BadInput as error:
            # A new error, since the traceback of this one keeps all that was read in memory.
            refusals[kind] = BadInput(str(error))

    network = fits.get("network")
    if isinstance(network, FoundNetwork) and could_be_spikes(network.edges):
        del fits["network"]
        if not fits:
            raise BadInput(
                f"{path} could be spike times or a network. {_LOOKS_LIKE_SPIKES} "
                f"If it is a network, add --as network.\nAs spike times: {refusals['spikes']}"
            )
    if len(fits) > 1:
        readings = " or ".join(f"{_IN_WORDS[kind]} ({_roles(found)})" for kind, found in fits.items())
        raise BadInput(f"{path} could be {readings}. Say which, with {_flags(list(fits))}.")
    if fits:
        return next(iter(fits.values()))
    raise _likeliest_refusal(path, refusals, choices)


def _likeliest_refusal(path: Path, refusals: Mapping[str, BadInput], choices: Choices) -> BadInput:
    kind = likeliest_kind(path, choices.sheet)
    named_roles = " ".join(choices.columns)
    if "neuron" in named_roles:
        kind = "spikes"
    elif "latency" in named_roles or "fired" in named_roles:
        kind = "pulses"
    if kind not in refusals:
        return BadInput(f"{refusals['spikes']}\n--column is for spikes and pulses. {_HOW_TO_CHOOSE['network']}")
    if len(set(map(str, refusals.values()))) == 1:
        return refusals[kind]
    others = [each for each in refusals if each != kind]
    return BadInput(f"{refusals[kind]} It was taken for {_IN_WORDS[kind]}. If it is not, add {_flags(others)}.")


def _roles(found: _Found) -> str:
    return ", ".join(f"{role} in {column!r}" for role, column in found.summary["used"].items())


def _flags(kinds: list[str]) -> str:
    return " or ".join(f"--as {kind}" for kind in kinds)
