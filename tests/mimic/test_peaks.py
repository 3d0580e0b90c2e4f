from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from mimic.analysis.activity import Activity
from mimic.analysis.spectrum import spectrum
from mimic.papers.experiment_runs import EXPERIMENTS, Job, run_job
from tests.support.runs import cli

SPAN_MS = 30_000
REMARK = "only 1 / delay"


def peaks(counts, delay_ms):
    found = spectrum(Activity(500, len(counts) * 1000, counts, None), mean_delay_us=1000 * delay_ms)
    return found.slow_peak_hz, found.fast_peak_hz


def comb(period_ms, offsets_ms=(0,)):
    random = np.random.default_rng(1)
    times_ms = np.add.outer(np.arange(0, SPAN_MS - period_ms, period_ms), offsets_ms).astype(int)
    rates = np.full(SPAN_MS, 0.02)
    rates[times_ms] = 10
    return random.poisson(rates)


def wave(hertz, depth):
    return 1 + depth * np.sin(2 * np.pi * hertz * np.arange(SPAN_MS) / 1000)


@pytest.mark.parametrize(("panel", "hertz"), [("2a", 1000 / 600), ("2c", 1000 / 300)])
def test_the_loops_of_600_ms_give_their_own_rhythm_and_not_a_harmonic(panel, hertz, no_pictures):
    outcome = run_job(Job(EXPERIMENTS / f"oscillations-{panel}.toml", seed=4, folder=Path("loops")))
    assert (outcome.slow_peak_hz, outcome.fast_peak_hz) == (None, pytest.approx(hertz, rel=0.02))


@pytest.mark.parametrize("period_ms", [230, 470, 830, 1100])
def test_bunches_once_in_a_long_delay_give_one_over_the_delay(period_ms):
    assert peaks(comb(period_ms, (0, 40, 80)), period_ms) == (None, pytest.approx(1000 / period_ms, rel=0.03))


@pytest.mark.parametrize("period_ms", [45, 70, 130, 410])
def test_the_harmonics_of_a_slow_rhythm_are_neither_its_slow_peak_nor_a_fast_one(period_ms):
    assert peaks(comb(period_ms), delay_ms=10) == (pytest.approx(1000 / period_ms, rel=0.03), None)


def test_a_fast_rhythm_at_a_multiple_of_the_slow_one_is_still_found():
    counts = np.random.default_rng(1).poisson(2 * wave(12, 0.9) * wave(72, 0.3))
    assert peaks(counts, delay_ms=13) == pytest.approx((12, 72), abs=0.3)


def test_a_ripple_of_a_broad_band_at_half_the_frequency_is_no_fundamental():
    counts = np.random.default_rng(1).poisson(5 * wave(8, 0.3) * wave(4, 0.18) * wave(5.5, 0.18))
    assert peaks(counts, delay_ms=13)[0] == pytest.approx(8, abs=0.2)


def test_independent_spikes_have_no_peak_with_long_delays():
    noise = np.random.default_rng(1).poisson(0.5, (10, 10_000))
    assert {peaks(counts, delay_ms=600) for counts in noise} == {(None, None)}


@pytest.fixture
def words_in_pictures(monkeypatch):
    """Collect each picture's text as it is drawn."""
    words = []
    draw = FigureCanvasAgg.draw

    def collect(canvas):
        words.append(" ".join(text.get_text() for text in canvas.figure.findobj(Text)))
        draw(canvas)

    monkeypatch.setattr(FigureCanvasAgg, "draw", collect)
    return words


@pytest.mark.parametrize(("preset", "is_said"), [("discrete-above", True), ("continuous-above", False)])
def test_only_a_run_in_discrete_time_says_that_its_fast_peak_is_one_over_the_delay(preset, is_said, words_in_pictures):
    printed = cli("run", preset, "--out", "run", "--seed", "1", "--set", "duration_ms=200", "--dry-run").stdout
    assert (REMARK in printed, REMARK in words_in_pictures[0]) == (is_said, is_said)
    assert cli("report", "run").exit_code == 0
    assert (REMARK in Path("run/report.html").read_text(encoding="utf-8")) == is_said


@pytest.mark.slow
def test_analyze_fidelity_and_sweep_say_that_the_fast_peak_is_one_over_the_delay(words_in_pictures):
    small = ("discrete-above", "--set", "network.neurons=20", "--seed", "1")
    cli("simulate", *small, "--out", "run")
    assert REMARK in cli("analyze", "run").stdout
    assert REMARK in cli("fidelity", *small, "--seeds", "2", "--workers", "1").stdout
    cli("sweep", *small, "--simulate", "--workers", "1")
    assert [REMARK in words for words in words_in_pictures] == [True] * 4
