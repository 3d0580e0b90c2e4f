"""The learning detector on the rough virtual MEA, judged against what its cell really did."""

import numpy as np
import pytest

from hardware import diagnosis
from hardware.detection.identity import Learnt
from hardware.detection.noise import noise_covariance
from hardware.driver import DriverError
from hardware.rig.listener import make_detector
from tests.support.bench import WINDOW_US, Judged, Playing, tally

RINGING = {"tail_uv": 3000, "ring_uv": -900, "tail_variation": 0.1, "saturation_ms": 1.2}
TWIN = {"evoked_unit_uv": 120, "evoked_unit_width": 1}


def in_phase(device=None, overrides=None, pulses=200):
    """A rig whose cell has been preconditioned, and the responses to further pulses."""
    rig = Judged(device, overrides)
    rig.regular(250)
    return rig, rig.regular(pulses)


@pytest.mark.parametrize(
    "device",
    [
        RINGING | {"spike_inverted": True, "sample_us": 80, "field_uv": 100, "hum_uv": 30},
        {"tail_uv": -200, "tail_ms": 0.72, "spike_uv": 40, "noise_uv": 5, "sample_us": 50},
        {"evoked_unit_share": 0.6, "evoked_unit_uv": 200, "stray_unit_hz": 20, "stray_unit_burst": 5},
        TWIN | {"evoked_unit_share": 0.3},
        {"spike_shrinks_to": 0.4, "spike_widens_to": 1.4, "latency_drift_ms": 2, "noise_rise_uv": 4}
        | {"change_after_s": 15, "change_over_s": 30},
        {"neuron.plateau_jitter_us": 0},
    ],
    ids=["ringing", "faint", "other units", "twin", "changing", "no jitter"],
)
def test_a_rough_signal_is_read_rightly_and_without_a_warning(device):
    rig, responses = in_phase(device)
    assert rig.wrong_share(responses) <= 0.005
    assert rig.latency_error_us(responses) < 50
    assert 0.3 < np.mean([true is None for true, _ in rig.pairs(responses)]) < 0.7
    assert (tally(responses).provisional, list(diagnosis.doubts(tally(responses)))) == (0, [])


def test_the_first_pulses_are_read_but_marked_provisional():
    rig = Judged(RINGING | {"ring_uv": 2000, "ring_hz": 1500})
    early = rig.regular(30)
    assert (tally(early).provisional, tally(early).checked) == (30, 0)
    assert (rig.wrong_share(early), rig.latency_error_us(early) < 80) == (0, True)


def test_overlapping_windows_give_each_pulse_its_own_spike_under_a_tail():
    rig, _ = in_phase(RINGING, pulses=0)
    responses = rig.play(*(rig.train(190, gap_ms) for gap_ms in (2, 2.4, 3, 4.6, 7) * 20))
    assert {each.fault for each in responses} == {None}
    assert rig.wrong_share(responses) == 0
    assert tally(responses).wrong_share < 0.001
    assert sum(bool(each.doubtful) for each in responses) >= 10


@pytest.mark.parametrize("overrides", [{}, {"detection.threshold_uv": 40}])
def test_no_trial_is_invalid_because_of_its_spikes(overrides):
    large = {"spike_uv": 1500, "spike_width": 2, "rail_uv": 1000, "tail_uv": 570}
    rig = Judged(large, overrides)
    responses = rig.play(*(rig.train(300, gap_ms) for gap_ms in (2.4, 300) * 10))
    assert [each.fault for each in responses] == [None] * 20
    assert all(rig.truth.values())
    # A spike that clips is no saturation.
    assert max(each.signal.saturated_us for each in responses) < 1500


def test_the_estimate_of_errors_is_within_a_factor_of_two():
    fading = {
        "spike_uv": 50,
        "coloured_noise_uv": 4,
        "spike_shrinks_to": 0.25,
        "change_after_s": 10,
        "change_over_s": 25,
    }
    rig, _ = in_phase(fading, pulses=150)
    responses = rig.regular(600)
    assert 0.02 < rig.wrong_share(responses) < 0.2
    assert 0.5 < tally(responses).wrong_share / rig.wrong_share(responses) < 2
    assert tally(responses).cause == "noise"


@pytest.mark.parametrize(
    ("device", "overrides", "cause"),
    [
        ({"latency_drift_ms": 4.9, "change_after_s": 10, "change_over_s": 15}, {}, "window"),
        ({"saturation_ms": 3, "latency_drift_ms": -1.9, "change_after_s": 15, "change_over_s": 10}, {}, "saturation"),
        ({"evoked_unit_share": 0.3}, {"detection.threshold_uv": 40}, "threshold"),
        (TWIN | {"evoked_unit_share": 0.3, "evoked_unit_ms": 5.2}, {}, "other unit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_counted_under_its_cause(device, overrides, cause):
    rig, responses = in_phase(device, overrides)
    assert rig.wrong_share(responses) > 0.04
    assert 0.4 < tally(responses).wrong_share / rig.wrong_share(responses) < 2.5
    assert tally(responses).cause == cause


@pytest.mark.parametrize("share", [0, 0.3])
def test_weak_pulses_that_fire_the_cell_are_counted(share):
    rig, _ = in_phase(RINGING | {"weak_fires_share": share}, pulses=0)
    responses = rig.regular(200, "wS")
    fired = [rig.truth[us] is not None for each in responses for us in each.times_us[::2]]
    assert tally(responses).weak_share == pytest.approx(np.mean(fired), abs=0.01)
    assert any(fired) == bool(share)


def test_an_artifact_without_a_cell_is_never_learnt():
    rig = Judged(RINGING | {"threshold_mv": 5000, "stray_unit_hz": 10})
    responses = rig.regular(300)
    assert tally(responses).checked == 0
    assert "No spike of the cell could be learnt" in diagnosis.unreadable(tally(responses))


def test_when_the_cell_dies_another_unit_does_not_take_its_place():
    rig, _ = in_phase(TWIN | {"evoked_unit_share": 0.5, "neuron.lifetime_s": 30}, pulses=60)
    assert {found for _, found in rig.pairs(rig.regular(300))} == {None}


@pytest.mark.slow
def test_what_was_learnt_picks_the_same_unit_again_where_a_new_detector_would_not():
    device = {"evoked_unit_share": 0.85, "evoked_unit_ms": 8, "evoked_unit_uv": -100}
    _, responses = in_phase(device)
    stored = [each.signal.learnt for each in responses if each.signal.learnt][-1]
    assert Learnt.from_json(stored, (22, 33)) is None is Learnt.from_json({"from": "another rig side"}, (47, 36))

    def after_a_restart(before):
        # The cell is at its plateau at once, so that no stretching marks it.
        rig = Judged(
            device | {"neuron.stretch_pulses": 10},
            detectors=lambda rig: [make_detector(rig.bench, (47, 36), WINDOW_US, before)],
        )
        rig.regular(280)
        responses = rig.regular(100)
        return rig.wrong_share(responses), tally(responses).stretched

    assert after_a_restart(Learnt.from_json(stored, (47, 36))) == (0, True)
    wrong_share, stretched = after_a_restart(None)
    assert wrong_share > 0.3 and not stretched


@pytest.mark.parametrize(("delay_us", "overrides"), [(1800, {}), (-1800, {"detection.threshold_uv": 60})])
def test_latencies_are_measured_from_the_artifact_when_the_reported_times_are_off(delay_us, overrides):
    rig = Judged({"pulse_delay_us": delay_us}, overrides)
    first, *later = rig.regular(30)
    assert first.unread == (0, 1)
    assert (rig.wrong_share(later), rig.latency_error_us(later) < 80) == (0, True)
    assert tally(later).pulse_delay_us == pytest.approx(delay_us, abs=20)
    assert "pulse times" in dict(diagnosis.doubts(tally(later)))


def test_a_clock_that_steps_back_stops_the_rig():
    rig = Playing()
    rig.play(rig.train(*[1000] * 25))
    now_us, advance = rig.driver.now_us, rig.driver.advance
    rig.driver.now_us = lambda: now_us() - 20_000_000
    rig.driver.advance = lambda until_us: (advance(until_us + 20_000_000)[0] - 20_000_000, [])
    with pytest.raises(DriverError, match=r"clock stepped back by (20|19\.9)"):
        rig.player.step()


@pytest.mark.parametrize("window_us", [(2000, 2200), (1500, 3600), (8000, 29_000), (2000, 90_000)])
def test_any_window_is_read_and_only_a_usual_one_is_checked(window_us):
    rig = Judged({"sample_us": 100}, detectors=lambda rig: [make_detector(rig.bench, (47, 36), window_us)])
    responses = rig.regular(60)
    assert all((found is not None) == (window_us[0] < true < window_us[1]) for true, found in rig.pairs(responses[:3]))
    assert (responses[-1].signal is not None) == (window_us[1] in (3600, 29_000))


def test_the_noise_has_a_covariance_even_when_no_short_sweep_is_free_of_events():
    residuals = np.random.default_rng(0).normal(0, 3, (12, 30))
    residuals[:, 11] += 300
    assert np.linalg.eigvalsh(noise_covariance(residuals)).min() > 0
