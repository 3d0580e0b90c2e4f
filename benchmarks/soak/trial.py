"""One run under kills. Whatever is down is started again, as a user would, until the run has finished."""

import signal
import socket
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.soak import processes
from benchmarks.soak.device import PULSE_LOG
from benchmarks.soak.evidence import Evidence, SeenAtKills, last_train_played, read_evidence
from benchmarks.soak.plan import BROKER, HOLD_S, ORCHESTRATOR, RIG, Experiment, Kill, rig_keys
from benchmarks.soak.processes import Member
from benchmarks.soak.verdict import BROKE_DOWN, PAST_A_LIMIT, Verdict
from hardware.mqtt.broker import HOST
from mimic.experiment.rig_file import load_rig
from mimic.store.schema import PRECONDITIONING
from virtual_neuron.mea import VirtualMea

_POLL_S = 0.03
_JOURNAL_POLL_S = 0.15
_STUCK_AFTER_S = 150
_RETRY_AFTER_S = 0.3
# A rig on a busy computer may take this much longer than `limits.hold_s` to stop.
_STOPS_WITHIN_S = 1.0
# A kill counts as falling on work if the device has given a pulse within this time.
_WORKING_S = 0.25
# A command that starts while its partner is down says one of these, and the user gives it again.
_PARTNER_IS_DOWN = ("Cannot reach the broker", "No rig answers", "does not answer")


class BrokeDown(Exception):
    """The run cannot be brought to its end."""


class Trial:
    """A broker, a rig and an orchestrator, in a folder of their own.

    Attributes:
        verdict: What was found while it ran.
    """

    def __init__(self, folder: Path, experiment: Experiment, seed: int) -> None:
        self.verdict = Verdict()
        self._folder = folder
        self._seen = SeenAtKills()
        self._finished = False
        self._pulses = 0
        self._log_bytes = 0
        self._recovering = True
        self._ask_journal_at = 0.0
        self._played = 0
        self._purpose = PRECONDITIONING
        self._played_at = time.monotonic()

        # Bound but not listening, this keeps the port ours while the broker is down.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind((HOST, 0))
        port = self._reservation.getsockname()[1]
        broker = f"mqtt://{HOST}:{port}"
        self._settings, _ = load_rig(None, rig_keys(experiment, seed) | {"link.broker": broker})
        # Drawn here, the array's noise is there for each rig that is forked.
        VirtualMea(self._settings.device).open()
        self._members = {
            BROKER: Member(BROKER, folder, partial(processes.be_broker, port)),
            RIG: Member(RIG, folder, partial(processes.be_rig, self._settings)),
            ORCHESTRATOR: Member(
                ORCHESTRATOR, folder, partial(processes.be_orchestrator, experiment, seed, f"{broker}/rig")
            ),
        }

    def run(self, kills: deque[Kill]) -> Evidence | None:
        """Take kills from the queue until the run has finished. Return its evidence, or None if it broke down."""
        try:
            while kills and not self._finished:
                if self._carry_out(kills[0]):
                    kills.popleft()
            self._wait_until(lambda: False)
        except BrokeDown as error:
            self.verdict.fail(BROKE_DOWN, str(error))
            return None
        finally:
            for name, member in self._members.items():
                if member.process:
                    self._end(name)
            self._reservation.close()
        return read_evidence(self._folder, self._settings, self._seen)

    def _carry_out(self, kill: Kill) -> bool:
        """Wait for a kill's moment, and kill. Return False if the victim ended by itself first."""
        victim = self._members[kill.victim]
        if kill.after_pulses:
            self._wait_until(lambda: not self._recovering)
            if kill.awaits_probes:
                self._wait_until(lambda: self._purpose != PRECONDITIONING)
            enough = self._pulses + kill.after_pulses
            self._wait_until(lambda: self._pulses >= enough)
        due_at = time.monotonic() + kill.after_s
        self._wait_until(lambda: time.monotonic() >= due_at and victim.process is not None)
        if self._finished:
            return False

        was_working = not self._recovering and time.time() - self._last_logged_at() < _WORKING_S
        killed_at = time.time()
        status = self._end(kill.victim)
        if status != -signal.SIGKILL:
            self._take_exit(kill.victim, status)
            return False
        victim.due_at = time.monotonic() + kill.down_s
        in_flight = self._seen.look_at_journal(self._folder)
        self.verdict.counts[f"kills: {kill.victim}, {_moment(was_working, in_flight)}"] += 1
        self._recovering = True
        if was_working and kill.victim != RIG and kill.down_s > HOLD_S + _STOPS_WITHIN_S:
            self._check_that_pulses_stop(killed_at, victim)
        return True

    def _check_that_pulses_stop(self, killed_at: float, victim: Member) -> None:
        self._wait_until(lambda: time.monotonic() >= victim.due_at - _POLL_S)
        self.verdict.counts["outages in which the rig had to stop by itself"] += 1
        held_s = self._last_logged_at() - killed_at
        if held_s > HOLD_S + _STOPS_WITHIN_S:
            self.verdict.fail(PAST_A_LIMIT, f"the rig gave pulses {held_s:.1f} s after it lost its orchestrator")

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        """Keep the three running until the condition holds, or the run has finished."""
        while not (self._finished or condition()):
            self._tend()
            time.sleep(_POLL_S)

    def _tend(self) -> None:
        """Start what is due, notice what has ended, and follow the device's log."""
        for name, member in self._members.items():
            if member.process and not member.process.is_alive():
                self._take_exit(name, self._end(name))
            elif member.process is None and time.monotonic() >= member.due_at:
                member.start()
        self._count_pulses()
        if time.monotonic() >= self._ask_journal_at:
            self._follow_journal()

    def _end(self, name: str) -> int:
        member = self._members[name]
        status = member.end()
        if "Traceback" in member.output():
            self.verdict.fail(BROKE_DOWN, f"the {name} printed a traceback")
        if name == RIG:
            self._seen.look_at_ledger(self._folder)
        return status

    def _take_exit(self, name: str, status: int) -> None:
        """Deal with a process that has ended by itself."""
        member = self._members[name]
        words = " ".join(member.output().split())
        if name == ORCHESTRATOR and status == 0:
            self._finished = True
        elif any(phrase in words for phrase in _PARTNER_IS_DOWN):
            self.verdict.counts["commands given again, because their partner was down"] += 1
            member.due_at = time.monotonic() + _RETRY_AFTER_S
        else:
            raise BrokeDown(f"the {name} ended with status {status}: {words[-400:]}")

    def _count_pulses(self) -> None:
        log = self._folder / PULSE_LOG
        if log.exists() and log.stat().st_size > self._log_bytes:
            with log.open("rb") as file:
                file.seek(self._log_bytes)
                fresh = file.read()
            self._log_bytes += len(fresh)
            self._pulses += fresh.count(b"\n")

    def _follow_journal(self) -> None:
        """Note the run's headway. It has recovered once a train that was planned after the last kill is played."""
        now = time.monotonic()
        self._ask_journal_at = now + _JOURNAL_POLL_S
        played, self._purpose = last_train_played(self._folder)
        if played > self._seen.last_train:
            self._recovering = False
        if played > self._played:
            self._played = played
            self._played_at = now
        elif now - self._played_at > _STUCK_AFTER_S:
            raise BrokeDown(f"no train has been played for {_STUCK_AFTER_S} s")

    def _last_logged_at(self) -> float:
        return (self._folder / PULSE_LOG).stat().st_mtime


def _moment(was_working: bool, in_flight: list[str]) -> str:
    """Name the moment at which a kill fell. `in_flight` has the purposes of the trains without a response."""
    if not (was_working and in_flight):
        return "starting, recovering or idle"
    if in_flight[0] == PRECONDITIONING:
        return "preconditioning"
    return "mimicking"
