"""Evidence for the check of artifacts, from modelled arrays that are unlike the virtual MEA and the fakes."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from hardware.artifact_check.evidence import SHARES, Evidence, Series
from hardware.artifact_check.measures import measure
from hardware.artifact_check.verdict import judge

SAMPLE_US = 100
WIDTH_US = 400
LAWS = {
    "1/d": lambda distance: 1 / distance,
    "1/d^2": lambda distance: 1 / distance**2,
    "exponential": lambda distance: np.exp((1 - distance) / 2),
    "half common": lambda distance: 0.5 + 0.5 / distance,
    "even": np.ones_like,
}


@dataclass
class AwkwardArray:
    """A square of electrodes, labelled by column and row, with offsets, hum and a filter. Pulses are of 800 mV."""

    seed: int = 0
    side: int = 5
    sources: tuple = (23,)
    law: str = "1/d"
    # The strong pulse's artifact at one spacing, and on the source as a multiple of that.
    artifact_uv: float = 4000
    own: float = 10
    # The s.d. of the logarithm of each electrode's sensitivity.
    unevenness: float = 0.1
    switch_uv: float = 0
    rail_uv: float = np.inf
    soft_rail: bool = False
    # "source" or "all", as zeros; "held" or "lost" on all.
    blanking: str = ""
    blanked_us: int = 600
    dead: tuple = ()
    stray_spikes: int = 0
    evoked_uv: float = 0
    converter_uv: float = 0
    placed: bool = True
    # The faults. Those that are tuples have a value for each repeat.
    output: tuple = (1, 1, 1)
    late_us: tuple = (0, 0, 0)
    largest_share: float = 1
    comes_out_at: dict = field(default_factory=dict)
    open_circuit: tuple = ()
    shuffled: bool = False
    gain: float = 1

    def findings(self, noise_uv=None):
        evidence = self.evidence()
        return {finding.name: finding for finding in judge(evidence, measure(evidence), noise_uv)}

    def evidence(self):
        self._random = np.random.default_rng(self.seed)
        self._labels = [10 * column + row for column in range(1, self.side + 1) for row in range(1, self.side + 1)]
        true_labels = self._random.permutation(self._labels) if self.shuffled else np.array(self._labels)
        self._places = np.column_stack(np.divmod(true_labels, 10))
        self._sensitivity = self._random.lognormal(0, self.unevenness, len(self._labels))
        self._offsets_uv = self._random.normal(0, 150, (len(self._labels), 1))
        evidence = Evidence(
            electrodes=tuple(self._labels),
            sample_us=SAMPLE_US,
            width_us=WIDTH_US,
            tolerance_us=100,
            unit="mV",
            noise_uv=dict.fromkeys(self._labels, 3 * self.gain),
            cell_sources=self.sources[:1],
            positions={label: divmod(label, 10) for label in self._labels} if self.placed else {},
            whole_array=True,
        )
        times_us = np.array([evidence.time_us(index) for index in range(2 * evidence.middle)])
        for source in self.sources:
            for share in SHARES:
                repeats = [self._record(source, share, repeat, times_us) for repeat in range(3)]
                evidence.series.append(Series(source, 800 * share, np.array(repeats, np.float32)))
        return evidence

    def _record(self, source, share, repeat, times_us):
        random = self._random
        row = self._labels.index(self.comes_out_at.get(source, source))
        since_us = times_us - self.late_us[repeat]
        during = (since_us >= 0) & (since_us < WIDTH_US)
        pulse = np.where(since_us >= WIDTH_US, 0.5 * np.exp(-np.abs(since_us - WIDTH_US) / 300), -1.0 * during)
        distances = np.linalg.norm(self._places - self._places[row], axis=1)
        coupling = np.where(distances > 0, LAWS[self.law](np.maximum(distances, 1)), self.own)
        given = 0 if source in self.open_circuit else self.output[repeat] * min(share, self.largest_share)
        sizes_uv = self._sensitivity * (self.artifact_uv * given * coupling + self.switch_uv)
        microvolts = lfilter([0.7], [1, -0.3], np.outer(sizes_uv, pulse)) + self._offsets_uv
        microvolts += 20 * np.sin(times_us * 2 * np.pi * 50e-6 + random.uniform(0, 7))
        for _ in range(self.stray_spikes):
            spike = np.exp(-(((times_us - random.choice(times_us)) / 150) ** 2))
            microvolts[random.integers(len(microvolts))] -= 200 * spike
        if share == 1:
            microvolts[0] -= self.evoked_uv * np.exp(-(((since_us - 3000) / 150) ** 2))

        if self.soft_rail and np.isfinite(self.rail_uv):
            microvolts = self.rail_uv * np.tanh(microvolts / self.rail_uv)
        microvolts += random.normal(0, 3, microvolts.shape)
        if not self.soft_rail:
            microvolts = microvolts.clip(-self.rail_uv, self.rail_uv)
        if self.converter_uv:
            microvolts = self.converter_uv * (microvolts / self.converter_uv).round()
        self._blank(microvolts, row, (since_us >= 0) & (since_us < self.blanked_us))
        microvolts[[self._labels.index(label) for label in self.dead]] = 0
        return self.gain * microvolts

    def _blank(self, microvolts, row, blanked):
        if self.blanking == "source":
            microvolts[row, blanked] = 0
        elif self.blanking:
            values = {"all": 0, "lost": np.nan, "held": microvolts[:, [blanked.argmax() - 1]]}
            microvolts[:, blanked] = values[self.blanking]
