"""`rig scope`, and the picture and the rig file of `rig scan`."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mimic
from hardware.endpoint import EndpointInfo
from mimic.api.scope import scope_rig
from mimic.experiment.rig_file import load_rig
from mimic.measure.scan_file import ScannedRig, rig_as_told, write_rig_file
from mimic.plots.electrode_map import layout_of
from mimic.plots.latency_panel import latency_panel
from tests.support.rigs import delivered, rig_in_thread
from tests.support.runs import cli, sets

PROPOSAL = {"cells": [[25, 33]], "pulses.strong_mv": [-700], "pulses.weak_mv": [-200]}
URL = "mqtt://127.0.0.1:2001/left"


def written(rig, proposal=PROPOSAL, file="new.toml"):
    return write_rig_file(Path(file), rig, {"proposal": proposal, "unit": "mV"}, "a test")


def local(overrides=None, file=None):
    settings, _ = load_rig(file, {"driver": "virtual", **(overrides or {})})
    return settings


def told(settings, setup=None, url=URL):
    """As over the wire. An earlier release has an empty `setup`."""
    tables = settings.model_dump(exclude={"link", "device"}, exclude_none=True)
    tables |= settings.shareable_setup() if setup is None else setup
    return rig_as_told(url, EndpointInfo("rig", True, 1, settings=json.loads(json.dumps(tables))))


def as_living(driver):
    open_device = driver.open
    driver.open = lambda: replace(open_device(), virtual=False)


@pytest.mark.parametrize("by_url", [False, True])
def test_a_scans_file_changes_the_cell_and_the_pulses_and_nothing_else(by_url):
    own = {"limits.amplitude_mv": 900, "link.name": "left", "link.port": 2001, "device.noise_uv": 7}
    own["device.neuron.critical_frequency_hz"] = 7
    settings = local(own)
    assert written(told(settings) if by_url else ScannedRig(settings)) == ("new.toml", [])
    again = local(file=Path("new.toml"))
    assert again.model_dump() == local(own | PROPOSAL).model_dump()
    assert again.device.neuron.model_fields_set == {"critical_frequency_hz"}


def test_a_rig_keeps_its_text_to_itself_and_the_file_names_what_is_missing():
    settings = local({"device.pulse_log": "secret.csv", "link.broker": "mqtt://secret@127.0.0.1:2001"})
    assert "secret" not in json.dumps(settings.shareable_setup())
    _, (warning,) = written(told(settings))
    text = Path("new.toml").read_text()
    assert "device.pulse_log" in warning.text and "INCOMPLETE" in text
    assert tomllib.loads(text)["link"]["broker"] == "mqtt://127.0.0.1:2001"


def test_no_path_from_the_wire_gets_into_the_file():
    assert told(local(), {"device": {"pulse_log": "theirs.csv"}}).settings.device.pulse_log is None


def test_the_file_of_an_earlier_releases_rig_keeps_its_url_and_says_what_to_copy():
    _, (warning,) = written(told(local(), setup={}))
    link = local(file=Path("new.toml")).link
    assert (link.name, link.port, link.broker) == ("left", 2001, None)
    assert "[device]" in warning.text


@pytest.mark.parametrize("settings", [{}, {"driver": "theirs"}, {"driver": "virtual", "device": 3}])
def test_settings_that_make_no_rig_file_are_refused(settings):
    with pytest.raises(mimic.BadInput, match="leave out --to"):
        rig_as_told(URL, EndpointInfo("rig", True, 1, settings=settings))


def test_a_file_in_another_folder_still_finds_the_devices_files():
    written(ScannedRig(local({"device.noise_file": "noise.npy"})), file="other/new.toml")
    assert Path(local(file=Path("other/new.toml")).device.noise_file) == Path("noise.npy").resolve()


@pytest.mark.parametrize(
    "proposal", [{}, {"cells": [[25, 33]], "pulses.strong_mv": [-700]}, PROPOSAL | {"pulses.strong_mv": [-1100]}]
)
def test_no_file_is_written_with_a_pulse_that_is_unmeasured_or_past_the_limit(proposal):
    file, (warning,) = written(ScannedRig(local()), proposal)
    assert (file, warning.code, Path("new.toml").exists()) == (None, "file-note", False)


def test_a_file_that_appears_during_the_scan_is_left_alone():
    Path("new.toml").write_text("mine")
    assert written(ScannedRig(local())).file is None
    assert Path("new.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["scan", "--to", "taken.png"], "already exists"),
        (["scope", "--to", "taken.png"], "already exists"),
        (["scope", "--to", "new.jpg"], ".png, .pdf or .svg"),
        (["scope", "--pulses", 0], "from 1 to 1,000"),
        (["scope", "--rate-hz", "nan"], "from 0.1 to 50"),
    ],
)
def test_a_bad_argument_is_refused_before_the_device_is_opened(arguments, words):
    Path("taken.png").write_text("mine")
    done = cli("rig", *arguments, "--set", "device.pulse_log=pulses.csv")
    assert (done.exit_code, words in done.output) == (2, True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("taken.png", "mine")]


def test_only_a_known_array_is_drawn_as_a_map():
    assert layout_of("mcs", [47, 36]).places[47] == (4, 7)
    assert not layout_of("cl1", [47, 36]).is_true
    assert set(layout_of("mcs", [47, 101]).places) == {47, 101}


def test_failures_stay_off_the_latency_axis_and_a_long_record_keeps_alternating_ones():
    panel = latency_panel(Figure(), (0.1, 0.1, 0.8, 0.8), "A", "Latency")
    panel.draw(np.arange(12_000.0), np.tile([4000, np.nan], 6000), "Pulse")
    (spikes,) = panel.latencies.lines
    (failures,) = panel.failures.lines
    assert (set(spikes.get_ydata()), set(failures.get_xdata() % 2)) == ({4.0}, {1})


def test_a_living_cell_gets_no_pulse_from_the_scope_without_a_yes():
    with rig_in_thread(change_driver=as_living) as url:
        done = cli("rig", "scope", url, typed="n\n")
    assert (done.exit_code, "100 strong and 20 weak pulses" in done.output) == (2, True)
    assert (delivered(), Path("runs").exists()) == ([[]], False)


@pytest.mark.slow
def test_the_scope_gives_what_it_said_within_the_limits_and_counts_what_the_cell_did():
    rig = {"limits.sustained_rate_hz": 22, "device.neuron.stretch_pulses": 80, "device.truth_log": "truth.csv"}
    with rig_in_thread(rig | {"device.weak_fires_share": 0.4}) as url:
        done = cli("rig", "scope", url, "--rate-hz", 50, "--pulses", 140, "--to", "scope.svg", "--json")
    summary = json.loads(done.stdout)
    assert [pulse[2] for pulse in delivered()[0]] == [-800] * 140 + [-300] * 20
    assert summary["rate_hz"] == pytest.approx(20, abs=0.1)
    fired = [bool(line.split(",")[-1]) for line in Path("truth.csv").read_text().splitlines()[1:]]
    # At this rate the latency outruns the rig's first look, whose missed spikes must not pass for failures.
    assert summary["failures"] == fired[:140].count(False) and summary["spikes"] <= sum(fired[:140])
    assert summary["unread"] < 20 and summary["weak_spikes"] == sum(fired[140:])
    assert summary["failures"] > 5 and summary["warning_codes"] == ["weak-pulses-fire"]
    assert all(words in Path("scope.svg").read_text() for words in ("VIRTUAL", "learnt spike", "fired the cell"))
    assert Path(summary["folder"], "scope.png").read_bytes().startswith(b"\x89PNG")
    assert "Weak pulses" in cli("status", summary["folder"]).output


@pytest.mark.slow
def test_the_scope_shows_a_signal_that_the_rig_cannot_read():
    swamped = {"device.saturation_ms": 12, "device.rail_uv": 2000}
    summary = scope_rig(overrides=swamped, pulses=5, to="scope.svg").summary
    assert (summary["spikes"], summary["failures"], summary["unread"]) == (0, 0, 5)
    picture = Path("scope.svg").read_text()
    assert "saturated" in picture and "sends no waveforms" not in picture


@pytest.mark.slow
def test_the_file_from_a_scan_by_url_is_served_unchanged_and_reaches_the_cell():
    rig = {"cells": [], "limits.electrodes": [12, 64], "device.planted": [[64, 55]], "device.threshold_mv": 300}
    with rig_in_thread(rig | {"device.pulse_log": None}) as url:
        done = cli("rig", "scan", url, "--best", 1, "--to", "rig.toml", "--json")
    assert (done.exit_code, json.loads(done.stdout)["warnings"]) == (0, [])
    summary = scope_rig("rig.toml").summary
    assert (summary["electrodes"], summary["spikes"], summary["weak_spikes"]) == ([64, 55], 100, 0)


@pytest.mark.slow
def test_a_scan_that_finds_nothing_writes_no_file_and_fails():
    done = cli("rig", "scan", "--to", "rig.toml", *sets({"limits.electrodes": [12], "cells": []}))
    assert (done.exit_code, "was not written" in done.output, Path("rig.toml").exists()) == (1, True, False)
