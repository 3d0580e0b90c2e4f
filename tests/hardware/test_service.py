"""Who may have the rig, and what it refuses. The driver thread is replaced by a record of what it is told."""

import asyncio
import math
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from hardware.driver import DriverError
from hardware.endpoint import Survey
from hardware.faults import response_without_pulses
from hardware.mqtt.messages import Claimed, Hello, Sync, WireTrain
from hardware.rig import ledger as ledger_module
from hardware.rig import service
from hardware.rig.driver_thread import Vitals
from hardware.rig.ledger import Ledger
from hardware.rig.open_device import ClockFault, OpenDevice
from tests.support.plain_rig import SOURCE, Clock, PlainDriver, claim, rig_settings, train


class RecordingThread:
    def __init__(self, ledger):
        self.device = OpenDevice(PlainDriver(), rig_settings(hold_s=60))
        self.deadline = math.inf
        self.stimulating = False
        self.halts = 0
        self.played = []
        self.finished = []
        self._ledger = ledger

    async def vitals(self):
        return Vitals(0, [2.0])

    async def begin(self, claim):
        self.stimulating = True
        return [None]

    async def halt(self):
        self.stimulating = False
        self.halts += 1

    def play(self, trains, cancel_through, retired):
        for each in trains:
            assert each.id <= self._ledger.account("run").last_train, "played before it was in the ledger"
            self.played.append(each.id)

    def responses(self):
        while self.finished:
            yield self.finished.pop(0)


class Rig:
    def __init__(self, ledger, run):
        self.clock = Clock()
        self.thread = RecordingThread(ledger)
        self.ledger = ledger
        self.lines = []
        self.service = service.Service(self.thread, ledger, dropped=lambda: 0, log=self.lines.append)
        self.run = run
        self.token = None
        self._claims = 0
        self._syncs = 0

    def send(self, command):
        return self.run(self.service.handle(command))

    def hello(self):
        return self.send(Hello(id="hello"))

    def claim(self, **changes):
        self._claims += 1
        reply = self.send(claim(**({"id": f"claim-{self._claims}", "nonce": self.hello().nonce} | changes)))
        if isinstance(reply, Claimed):
            self.token = reply.token
        return reply

    def sync(self, *trains, **changes):
        self._syncs += 1
        fields = {"token": self.token, "number": self._syncs, "trains": [WireTrain.of(each) for each in trains]}
        return self.send(Sync(**(fields | changes)))


@pytest.fixture
def rig(monkeypatch):
    with closing(Ledger(Path("rig.sqlite"), survive_power_loss=False)) as ledger, asyncio.Runner() as runner:
        rig = Rig(ledger, runner.run)
        monkeypatch.setattr(service, "time", rig.clock)
        yield rig


def test_a_repeated_claim_gets_the_same_reply_and_stops_nothing(rig):
    first = claim(nonce=rig.hello().nonce)
    claimed = rig.send(first)
    assert (claimed.type, rig.send(first), rig.thread.halts) == ("claimed", claimed, 0)


def test_a_claim_needs_the_present_nonce_and_so_cannot_be_replayed(rig):
    assert rig.claim(nonce="wrong").code == "stale"
    old = claim(nonce=rig.hello().nonce)
    rig.sync(token=rig.send(old).token, release=True)
    assert (rig.send(old).code, rig.thread.stimulating) == ("stale", False)


def test_another_run_is_refused_for_as_long_as_the_cell_is_held(rig):
    rig.claim()
    rig.clock.now_s += 60
    assert (rig.claim(run="other").code, rig.hello().owner, rig.thread.halts) == ("busy", "run", 0)
    rig.clock.now_s += 0.001
    assert (rig.claim(run="other").type, rig.hello().owner) == ("claimed", "other")


def test_a_new_process_of_the_same_run_takes_over_after_two_seconds_of_silence(rig):
    old_token = rig.claim().token
    rig.clock.now_s += 30
    rig.sync()
    rig.clock.now_s += 1.875
    assert rig.claim().code == "busy"
    rig.clock.now_s += 0.125
    assert (rig.claim().type, rig.thread.halts) == ("claimed", 1)
    assert rig.sync(token=old_token).code == "unknown"


@pytest.mark.parametrize(
    ("fit", "unfit", "words"),
    [
        ({"grid_us": 40}, {"grid_us": 30}, "grid is 20 us"),
        ({"shortest_interval_us": 2000}, {"shortest_interval_us": 1999}, "shortest gap is 2000 us"),
        ({"hold_intervals_us": [20_000]}, {"hold_intervals_us": [1999]}, "shortest gap is 2000 us"),
        ({"hold_intervals_us": [90_000, 20_000]}, {"hold_intervals_us": [90_000, 19_999]}, "sustained rate is 50 Hz"),
        ({"window_us": (1500, 10_000)}, {"window_us": (1499, 10_000)}, "blind for 1500 us"),
        ({"window_us": (2000, 2040)}, {"window_us": (2000, 2039)}, "must span some samples"),
        ({"window_us": (2000, 100_000)}, {"window_us": (2000, 100_001)}, "end before the next holding pulse"),
    ],
)
def test_a_claim_past_a_limit_is_refused(rig, fit, unfit, words):
    refusal = rig.claim(**unfit)
    assert (refusal.code, words in refusal.reason, rig.thread.stimulating) == ("unfit", True, False)
    assert rig.claim(**fit).type == "claimed"


def test_an_unfit_claim_does_not_end_the_session(rig):
    rig.claim()
    rig.clock.now_s += 5
    assert (rig.claim(grid_us=30).code, rig.sync().type, rig.thread.halts) == ("unfit", "report", 0)


def test_only_the_owners_token_is_obeyed(rig):
    assert rig.sync(train(1), token="guess").code == "unknown"
    rig.claim()
    assert rig.sync(train(1), token="guess").code == "unknown"
    assert rig.sync(token="guess", release=True).code == "unknown"
    assert (rig.thread.played, rig.thread.stimulating) == ([], True)


@pytest.mark.parametrize(("number", "obeyed"), [(4, False), (5, False), (6, True)])
def test_only_a_new_sync_is_obeyed_and_puts_off_the_deadline(rig, number, obeyed):
    rig.claim()
    rig.sync(number=5)
    deadline = rig.thread.deadline
    rig.clock.now_s += 10
    reply = rig.sync(train(1), number=number)
    assert (reply is not None, rig.thread.played == [1]) == (obeyed, obeyed)
    assert rig.thread.deadline == (deadline + 10 if obeyed else deadline)


def test_the_session_ends_when_its_owner_has_been_silent_for_the_hold_time(rig):
    rig.claim()
    assert rig.thread.deadline == rig.clock.now_s + 60
    rig.clock.now_s += 60
    rig.run(rig.service.expire())
    assert rig.thread.stimulating
    rig.clock.now_s += 0.001
    rig.run(rig.service.expire())
    assert (rig.thread.stimulating, rig.thread.deadline, rig.sync().code) == (False, math.inf, "unknown")


def test_a_sync_that_comes_just_as_the_hold_time_ends_does_not_keep_a_halted_session(rig, monkeypatch):
    rig.claim()
    rig.clock.now_s += 60

    def monotonic():
        # The deadline passes as soon as the service has found that it has not, and the driver thread halts.
        now_s = rig.clock.now_s
        rig.clock.now_s += 0.001
        if rig.clock.now_s > rig.thread.deadline:
            rig.thread.stimulating = False
        return now_s

    monkeypatch.setattr(rig.clock, "monotonic", monotonic)
    reply = rig.sync(train(1))
    assert (rig.thread.stimulating, reply.type, rig.thread.played) == (False, "refused", [])
    assert (rig.claim().type, rig.thread.stimulating) == ("claimed", True)


def test_a_train_is_played_once_however_often_it_is_sent(rig):
    rig.claim(last_train=1)
    rig.sync(train(1), train(2), train(2), train(4), train(3))
    assert rig.sync(train(4), train(5)).last_train == 5
    assert rig.thread.played == [2, 4, 5]


def test_a_train_that_finds_the_queue_full_is_accepted_once_there_is_room(rig, monkeypatch):
    monkeypatch.setattr(service, "MOST_QUEUED_TRAINS", 2)
    rig.claim()
    assert rig.sync(train(1), train(2), train(3)).last_train == 2
    rig.thread.finished.append(response_without_pulses(1, "late"))
    rig.service.collect()
    rig.sync(train(3), train(4))
    assert rig.thread.played == [1, 2, 3]


@pytest.mark.parametrize(("surveying", "played", "refused"), [(False, [1], [2, 3]), (True, [3], [1, 2])])
def test_a_train_that_does_not_fit_the_session_is_refused(rig, surveying, played, refused):
    rig.claim(surveying=surveying)
    report = rig.sync(train(1, cell=0), train(2, cell=1), train(3, survey=Survey(SOURCE)))
    assert rig.thread.played == played
    assert [each.train for each in report.responses if each.fault.startswith("refused")] == refused


@pytest.mark.parametrize(
    ("stopped", "outage_s", "wait_s"), [(False, 1000, 10), (True, 4, 6), (True, -1000, 10), (True, 10, 0)]
)
def test_after_a_restart_no_train_is_played_while_earlier_pulses_may_count(rig, monkeypatch, stopped, outage_s, wait_s):
    monkeypatch.setattr(ledger_module, "time", SimpleNamespace(time=rig.clock.monotonic))
    rig.claim()
    rig.sync(train(1))
    if stopped:
        rig.sync(release=True)
    rig.clock.now_s += outage_s

    restarted = Rig(rig.ledger, rig.run)
    restarted.claim(last_train=1)
    if wait_s:
        assert f"must wait {wait_s} s" in restarted.lines[0]
        restarted.thread.device.known_us += wait_s * 1_000_000 - 1
        assert (restarted.sync(train(2)).last_train, restarted.thread.played) == (1, [])
        restarted.thread.device.known_us += 1
    assert (restarted.sync(train(2)).last_train, restarted.thread.played) == (2, [2])


def test_a_train_can_be_cancelled_while_a_restarted_rig_waits(rig):
    rig.claim()
    rig.sync(train(1))
    restarted = Rig(rig.ledger, rig.run)
    restarted.claim(last_train=1)
    assert restarted.sync(train(2), train(3), cancel_through=2).last_train == 2


def test_nothing_is_played_after_a_halt(rig):
    rig.claim()
    assert (rig.sync(halt=True).halted, rig.thread.stimulating) == (True, False)
    assert (rig.sync(train(1)).halted, rig.thread.played) == (True, [])


def test_a_release_stops_the_pulses_and_frees_the_rig(rig):
    rig.claim()
    assert rig.sync(train(1), release=True).code == "unknown"
    assert (rig.thread.stimulating, rig.thread.played, rig.hello().owner) == (False, [], None)


def test_a_response_goes_out_once_and_again_on_request_until_it_is_acknowledged(rig):
    rig.claim()
    rig.thread.finished += [response_without_pulses(1, "late"), response_without_pulses(2, "late")]
    assert [each.number for each in rig.service.news().responses] == [1, 2]
    assert (rig.service.news(), rig.sync().responses) == (None, [])
    assert [each.number for each in rig.sync(acknowledged=1, resend=True).responses] == [2]


@pytest.mark.parametrize(("kind", "code"), [(DriverError, "busy"), (ClockFault, "unfit")])
def test_the_owner_is_told_why_the_device_failed_in_words_that_fit_a_message(rig, kind, code):
    failure = kind("No\npower." + "!" * 2000)
    assert rig.service.last_words(failure) is None
    rig.claim()
    words = rig.service.last_words(failure)
    assert (words.to, words.code) == (rig.token, code)
    assert words.reason.startswith("The rig has stopped. No power.")
