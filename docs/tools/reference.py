"""Writes the manual's reference from the code: the commands, the keys of the files, the presets and the API.

A page asks for a part with a line such as `<!-- generated: keys experiment network -->`. The first word names one of
`PARTS`, and the others are its arguments. Nothing here needs MkDocs, so the tests can read the finished pages.
"""

import html
import json
import re

import typer

import mimic
from hardware import plugins
from hardware.driver import DRIVERS
from hardware.rig.settings import RigSettings
from mimic.cli.app import app
from mimic.experiment.key_descriptions import all_fields, allowed, section_of
from mimic.experiment.keys import NETWORK_KEYS, Experiment
from mimic.experiment.overrides import by_dotted_key
from mimic.experiment.rig_file import load_rig
from mimic.experiment.scheme_table import SCHEMES, preset

MARKER = re.compile(r"^<!-- generated: (.*) -->$", re.MULTILINE)
TOP_LEVEL = "top"
LONGEST_DEFAULT = 40


def with_generated_parts(markdown):
    """Return a page with each marker replaced by the part that it names."""

    def part(marker):
        name, *arguments = marker[1].split()
        return PARTS[name](*arguments)

    return MARKER.sub(part, markdown)


def commands():
    """Describe every command, as its `--help` does."""
    return "\n\n".join(_sections(typer.main.get_command(app), "mimic"))


def _sections(command, name):
    subcommands = getattr(command, "commands", {})
    if not subcommands:
        yield _command_section(command, name)
    for word, subcommand in subcommands.items():
        if not subcommand.hidden:
            yield from _sections(subcommand, f"{name} {word}")


def _command_section(command, name):
    usage = [name]
    rows = []
    for parameter in command.params:
        if getattr(parameter, "hidden", False):
            continue
        spelling = _spelling(parameter)
        if parameter.param_type_name == "argument" or parameter.required:
            usage.append(spelling)
        rows.append([_code(spelling), _parameter_meaning(parameter)])
    usage_line = " ".join([*usage, "[OPTIONS]"])
    parts = [f"## {name}", _text(command.help), f"```text\n{usage_line}\n```"]
    parts.append(_table(["Argument or option", "Meaning"], rows))
    if command.epilog:
        parts.append(_text(command.epilog))
    return "\n\n".join(parts)


def _spelling(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    return f"{flags} {parameter.metavar or parameter.name.upper()}"


def _parameter_meaning(parameter):
    meaning = _text(parameter.help or "")
    if parameter.default is None or isinstance(parameter.default, bool):
        return meaning
    return f"{meaning} The default is `{parameter.default}`."


def keys(file, *tables):
    """List the keys of some tables of the "experiment" file or the "rig" file."""
    if file == "experiment":
        return _key_table(Experiment, tables, _experiment_defaults())
    return _key_table(RigSettings, tables, _rig_defaults())


def device_keys(driver):
    """List the keys of a driver's `[device]` table."""
    return _key_table(plugins.load(DRIVERS, driver).Options, [TOP_LEVEL], {})


def driver_defaults(driver):
    """List the defaults that a driver gives to the other tables of the rig file."""
    defaults = by_dotted_key(plugins.load(DRIVERS, driver).defaults)
    return _table(["Key", "Default"], [[_code(key), _value(value)] for key, value in defaults.items()])


def _experiment_defaults():
    """Return the defaults that the loader supplies, and that the models therefore do not show."""
    defaults = {"seed": "drawn", "virtual_neuron.critical_frequency_hz": "the cell's"}
    for name in SCHEMES:
        for key in by_dotted_key(preset(name)):
            defaults[key] = "[by preset](#presets)"
    for own_keys in NETWORK_KEYS.values():
        for key, value in own_keys.items():
            defaults[f"network.{key}"] = _value(value)
    return defaults


def _rig_defaults():
    """Return the amplitudes that every voltage driver gets, and name those that a current driver must bring."""
    settings, _ = load_rig(None, {"driver": "virtual"})
    defaults = {}
    for key, value in by_dotted_key(settings.model_dump()).items():
        if key.endswith("_mv"):
            defaults[key] = _value(value)
        if key.endswith("_ua"):
            defaults[key] = "the driver's"
    return defaults


def _key_table(model, tables, defaults):
    rows = []
    for key, field in all_fields(model):
        table = key.rpartition(".")[0] or TOP_LEVEL
        if table in tables and not section_of(field):
            meaning = f"{_text(field.description)}<br>*Allowed:* {_text(allowed(field))}"
            rows.append([_code(key), defaults.get(key) or _default(field), meaning])
    if not rows:
        raise ValueError(f"{model.__name__} has no keys in {tables}.")
    return _table(["Key", "Default", "Meaning"], rows)


def _default(field):
    if field.is_required():
        return "required"
    if field.default is None:
        return "not set"
    if len(json.dumps(field.default)) > LONGEST_DEFAULT:
        return "as `mimic rig init` writes it"
    return _value(field.default)


def presets():
    """Set the presets side by side, with a row for each key that one of them gives."""
    values = {name: by_dotted_key(preset(name)) for name in SCHEMES}
    rows = []
    for key, _ in all_fields(Experiment):
        cells = [_value(own[key]) if key in own else "" for own in values.values()]
        if any(cells) and key != "scheme.kind":
            rows.append([_code(key), *cells])
    return _table(["Key", *SCHEMES], rows)


def memories():
    """List each preset's `scheme.memory` under the two planners."""
    rows = []
    for name, row in SCHEMES.items():
        if "memory" in row.keys:
            paper = row.keys["memory"]
            economy = row.economy_memory or paper
            rows.append([_code(name), str(paper), f"{economy}, or `cell.memory` if that is longer"])
    return _table(["Preset", "With `paper`", "With `economy`"], rows)


def api():
    """Ask mkdocstrings for each public name."""
    names = [name for name in mimic.__all__ if not name.startswith("_")]
    return "\n\n".join(f"::: mimic.{name}" for name in names)


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _text(words):
    """Keep words from the code from being read as HTML, a link or a table's border. Code spans stay as they are."""
    pieces = re.split(r"(`[^`]*`)", " ".join(words.split()))
    return "".join(piece if piece.startswith("`") else _escaped(piece) for piece in pieces)


def _escaped(words):
    return html.escape(words, quote=False).replace("|", "&#124;").replace("[", "&#91;").replace("*", "&#42;")


def _code(text):
    return f"`{text}`"


def _value(value):
    return _code(json.dumps(_without_needless_decimals(value)))


def _without_needless_decimals(value):
    if isinstance(value, list):
        return [_without_needless_decimals(each) for each in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


PARTS = {
    "api": api,
    "commands": commands,
    "device-keys": device_keys,
    "driver-defaults": driver_defaults,
    "keys": keys,
    "memories": memories,
    "presets": presets,
}
