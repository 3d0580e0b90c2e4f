import re
from functools import cache
from pathlib import Path

import pytest

import mimic
from docs.tools.draw import write_circuit
from docs.tools.reference import with_generated_parts
from hardware import plugins, quality
from hardware.driver import DRIVERS
from hardware.mqtt import messages
from hardware.rig.settings import RigSettings
from mimic.experiment.key_descriptions import all_fields, section_of
from mimic.experiment.keys import Experiment
from mimic.inputs.networks.contract import FileKeys
from mimic.store.schema import TABLES
from mimic.summaries.warning_codes import Code
from tests.support.runs import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURES = sorted((ROOT / "docs" / "pictures").iterdir())


@cache
def page(name):
    """As the reader gets it, with the generated parts."""
    return with_generated_parts((ROOT / "docs" / name).read_text(encoding="utf-8"))


def keys_of(model):
    return [key for key, field in all_fields(model) if not section_of(field)]


def device_keys(driver):
    return [key for key in keys_of(plugins.load(DRIVERS, driver).Options) if not key.startswith("neuron.")]


def keys_listed(name):
    return re.findall(r"^\| `([\w.]+)` \|.*Allowed:", page(name), re.MULTILINE)


def test_the_reference_lists_each_key_once():
    assert sorted(keys_listed("experiment-file.md")) == sorted(keys_of(Experiment))
    assert sorted(keys_listed("rig-file.md")) == sorted(keys_of(RigSettings) + device_keys("cl1") + device_keys("mcs"))
    assert sorted(keys_listed("virtual-mea.md")) == sorted(device_keys("virtual"))


def test_a_keys_row_has_its_real_default_and_its_words_stay_text():
    assert "| `network.rewiring` | `0.1` |" in page("experiment-file.md")
    assert "| `network.neurons` | [by preset](#presets) |" in page("experiment-file.md")
    assert "| `pulses.strong_mv` | `[-800]` |" in page("rig-file.md")
    (row,) = [line for line in page("experiment-file.md").splitlines() if line.startswith("| `virtual_neuron.response")]
    assert row.count("|") == 4


def test_each_command_that_a_page_shows_is_in_the_reference_with_its_options():
    sections = dict(re.findall(r"^## (mimic .*?)\n(.*?)(?=^## |\Z)", page("commands.md"), re.MULTILINE | re.DOTALL))
    shown = []
    for path in PAGES:
        shown += re.findall(r"(?:^ *|`)(mimic [a-z][^`#\n]*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(shown) > 100
    for line in shown:
        (name,) = [name for name in sections if f"{line} ".startswith(f"{name} ")] or [line]
        assert name in sections, line
        assert [flag for flag in re.findall(r" (--[a-z-]+)", line) if flag not in sections[name]] == [], line


def test_each_dotted_key_that_a_page_names_exists():
    known = keys_of(Experiment) + keys_of(RigSettings)
    tables = "|".join({key.split(".")[0] for key in known if "." in key})
    for path in PAGES:
        named = re.findall(rf"(?:`|--set )((?:{tables})\.\w+)", path.read_text(encoding="utf-8"))
        files = [key for key in named if key.endswith((".toml", ".csv", ".npz", ".png", ".py"))]
        # CONTRIBUTING.md adds that key.
        assert set(named) - set(known) - set(files) - {"scheme.lag_ms"} == set(), path.name


def test_the_protocols_examples_are_valid_and_its_fields_are_all_named():
    text = page("protocol.md")
    examples = re.findall(r"```json\n(.*?)```", text, re.DOTALL)
    parsed = [(messages.REPLIES if '"to"' in each else messages.COMMANDS).validate_json(each) for each in examples]
    models = [
        *map(type, parsed),
        messages.Refused,
        messages.WireTrain,
        messages.WireResponse,
        messages.WireWaveform,
        messages.WireSurvey,
        messages.WireEcho,
        messages.WireSignal,
    ]
    assert [name for model in models for name in model.model_fields if not re.search(f'[`"]{name}[`"]', text)] == []


def test_the_run_folder_page_names_every_figure_and_table(small_run):
    assert [name for name in (*small_run().summary, *TABLES) if f"`{name}`" not in page("run-folder.md")] == []


def test_the_page_on_files_shows_what_inspect_prints(monkeypatch):
    monkeypatch.setattr("mimic.api.inspect_file._draw", lambda *_: None)
    write_circuit(Path("circuit.csv"))
    printed, _ = cli("inspect", "circuit.csv").stdout.split("The picture is")
    assert f"```text\n{printed}```" in page("files.md")


def test_the_page_on_networks_explains_every_key_for_files():
    assert [key for key in FileKeys.model_fields if not re.search(rf"[`.]{key}\b", page("networks.md"))] == []


def test_the_warnings_page_lists_exactly_the_codes():
    assert sorted(re.findall(r"^\| `([\w-]+)` \|", page("warnings.md"), re.MULTILINE)) == sorted(Code)


def test_the_architecture_has_a_line_for_each_folder_and_names_only_files_that_exist():
    text = page("architecture.md")
    packages = [ROOT / name for name in ("mimic", "schemes", "hardware", "virtual_neuron")]
    folders = packages + [file.parent for package in packages for file in package.glob("*/__init__.py")]
    listed = re.findall(r"^\| `([\w/]+)/` \|", text, re.MULTILINE)
    assert sorted(listed) == sorted(folder.relative_to(ROOT).as_posix() for folder in folders)
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert len(named) > 15 and [name for name in named if not (ROOT / name).exists()] == []


def test_the_api_page_names_every_public_name_and_its_example_runs(no_pictures):
    text = page("python-api.md")
    assert re.findall(r"^::: mimic\.(\w+)", text, re.MULTILINE) == [name for name in mimic.__all__ if name[0] != "_"]
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert mimic.list_runs()[0].summary["duration_ms"] == 600


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(path):
    assert path.name == "README.md" or path.relative_to(ROOT).as_posix() in PAGES[0].read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = (path.parent / (target or path.name)).read_text("utf-8", errors="replace")
        headings = re.findall(r"^#+ (.*)", linked, re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_each_picture_is_shown_and_all_together_are_small():
    text = "".join(path.read_text(encoding="utf-8") for path in PAGES)
    assert [picture.name for picture in PICTURES if f"pictures/{picture.name})" not in text] == []
    assert sum(picture.stat().st_size for picture in PICTURES) < 1_100_000


def test_each_cause_of_a_bad_signal_has_its_advice_and_its_picture():
    causes = [value for name, value in vars(quality).items() if name.isupper()]
    assert len(causes) >= 8
    for cause in causes:
        assert f"signal-{cause.replace(' ', '-')}.png)\n\nThe cause is `{cause}`" in page("troubleshooting.md")
