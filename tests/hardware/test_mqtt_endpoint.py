"""What the orchestrator says when it cannot have the rig. The link is scripted, and the clock is moved by hand."""

import asyncio

import pytest

from hardware.endpoint import EndpointError, Session
from hardware.mqtt import endpoint
from hardware.mqtt.messages import Hello, Refused, Welcome
from tests.support.plain_rig import WINDOW_US, Clock

SESSION = Session("run", 1, WINDOW_US, 20, 2000, (100_000,), virtual=True)
LIMITS = {"grid_us": 20, "shortest_gap_us": 2000, "sustained_rate_hz": 50, "blanking_us": 1500}


class LinkToBusyRig:
    def __init__(self, clock, lasts_s):
        self._clock = clock
        self._ends_at = clock.now_s + lasts_s
        self._replies = []

    async def start(self):
        """There is nothing to connect to."""

    def send(self, command):
        if self._clock.now_s > self._ends_at:
            return
        if isinstance(command, Hello):
            self._replies.append(Welcome(to=command.id, nonce="n", description="rig", virtual=True, cells=1, **LIMITS))
        else:
            self._replies.append(Refused(to=command.id, code="busy", reason="The rig is in use."))

    async def next(self, timeout_s):
        if self._replies:
            return self._replies.pop(0)
        self._clock.now_s += timeout_s
        return None


@pytest.mark.parametrize(("link_lasts_s", "words"), [(100, "is in use"), (1.9, "does not answer")])
def test_a_rig_is_called_busy_only_if_it_still_says_so(monkeypatch, link_lasts_s, words):
    clock = Clock()
    monkeypatch.setattr(endpoint, "time", clock)
    rig = endpoint.MqttEndpoint("mqtt://127.0.0.1:1/rig", {})
    rig._link = LinkToBusyRig(clock, link_lasts_s)
    with pytest.raises(EndpointError, match=words):
        asyncio.run(rig.open(SESSION))
