"""Writes a measured cell as a file of experiment keys: its virtual twin."""

from collections.abc import Mapping

from pydantic import BaseModel

from mimic.errors import BadInput
from mimic.experiment.keys import CellSettings
from mimic.experiment.toml_writer import key_line
from mimic.summaries.measurement import CellFigures
from virtual_neuron.model import NeuronParameters

# What an experiment's keys allow.
_LOWEST_FC_HZ = 0.1
_HIGHEST_FC_HZ = 50
_MOST_PRECONDITIONING_PULSES = 100_000
_MOST_JITTER_US = 2000

# What they are by default. A twin sets the first two only if its cell needs more.
_USUAL_PRECONDITIONING_PULSES = 1500
_USUAL_WINDOW_MS = (2, 10)
_USUAL_REST_LATENCY_MS = 3.0

_SPARE_PRECONDITIONING_PULSES = 100
# The detection window must hold a spike that is this many s.d. late, and then gets some more.
_LATE_SPIKE_JITTERS = 4
_SPARE_WINDOW_MS = 1

# By whether the twin explains its cell. TOML has no null.
_TWIN_FITS = {True: "good", False: "poor", None: "unproven"}


def twin_toml(figures: CellFigures, origin: str) -> str:
    """Return the text of a twin's file. `origin` says, for its heading, which cell was measured.

    Raises:
        BadInput: No experiment could use this fc.
    """
    frequency_hz = figures["critical_frequency_hz"]
    if not _LOWEST_FC_HZ <= frequency_hz <= _HIGHEST_FC_HZ:
        raise BadInput(
            f"fc comes to {frequency_hz:g} Hz, and a twin needs {_LOWEST_FC_HZ} to {_HIGHEST_FC_HZ}. "
            "Check the unit of the times."
        )
    lines = [
        *_heading(figures, origin),
        *_section("cell", CellSettings, _cell_keys(figures)),
        *_section("virtual_neuron", NeuronParameters, _neuron_keys(figures)),
    ]
    return "\n".join(lines) + "\n"


def _heading(figures: CellFigures, origin: str) -> list[str]:
    low_hz, high_hz = figures["critical_frequency_ci_hz"]
    low_alpha, high_alpha = figures["alpha_ci"]
    sentences = [
        f"The virtual twin of {origin}. Use it with --cell.",
        f"95% intervals: fc {low_hz:g} to {high_hz:g} Hz, alpha {low_alpha:g} to {high_alpha:g}.",
        *figures["warnings"],
    ]
    return [_comment(sentence) for sentence in sentences]


def _comment(text: str) -> str:
    """Make a TOML comment. A line break in a file's name must not end it."""
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def _section(name: str, model: type[BaseModel], values: Mapping[str, object]) -> list[str]:
    """Write a TOML table, without the keys that could not be measured."""
    lines = [key_line(model, key, value) for key, value in values.items() if value is not None]
    return ["", f"[{name}]", *lines]


def _cell_keys(figures: CellFigures) -> dict[str, object]:
    """Return what a run on the cell itself needs to know."""
    keys: dict[str, object] = {
        "critical_frequency_hz": figures["critical_frequency_hz"],
        "memory": figures["memory"],
        "short_memory": figures["short_memory"],
        "weak_pulses_matter": figures["weak_pulses_matter"],
        "method_holds": figures["method_holds"],
        "twin_fit": _TWIN_FITS[figures["twin_explains"]],
    }
    stretch_pulses = figures["stretch_pulses"] or 0
    needed_pulses = 2 * stretch_pulses + _SPARE_PRECONDITIONING_PULSES
    if needed_pulses > _USUAL_PRECONDITIONING_PULSES:
        keys["preconditioning_pulses"] = min(needed_pulses, _MOST_PRECONDITIONING_PULSES)

    opens_ms, closes_ms = _USUAL_WINDOW_MS
    jitter_ms = (figures["plateau_jitter_us"] or 0) / 1000
    late_spike_ms = (figures["plateau_latency_ms"] or 0) + _LATE_SPIKE_JITTERS * jitter_ms
    if late_spike_ms > closes_ms:
        keys["detection_window_ms"] = [opens_ms, round(late_spike_ms + _SPARE_WINDOW_MS)]
    return keys


def _neuron_keys(figures: CellFigures) -> dict[str, object]:
    """Return what makes the virtual neuron behave like the cell."""
    keys: dict[str, object] = {
        "critical_frequency_hz": figures["critical_frequency_hz"],
        **figures["twin"],
        "weak_weight": figures["weak_weight"] if figures["weak_pulses_matter"] else None,
    }
    if figures["alpha"] is None:
        del keys["alpha"]
    plateau_ms = figures["plateau_latency_ms"]
    if plateau_ms is not None:
        keys["rest_latency_ms"] = figures["rest_latency_ms"] or min(_USUAL_REST_LATENCY_MS, plateau_ms)
        keys["plateau_latency_ms"] = plateau_ms
        keys["plateau_jitter_us"] = min(figures["plateau_jitter_us"] or 0, _MOST_JITTER_US)
        keys["stretch_pulses"] = figures["stretch_pulses"]
    return keys
