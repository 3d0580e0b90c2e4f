"""Writes an experiment file to start from."""

from pathlib import Path

from mimic.api.result import PathLike
from mimic.errors import BadInput
from mimic.experiment.default_memory import least_with_economy
from mimic.experiment.keys import RigChoice
from mimic.experiment.loader import preset_hint, resolve
from mimic.experiment.scheme_table import SCHEMES
from mimic.experiment.toml_writer import to_toml
from mimic.store.files import write_new

_EXAMPLE_URL = "mqtt://127.0.0.1:1883/rig"
# Left unset, so that the seed is drawn, the memory follows the planner, the virtual neuron answers, and its fc follows
# the cell's.
_ONLY_SHOWN = {"seed", "scheme.memory", "rig.url", "virtual_neuron.critical_frequency_hz"}


def init(preset: str, file: PathLike | None = None) -> Path:
    """Write a preset as an experiment file, with a comment on every key, to edit and then run.

    Args:
        preset: A scheme's name, such as "discrete-above".
        file: The file to write. By default, PRESET.toml in the working folder.

    Returns:
        The file's path.

    Raises:
        BadInput: There is no such preset, or the file exists or cannot be written. Nothing is ever overwritten.

    Example:
        >>> mimic.init("discrete-sub", "bursts.toml").name
        'bursts.toml'
    """
    if preset not in SCHEMES:
        raise BadInput(f"{preset!r} is not a preset. {preset_hint(preset)}")
    path = Path(file or f"{preset}.toml")
    heading = (
        f"An experiment for mimic, after Goldental et al. (2015):\n{SCHEMES[preset].title}.\n"
        "A key that is left out takes the value shown here. Try it with `mimic run THIS_FILE --dry-run`."
    )
    experiment = resolve({"seed": 1, "scheme": {"kind": preset}}, preset)
    if experiment.scheme.memory:
        heading += (
            f"\nWith the economy planner, a memory that is left out is {least_with_economy(preset)}, "
            "or the cell's own if that is longer.\nTo choose one for either planner, remove the # before it."
        )
    experiment = experiment.model_copy(update={"rig": RigChoice(url=_EXAMPLE_URL)})
    text = to_toml(experiment, heading, commented_out=_ONLY_SHOWN)
    return write_new(path, text)
