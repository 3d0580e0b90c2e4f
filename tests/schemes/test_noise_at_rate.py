import pytest

from schemes.contract import Stimulation
from schemes.draws import Draws
from schemes.noise_at_rate import NoiseAtRate


@pytest.mark.parametrize("probability", [0, 1e-300, 0.003, 0.4, 1])
def test_noise_in_arrays_is_that_drawn_one_by_one(monkeypatch, probability):
    monkeypatch.setattr("schemes.noise_at_rate._DRAWS_AT_ONCE", 50)
    times_us = range(200, 50_000, 100)
    trials = Draws(1, "noise").successes(probability, 7 * len(times_us))
    one_by_one = [Stimulation(times_us[trial // 7], trial % 7) for trial in trials]
    assert list(NoiseAtRate(7, times_us, probability, Draws(1, "noise"))) == one_by_one
