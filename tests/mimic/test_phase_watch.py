"""The three tests of the intermittent phase, on both sides of each limit."""

import math

import pytest

from mimic.engine.phase_watch import LOW_LATENCY, NO_FAILURES, SILENT, observe, start_watch, vouches_for, worst_sign
from tests.support.cells_by_hand import SPIKE, WELL, response

LOW_MARK_US = 4250


@pytest.fixture
def watch():
    return start_watch(5, [SPIKE] * 10, 0.1)


@pytest.mark.parametrize(("latencies_us", "low_us"), [([5000, 5000], LOW_MARK_US), ([4500, 5500], 3500)])
def test_a_latency_is_low_15_percent_or_three_deviations_below_the_mean_whichever_is_more(latencies_us, low_us):
    assert start_watch(5, latencies_us, 0.1).low_latency_us == low_us


def test_a_well_cell_is_never_suspected(watch):
    assert observe(watch, 1, response(WELL * 200)) is None
    assert worst_sign(watch, at_least=0.5) is None


@pytest.mark.parametrize(("latency_us", "sign"), [(None, SILENT), (SPIKE, NO_FAILURES)])
def test_thirty_expected_and_none_seen_are_proof(watch, latency_us, sign):
    assert observe(watch, 1, response([latency_us] * 59)) is None
    assert observe(watch, 2, response([latency_us])) == sign


def test_fifteen_low_latencies_are_proof_however_low_they_are(watch):
    assert observe(watch, 1, response([None, 2000] * 14)) is None
    assert observe(watch, 2, response([None, 2000])) == LOW_LATENCY


@pytest.mark.parametrize(("latency_us", "left"), [(LOW_MARK_US - 125, 3.5), (LOW_MARK_US + 125, 2.5), (9000, 2)])
def test_a_latency_counts_by_its_distance_from_the_low_mark_up_to_one(watch, latency_us, left):
    observe(watch, 1, response([2000] * 3 + [latency_us]))
    assert watch.evidence[LOW_LATENCY] == left


@pytest.mark.parametrize(("usual_us", "other_us", "sign"), [(None, SPIKE, SILENT), (SPIKE, None, NO_FAILURES)])
def test_what_is_seen_counts_against_the_suspicion(watch, usual_us, other_us, sign):
    observe(watch, 1, response([usual_us] * 8 + [other_us]))
    assert watch.evidence[sign] == 9 * 0.25 - 1


def test_no_more_than_one_spike_is_expected_of_a_pulse(watch):
    observe(watch, 1, response([None], interval_us=2_000_000))
    assert watch.evidence[SILENT] == 0.5


@pytest.mark.parametrize(("interval_us", "sign"), [(139_000, NO_FAILURES), (141_000, None)])
def test_failures_are_missed_only_where_three_in_ten_are_expected(watch, interval_us, sign):
    observe(watch, 1, response(WELL * 200, interval_us))
    assert observe(watch, 2, response([SPIKE] * 120, interval_us)) == sign


def test_a_steep_cell_that_never_fires_after_short_intervals_is_well(watch):
    bursts = [response([None] * 100, 30_000), response(WELL * 5)]
    assert [observe(watch, number, each) for number, each in enumerate(bursts * 5)] == [None] * 10
    assert observe(watch, 11, response([None] * 600, 30_000)) is None
    assert observe(watch, 12, response([None] * 60)) == SILENT


def test_a_flat_cell_that_seldom_fails_after_short_intervals_is_well():
    watch = start_watch(9, [SPIKE] * 10, 0.1)
    assert observe(watch, 1, response(([SPIKE] * 9 + [None]) * 100, 30_000)) is None


@pytest.mark.parametrize(("latency_us", "interval_us", "sign"), [(None, 150_000, SILENT), (SPIKE, 50_000, NO_FAILURES)])
def test_a_cell_that_falls_ill_at_once_is_not_learnt_as_it_is(watch, latency_us, interval_us, sign):
    assert observe(watch, 1, response([latency_us] * 60, interval_us)) == sign


def test_a_slow_decline_is_not_learnt(watch):
    observe(watch, 1, response(WELL * 100, 70_000))
    observe(watch, 2, response(([SPIKE] + [None] * 4) * 2000, 70_000))
    assert observe(watch, 3, response(([SPIKE] + [None] * 7) * 60, 70_000)) == SILENT


def test_the_running_mean_follows_strong_pulses_across_responses(watch):
    observe(watch, 1, response([None] * 3, interval_us=50_000, start_us=7000, strong=(False, True, False)))
    assert watch.mean_interval_s == pytest.approx(0.1)
    observe(watch, 2, response([None], interval_us=250_000, start_us=157_000))
    assert watch.mean_interval_s == pytest.approx(0.3 - 0.2 * math.exp(-1.4))


def test_weak_and_unread_pulses_are_no_evidence(watch):
    observe(watch, 1, response([None] * 4, interval_us=50_000, strong=(False, True, False, True), unread=(1,)))
    assert watch.evidence[SILENT] == 0.25


def test_the_worst_sign_is_the_one_with_most_evidence(watch):
    assert worst_sign(watch, at_least=0) is None
    observe(watch, 1, response([2000] * 8))
    assert worst_sign(watch, at_least=1) == worst_sign(watch, at_least=8) == LOW_LATENCY
    assert worst_sign(watch, at_least=8.1) is None


@pytest.mark.parametrize(("latency_us", "sign"), [(None, SILENT), (SPIKE, NO_FAILURES), (2000, LOW_LATENCY)])
def test_trouble_dates_from_the_response_in_which_its_evidence_began(watch, latency_us, sign):
    for number in (1, 2, 3):
        observe(watch, number, response([latency_us] * 4))
    assert watch.since[sign] == 1


def test_a_failure_clears_the_suspicion_that_there_are_none(watch):
    observe(watch, 1, response([SPIKE] * 3))
    observe(watch, 2, response([None]))
    assert (watch.evidence[NO_FAILURES], watch.since[NO_FAILURES]) == (0, 2)


def test_a_cell_is_vouched_for_once_every_sign_has_been_cleared_after_the_response(watch):
    observe(watch, 1, response(WELL))
    observe(watch, 2, response([None] * 4))
    observe(watch, 3, response([SPIKE]))
    assert vouches_for(watch, 1)
    assert not vouches_for(watch, 2)
    observe(watch, 4, response([SPIKE]))
    assert vouches_for(watch, 2)
    assert not vouches_for(watch, 4)
