import numpy as np
import pytest
from pydantic import ValidationError

from hardware.endpoint import Survey, Train
from hardware.mqtt.messages import MOST_BYTES, WireEcho, WireResponse, WireTrain
from tests.support.bench import Playing


def surveyed(survey, overrides=None, pulses=6):
    rig = Playing(overrides)
    rig.bench.record(everything=True)
    train = Train(1, (50_000,) * (pulses - 1), (True,) * pulses, chained=False, rest_us=50_000, survey=survey)
    (response,) = rig.play(WireTrain.of(train).train())
    return response


@pytest.mark.parametrize("detection", [{}, {"detection.threshold_sigmas": 8}])
def test_an_echo_has_the_first_sweeps_with_the_spike_where_it_was_read(detection):
    response = surveyed(Survey(47, targets=(36,), sweeps=3), detection)
    (echo,) = response.echoes
    assert [waveform.pulse for waveform in echo.waveforms] == [0, 1, 2]
    for waveform in echo.waveforms:
        after_artifact = np.frombuffer(waveform.samples, "<i2")[100:]
        trough_us = waveform.start_us + waveform.sample_us * (100 + after_artifact.argmin())
        assert trough_us == pytest.approx(echo.latencies_us[waveform.pulse], abs=300)
    assert WireResponse.model_validate_json(WireResponse.of(1, response).model_dump_json()).response() == response


def test_a_survey_that_asks_for_no_voltage_gets_none_and_no_silent_echo():
    (echo,) = surveyed(Survey(47, targets=(36, 12))).echoes
    assert (echo.target, echo.waveforms) == (36, ())


def test_the_waveforms_of_a_whole_array_fit_in_a_message_and_the_cell_gets_its_own():
    response = surveyed(Survey(47, tuple(range(100)), sweeps=16), {"detection.threshold_sigmas": 8}, pulses=16)
    assert len(WireResponse.of(1, response).model_dump_json()) < MOST_BYTES / 2
    assert [len(echo.waveforms) for echo in response.echoes if echo.target == 36] == [16]


@pytest.mark.parametrize("wrong", [{"pulse": 1}, {"samples": b"odd"}])
def test_an_echos_waveform_must_be_whole_and_of_one_of_its_pulses(wrong):
    waveform = {"pulse": 0, "start_us": 0, "sample_us": 20, "unit_nv": 50, "threshold_nv": 0, "samples": b"even"}
    echo = {"target": 36, "noise_uv": 2, "peak_uv": 90, "latencies_us": [3000]}
    assert WireEcho(**echo, waveforms=[waveform]).echo().waveforms
    with pytest.raises(ValidationError):
        WireEcho(**echo, waveforms=[waveform | wrong])
