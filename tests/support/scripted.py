"""An endpoint whose answers are given in advance, and a run of a network written out by hand. Times in ms."""

import asyncio
from itertools import accumulate
from pathlib import Path

import numpy as np

from hardware.endpoint import Delivery, EndpointInfo, Response
from mimic.background_job import Stop
from mimic.engine.runner import Runner
from mimic.experiment.loader import load_experiment
from mimic.store import queries
from mimic.store.journal import Journal
from mimic.store.run_state import RunState
from schemes.contract import Stimulation


def us(ms):
    return round(ms * 1000)


class ScriptedEndpoint:
    def __init__(self, script):
        """For each train: its last pulse's latency, None for a failure, or the name of a fault."""
        self.script = list(script)
        self.pulses = []
        self._queue = []

    async def describe(self):
        return EndpointInfo("scripted", virtual=True, queue_trains=1, frozen=True)

    async def open(self, session):
        pass

    async def halt(self):
        return Delivery([], {})

    async def submit(self, trains):
        self._queue += trains

    async def receive(self):
        train = self._queue.pop(0)
        outcome = self.script.pop(0)
        last_us = us(self.pulses[-1][0]) if self.pulses else 0
        times_us, strong = self._pulses_of(train, last_us)
        self.pulses += [(at / 1000, "S" if each else "w") for at, each in zip(times_us, strong, strict=True)]

        fault = None
        latencies_us = [None] * len(strong)
        if isinstance(outcome, str):
            fault = outcome
        elif outcome is not None:
            latencies_us[-1] = us(outcome)
        return Delivery([Response(train.id, last_us, times_us, strong, tuple(latencies_us), fault)], {})

    def _pulses_of(self, train, last_us):
        """Return the times and the strengths of the pulses that the train adds."""
        first_us = last_us
        if self.pulses and not train.chained:
            first_us += train.rest_us
        times_us = tuple(accumulate(train.intervals_us, initial=first_us))
        if self.pulses and train.chained:
            # Its first pulse was the last of the train before.
            return times_us[1:], train.strong[1:]
        return times_us, train.strong

    async def acknowledge(self):
        pass

    cancel = close = acknowledge


def run_by_hand(preset, overrides, *, connections, history, drive, script):
    """Returns the pulses that the cell got, the raster, and the scheme's counts."""
    experiment = load_experiment(preset, {"cell.preconditioning_pulses": 0, "network.degree": 2} | overrides)
    state = RunState("by-hand", virtual=True)
    endpoint = ScriptedEndpoint(script)
    with Journal.create(Path("journal.sqlite"), experiment, state) as journal:
        with journal.change():
            journal.add_experiment(experiment)
            journal.add_connections((source, target, us(delay), None) for source, target, delay in connections)
            journal.add_history(Stimulation(us(at), n, s == "S") for n, past in history.items() for at, s in past)
            journal.add_drive(np.array([[us(at), node]]) for at, node in drive)
        asyncio.run(Runner(journal, endpoint, Stop(), lambda _: None).drive())
        assert not endpoint.script, "the script has answers left over"
        spikes = [(at / 1000, node) for at, node in queries.spikes(journal, in_order=True)]
        return endpoint.pulses, spikes, journal.state.counts
