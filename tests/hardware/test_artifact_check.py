"""The judge of `rig check`, on modelled arrays that are made to fool it."""

import pytest

from hardware.artifact_check.measures import measure
from tests.support.awkward_array import AwkwardArray

TIME = "artifact time"
GROWTH = "artifact growth"
MAP = "electrode map"
ALL = ["artifact", TIME, GROWTH, MAP]
NO_OUTPUT = (0, 0, 0)


def names(findings, passed):
    return [name for name, finding in findings.items() if finding.passed is passed]


SOUND = {
    "plain": ({}, []),
    "stray spikes and a cell": ({"stray_spikes": 60, "evoked_uv": 2000, "artifact_uv": 1000}, []),
    "a protected source and a dead electrode": ({"blanking": "source", "dead": (44,)}, []),
    "an amplifier that clips": ({"rail_uv": 1000}, []),
    "one that always clips": ({"rail_uv": 500, "artifact_uv": 1e6}, [GROWTH, MAP]),
    "one that does so softly": ({"rail_uv": 2000, "soft_rail": True, "artifact_uv": 1e6}, [GROWTH, MAP]),
    "blanking and a coarse converter": ({"blanking": "all", "converter_uv": 16}, [TIME]),
    "blanking that hides all": ({"blanking": "held", "blanked_us": 4000}, ALL),
    "a driver that removes the artifact": ({"artifact_uv": 0, "evoked_uv": 200}, ALL),
    "a filter's delay": ({"late_us": (400,) * 3}, [TIME]),
    "uneven electrodes, and no fall": ({"law": "even", "unevenness": 0.5, "sources": (23, 44)}, [MAP]),
    "a stimulator at its limit": ({"largest_share": 0.25}, [GROWTH]),
    "no geometry": ({"placed": False}, [MAP]),
    "few electrodes": ({"side": 3}, [MAP]),
}


@pytest.mark.parametrize(("keys", "unchecked"), SOUND.values(), ids=SOUND)
def test_a_rig_is_not_failed_on_doubt_and_what_cannot_be_told_is_not_checked(keys, unchecked):
    findings = AwkwardArray(**keys).findings()
    assert (names(findings, False), names(findings, None)) == ([], unchecked)
    assert all(findings[name].detail.startswith("not checked: ") for name in unchecked)


FAULTS = {
    "no output, among spikes": ({"output": NO_OUTPUT, "stray_spikes": 60}, "artifact", "No pulse reaches"),
    "only the switch": ({"output": NO_OUTPUT, "switch_uv": 300}, GROWTH, "does not grow"),
    "a dropped pulse": ({"output": (1, 0, 1)}, "artifact", "Only 2 of 3"),
    "a feeble pulse": ({"output": (1, 0.02, 1)}, "artifact", "left no artifact when the others did"),
    "the cell's electrode is open": ({"sources": (23, 44), "open_circuit": (23,)}, "artifact", "other electrodes work"),
    "early": ({"late_us": (-300,) * 3, "blanking": "source"}, TIME, "0.3 ms before"),
    "very late": ({"late_us": (20_000,) * 3}, TIME, "20 ms after"),
    "jitter": ({"late_us": (-3000, 0, 3000)}, TIME, "at another time"),
    "a neighbour": ({"comes_out_at": {23: 24}}, MAP, "those for 23 at 24"),
    "one among uneven electrodes": ({"comes_out_at": {23: 24}, "unevenness": 0.5, "own": 30}, MAP, "for 23 at 24"),
    "a protected neighbour": ({"comes_out_at": {23: 33}, "blanking": "source"}, MAP, "those for 23 at 33"),
    "shuffled": ({"shuffled": True, "sources": (23, 44)}, MAP, "not where the map says"),
    "nanovolts": ({"gain": 1000}, "gain", "too high"),
    "millivolts": ({"gain": 0.001}, "gain", "too low"),
}


@pytest.mark.parametrize(("keys", "name", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_fails_only_its_own_step_with_its_cause(keys, name, words):
    findings = AwkwardArray(**keys).findings()
    assert names(findings, False) == [name]
    assert words in findings[name].detail


def test_the_edges_of_blanking_do_not_pass_for_a_pulse():
    findings = AwkwardArray(output=NO_OUTPUT, blanking="all").findings()
    assert names(findings, None) == ALL


def test_spikes_that_line_up_by_chance_on_one_electrode_do_not_time_the_pulse():
    evidence = AwkwardArray().evidence()
    evidence.series[-1].microvolts[:, 0, evidence.middle - 50] -= 200
    assert [artifact.onset_us for artifact in measure(evidence)] == [0]


def test_a_broken_electrode_that_no_cell_needs_is_named_and_forgiven():
    findings = AwkwardArray(sources=(23, 44), open_circuit=(44,)).findings()
    assert names(findings, False) == []
    assert "those on 44 do not" in findings["artifact"].detail


@pytest.mark.parametrize(
    ("gain", "known_uv", "passed"), [(2, None, True), (7, None, None), (2, 3, False), (0.5, 3, False), (20, 50, True)]
)
def test_a_small_error_of_gain_shows_only_against_the_noise_that_the_lab_knows(gain, known_uv, passed):
    assert AwkwardArray(side=3, gain=gain).findings(known_uv)["gain"].passed is passed
