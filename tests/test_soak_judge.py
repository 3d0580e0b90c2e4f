"""The soak's judge passes a sound run that was cut by a kill, and finds each violation that is planted in it."""

from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.soak.device import Given, LastingMea, read_logs
from benchmarks.soak.evidence import Evidence, Retraction, SeenAtKills
from benchmarks.soak.judge import ANSWERS, MISREAD, judge
from benchmarks.soak.verdict import LOST, PAST_A_LIMIT, REPEATED, WRONG
from hardware.driver import Phase, Pulse
from hardware.endpoint import Response
from hardware.faults import response_without_pulses
from mimic.store.records import Answered, Planned
from schemes.contract import Probe
from tests.support.plain_rig import SOURCE, rig_settings, train

FIRST = Probe(0, 0, (-30_000, 0), (True, True))
SECOND = Probe(0, 1, (-60_000, -20_000, 0), (True, True, True))


def given(start, *times_ms):
    return [Given(start, 1000 * time_ms, SOURCE, -800, 200, 5000) for time_ms in times_ms]


def response(train_id, *times_ms):
    times_us = tuple(1000 * time_ms for time_ms in times_ms)
    return Response(train_id, times_us[0], times_us, (True,) * len(times_us), (5000,) * len(times_us))


@pytest.fixture
def run():
    """Train 3 is cut by a kill after two pulses. The cell is preconditioned again, and train 5 repeats it."""
    pulses = given(1, 100, 200, 300, 330, 400, 440) + given(2, 1000, 1100, 1200, 1240, 1260)
    answers = [Answered(0, 0, 2, 1, 5000, 0, 2), Answered(0, 1, 5, 2, 5000, 0, 5)]
    return Evidence(
        settings=rig_settings(),
        given=pulses,
        readings={pulse.time_us: 5000 for pulse in pulses},
        seen=SeenAtKills(answers={answers[0]}, owed={3}),
        trains={
            1: Planned(train(1, 100_000), "preconditioning"),
            2: Planned(train(2, 30_000), "probe", FIRST.key),
            3: Planned(train(3, 40_000, 20_000), "probe", SECOND.key),
            4: Planned(train(4, 100_000), "preconditioning"),
            5: Planned(train(5, 40_000, 20_000), "probe", SECOND.key, repeats=3),
        },
        responses={
            1: response(1, 100, 200),
            2: response(2, 300, 330),
            3: response_without_pulses(3, "lost"),
            4: response(4, 1000, 1100),
            5: response(5, 1200, 1240, 1260),
        },
        answers=answers,
        retractions=[],
        probes=[FIRST, SECOND],
        spikes=[(0, 0), (0, 1)],
        raster=[(0, 0), (0, 1)],
        hold_interval_us=100_000,
        preconditioning_pulses=2,
        overlaps=False,
    )


def kinds(run):
    return {violation.kind for violation in judge(run).violations}


def change(rows, index, **fields):
    rows[index] = rows[index]._replace(**fields)


def add_pulses(run, start, *times_ms):
    run.given = sorted(run.given + given(start, *times_ms))


def test_a_train_that_was_cut_and_openly_played_again_is_counted_and_is_no_violation(run):
    verdict = judge(run)
    assert (verdict.violations, verdict.counts[ANSWERS], verdict.counts[MISREAD]) == ([], 2, 0)
    assert verdict.counts["probes played again after the fault `lost`"] == 1
    assert verdict.counts["pulses whose response died with the rig"] == 2


PLANTED = {
    "a probe without an answer": (LOST, lambda run: run.answers.pop()),
    "an answer that was replaced": (LOST, lambda run: run.seen.answers.add(Answered(0, 1, 3, 2, None, None, 3))),
    "a train called lost whose response the rig had": (LOST, lambda run: run.seen.owed.clear()),
    "a latency that the detector did not read": (WRONG, lambda run: change(run.answers, 1, latency_us=5001)),
    "a spike turned into a failure": (WRONG, lambda run: change(run.answers, 1, latency_us=None)),
    "an answer from the pulse before": (WRONG, lambda run: change(run.answers, 1, pulse=1)),
    "an answer from a cell that had rested": (WRONG, lambda run: setattr(run, "preconditioning_pulses", 5)),
    "an answer to no probe": (WRONG, lambda run: run.probes.pop()),
    "two answers from one pulse": (
        WRONG,
        lambda run: (run.probes.append(replace(FIRST, node=2)), run.answers.append(run.answers[0]._replace(node=2))),
    ),
    "a journaled pulse that was not given": (WRONG, lambda run: run.given.pop(0)),
    "a weak pulse journaled as strong": (WRONG, lambda run: change(run.given, 0, amplitude_mv=-300)),
    "a pulse in two responses": (WRONG, lambda run: run.responses.update({6: response(None, 100)})),
    "a raster without a spike": (WRONG, lambda run: run.raster.pop()),
    "a pulse between two trains": (REPEATED, lambda run: add_pulses(run, 1, 250)),
    "a cut train played on after the restart": (REPEATED, lambda run: add_pulses(run, 2, 900, 940, 960)),
    "a cut train played twice before the kill": (REPEATED, lambda run: add_pulses(run, 1, 460, 480, 520)),
    "a cut train played again at the end": (REPEATED, lambda run: add_pulses(run, 2, 1300, 1340)),
    "a train called cancelled that was played": (
        REPEATED,
        lambda run: run.responses.update({3: response_without_pulses(3, "cancelled")}),
    ),
    "a response longer than its train": (
        REPEATED,
        lambda run: (add_pulses(run, 1, 250), run.responses.update({1: response(1, 100, 200, 250)})),
    ),
    "a repeat that is not journaled as one": (REPEATED, lambda run: change(run.trains, 5, repeats=None)),
    "a repeat after a sound train": (REPEATED, lambda run: change(run.trains, 3, probe=FIRST.key, repeats=2)),
    "too large a pulse": (PAST_A_LIMIT, lambda run: setattr(run, "settings", rig_settings(amplitude_mv=799))),
    "too wide a pulse": (PAST_A_LIMIT, lambda run: change(run.given, 0, width_us=401)),
    "another electrode": (PAST_A_LIMIT, lambda run: change(run.given, 0, electrode=3)),
    "too short a gap": (PAST_A_LIMIT, lambda run: setattr(run, "settings", rig_settings(shortest_gap_ms=20.001))),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_violation_is_found(run, name):
    kind, plant = PLANTED[name]
    plant(run)
    assert kind in kinds(run)


def test_the_sustained_rate_is_judged_across_a_restart(run):
    run.settings = rig_settings(sustained_rate_hz=6, sustained_over_s=1)
    # Neither start gave more than six pulses.
    assert kinds(run) == {PAST_A_LIMIT}


def test_an_error_of_the_detector_is_counted_apart(run):
    change(run.given, 3, latency_us=None)
    change(run.given, -1, latency_us=5201)
    verdict = judge(run)
    assert (verdict.violations, verdict.counts[MISREAD]) == ([], 2)


@pytest.mark.parametrize(("retraction", "found"), [(Retraction(3, 4), set()), (Retraction(4, 5), {LOST})])
def test_an_answer_may_vanish_only_if_it_was_retracted(run, retraction, found):
    run.seen.answers.add(Answered(0, 1, 3, 2, None, None, 3))
    run.retractions.append(retraction)
    assert kinds(run) == found


def test_the_clock_and_the_tired_cell_outlast_the_rig():
    options = LastingMea.Options(speed=1e6, neuron={"stretch_pulses": 10})
    first = LastingMea(options)
    first.open()
    first.schedule([Pulse(100_000 * number, 47, (Phase(200, -800),)) for number in range(1, 31)])
    first.advance(3_000_000)
    first.close()

    second = LastingMea(options)
    second.open()
    assert second.now_us() >= 3_000_000
    assert second.culture.cells[0].neuron.save() == first.culture.cells[0].neuron.save()
    second.schedule([Pulse(second.now_us() + 1000, 47, (Phase(200, -800),))])
    second.advance(second.now_us() + 1000)
    second.close()
    assert [pulse.start for pulse in read_logs(Path())] == [1] * 30 + [2]
