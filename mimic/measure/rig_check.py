"""Runs the checks of hardware/mqtt/conformance.py on a rig, for `mimic rig check`."""

from hardware.mqtt import conformance
from hardware.mqtt.address import Address
from hardware.mqtt.client import Client
from mimic.background_job import Stop
from mimic.summaries.measurement import Check

OUTLINE = (
    f"The check gives about 20 weak pulses, and up to about {conformance.MOST_STRONG_PULSES} strong ones at 10 Hz; "
    "--no-pulses leaves them out."
)
"""What the check does to a cell, so that the user can consent to it."""


async def run_checks(url: str, *, pulses: bool, stop: Stop) -> list[Check]:
    """Check the rig at a URL, and return what each step found."""
    async with Client(Address.parse(url)) as client:
        findings = await conformance.check_rig(client, await client.welcome(), pulses, lambda: stop.soon)
    return [Check(name=finding.name, passed=finding.passed, detail=finding.detail) for finding in findings]
