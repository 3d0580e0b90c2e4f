"""The conformance test of a rig's side of the protocol, and of the device behind it: its steps and their order."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from hardware.findings import CannotTell, Failed, Finding
from hardware.mqtt.check_session import CheckSession
from hardware.mqtt.client import Client
from hardware.mqtt.messages import Welcome
from hardware.mqtt.pulse_checks import PulseChecks
from hardware.mqtt.quiet_checks import QuietChecks

MOST_STRONG_PULSES = 300
NEEDS_PULSES = "needs pulses, and a cell in the rig's file"


class _Step(NamedTuple):
    name: str
    check: Callable[[], Awaitable[str]]
    """Returns what it saw, or raises Failed or CannotTell."""
    gives_pulses: bool = False
    needed_by_the_rest: bool = True


async def check_rig(client: Client, welcome: Welcome, pulses: bool, stopped: Callable[[], bool]) -> list[Finding]:
    """Test a rig step by step, and let go of it.

    Args:
        client: Connected to the rig.
        welcome: The rig's description of itself.
        pulses: Whether the first cell may get about 20 weak pulses, and strong ones until its spike is learnt.
        stopped: Says whether the user has asked to stop. The remaining steps are then left untested.

    Returns:
        A finding for each step.
    """
    session = CheckSession(client, welcome)
    may_stimulate = pulses and welcome.cells > 0
    findings = [Finding("connection", True, f"{welcome.description}, protocol version {welcome.version}")]
    obstacle = ""
    try:
        for step in _steps(session, stopped):
            if step.gives_pulses and not may_stimulate and not obstacle:
                obstacle = NEEDS_PULSES
            if obstacle or stopped():
                findings.append(Finding(step.name, None, obstacle))
                continue
            finding = await _run(step)
            findings.append(finding)
            if finding.passed is False and step.needed_by_the_rest:
                obstacle = f"needs {step.name}"
    finally:
        released = await session.release()
    if session.token:
        findings.append(Finding("release", released, "the rig lets go" if released else "the token still works"))
    return findings


def _steps(session: CheckSession, stopped: Callable[[], bool]) -> list[_Step]:
    quiet = QuietChecks(session)
    pulsed = PulseChecks(session, MOST_STRONG_PULSES, stopped)
    return [
        _Step("sample rate", quiet.clock, needed_by_the_rest=False),
        _Step("noise", quiet.noise, needed_by_the_rest=False),
        _Step("bad messages", quiet.bad_messages, needed_by_the_rest=False),
        _Step("claims", quiet.claims),
        _Step("one owner", quiet.one_owner),
        _Step("pulse times", pulsed.pulse_times, gives_pulses=True),
        _Step("delivered once", pulsed.delivered_once, gives_pulses=True),
        _Step("responses wait", pulsed.responses_wait, gives_pulses=True),
        _Step("limits", pulsed.limits, gives_pulses=True),
        _Step("signal", pulsed.signal, gives_pulses=True, needed_by_the_rest=False),
        _Step("holding", pulsed.holding, gives_pulses=True),
        _Step("cancel and halt", pulsed.cancel_and_halt, gives_pulses=True),
    ]


async def _run(step: _Step) -> Finding:
    try:
        return Finding(step.name, True, await step.check())
    except CannotTell as reason:
        return Finding(step.name, None, str(reason))
    except Failed as failure:
        return Finding(step.name, False, str(failure))
