"""Cell selection as in Vardi et al. (2015), 2.2.4, then a sweep of the amplitude on the best pair.

1. Each source electrode gets a short train, while all others listen. A source and a target that answers are a pair.
2. The best pairs get a long, fast train, to see whether they keep answering.
3. The best of those gets pulses of rising amplitude, from which the strong and the weak pulse are chosen.
"""

from statistics import fmean, median
from typing import NamedTuple

from hardware.endpoint import Echo, EndpointError, Response, Survey, Surveyable
from mimic.measure.measurer import Measurer
from mimic.measure.scan_proposal import propose
from mimic.summaries.measurement import AmplitudeStep, ScanFigures, ScanPair
from mimic.summaries.warning_codes import warning_keys


class _RegularTrain(NamedTuple):
    pulses: int
    interval_us: int

    @property
    def seconds(self) -> float:
        return self.pulses * self.interval_us / 1e6


class Scan(NamedTuple):
    """What a scan found, and each pair's echo of the short train, by its source and target."""

    figures: ScanFigures
    echoes: dict[tuple[int, int], Echo]


_SHORT_TRAIN = _RegularTrain(pulses=30, interval_us=200_000)
_LONG_TRAIN = _RegularTrain(pulses=1200, interval_us=100_000)
_AMPLITUDE_TRAIN = _RegularTrain(pulses=10, interval_us=500_000)

# The long train has tired the cell, whose failures would then pass for too weak a pulse.
_REST_BEFORE_SWEEP_US = 30_000_000
# The sweep rises by tenths of the strong pulse, up to this many. With its rest, it takes up to the next.
_MOST_TENTHS = 12
_SWEEP_S = 90

_HOLD_INTERVAL_US = 1_000_000
_SOURCES_BETWEEN_REPORTS = 10
_SHOWN_SWEEPS = 10
# A train is tried this often, until at least the next share of its pulses is delivered.
_ATTEMPTS = 3
_LEAST_DELIVERED_SHARE = 0.9

# A spike this near the median latency was evoked.
_SAME_SPIKE_US = 1000
# So that one spike in one pulse that was read does not make a reliable pair.
_FEWEST_TRIALS = 5
_LEAST_RELIABILITY = 0.5
_LEAST_NOISE_UV = 0.01
# A pair endures if it fires this fast in the second half of the long train.
_LEAST_LATE_RATE_HZ = 0.5
# Pairs that endure come first, then those that were not tested.
_RANK_BY_ENDURANCE = {True: 0, None: 1, False: 2}


def outline(array: Surveyable, best: int) -> str:
    """Say what a scan will do to the culture, so that the user can consent to it."""
    minutes = (len(array.sources) * _SHORT_TRAIN.seconds + best * _LONG_TRAIN.seconds + _SWEEP_S) / 60
    highest = _strong_size(array) * _swept_shares(array)[-1]
    return (
        f"The scan stimulates {len(array.sources)} electrodes in turn, for up to {minutes:.0f} min, at up to "
        f"{highest:g} {array.unit}."
    )


async def scan_array(measurer: Measurer, array: Surveyable, best: int) -> Scan:
    """Find and rank the pairs, and propose keys for the rig's file. The `best` first pairs get the long train."""
    sweep: list[AmplitudeStep] = []
    async with measurer.session(_HOLD_INTERVAL_US, surveying=True):
        echoes = await _find_pairs(measurer, array.sources)
        pairs = [_untested_pair(source, echo) for (source, _), echo in echoes.items()]
        # Rounded, because one stray failure in 30 should not outweigh a far clearer spike.
        pairs.sort(key=lambda pair: (-round(pair["reliability"], 1), -pair["signal_to_noise"]))
        for pair in pairs[:best]:
            await _test_endurance(measurer, pair)
        pairs.sort(key=lambda pair: _RANK_BY_ENDURANCE[pair["endures"]])
        if pairs and pairs[0]["endures"]:
            sweep = await _sweep_amplitude(measurer, pairs[0], array)
    proposal = propose(pairs, sweep, array)
    figures: ScanFigures = {
        "sources": list(array.sources),
        "pairs": pairs,
        "unit": array.unit,
        "sweep": sweep,
        "proposal": proposal.keys,
        **warning_keys(proposal.warnings),
    }
    return Scan(figures, echoes)


async def _find_pairs(measurer: Measurer, sources: tuple[int, ...]) -> dict[tuple[int, int], Echo]:
    """Give each source the short train, and keep the echoes of the targets that answer reliably."""
    pairs = {}
    for number, source in enumerate(sources, 1):
        response = await _survey(measurer, Survey(source, sweeps=_SHOWN_SWEEPS), _SHORT_TRAIN)
        for echo in response.echoes:
            if _reliability(echo) >= _LEAST_RELIABILITY:
                pairs[source, echo.target] = echo
        if number % _SOURCES_BETWEEN_REPORTS == 0 or number == len(sources):
            measurer.log(f"{number} of {len(sources)} electrodes scanned; {len(pairs)} pairs found.")
    return pairs


async def _test_endurance(measurer: Measurer, pair: ScanPair) -> None:
    """Give a pair the long train, and write into it how it fired in the second half."""
    measurer.log(f"{_LONG_TRAIN.pulses:,} pulses from {pair['source']} to {pair['target']}.")
    response = await _survey(measurer, Survey(pair["source"], targets=(pair["target"],)), _LONG_TRAIN)
    latencies_us = response.echoes[0].latencies_us if response.echoes else ()
    late_pulses = _LONG_TRAIN.pulses // 2
    late_spikes_us = _spikes_us(latencies_us[-late_pulses:])
    late_rate_hz = len(late_spikes_us) / late_pulses * 1e6 / _LONG_TRAIN.interval_us
    pair["endures"] = late_rate_hz >= _LEAST_LATE_RATE_HZ
    pair["late_rate_hz"] = round(late_rate_hz, 2)
    pair["late_latency_ms"] = round(fmean(late_spikes_us) / 1000, 2) if late_spikes_us else None
    pair["latencies_us"] = list(latencies_us)


async def _sweep_amplitude(measurer: Measurer, pair: ScanPair, array: Surveyable) -> list[AmplitudeStep]:
    """Measure the probability of a spike at each amplitude, from the lowest up."""
    measurer.log("Sweeping the amplitude, after a rest.")
    steps: list[AmplitudeStep] = []
    for share in _swept_shares(array):
        survey = Survey(pair["source"], targets=(pair["target"],), share=share)
        rest_us = 0 if steps else _REST_BEFORE_SWEEP_US
        response = await _survey(measurer, survey, _AMPLITUDE_TRAIN, rest_us)
        probability = _reliability(response.echoes[0]) if response.echoes else 0.0
        steps.append({"share": share, "amplitude": round(share * _strong_size(array), 3), "probability": probability})
    return steps


async def _survey(measurer: Measurer, survey: Survey, train: _RegularTrain, rest_us: int = 0) -> Response:
    """Play a survey, and again if it was cut short. Pulses that were a little off their times serve here."""
    for _ in range(_ATTEMPTS):
        response = await measurer.survey(survey, train.pulses, train.interval_us, rest_us)
        if len(response.times_us) >= _LEAST_DELIVERED_SHARE * train.pulses:
            return response
    raise EndpointError(f"Electrode {survey.source} did not get its pulses ({response.fault}). Run `mimic rig check`.")


def _untested_pair(source: int, echo: Echo) -> ScanPair:
    """Describe a pair that has had only the short train."""
    return {
        "source": source,
        "target": echo.target,
        "reliability": round(_reliability(echo), 3),
        "signal_to_noise": round(echo.peak_uv / max(echo.noise_uv, _LEAST_NOISE_UV), 1),
        "peak_uv": echo.peak_uv,
        "latency_ms": round(median(_spikes_us(echo.latencies_us)) / 1000, 2),
        "endures": None,
        "late_rate_hz": None,
        "late_latency_ms": None,
    }


def _reliability(echo: Echo) -> float:
    """Return the share of pulses that had a spike at one and the same latency. Spontaneous spikes fall anywhere."""
    spikes_us = _spikes_us(echo.latencies_us)
    if not spikes_us:
        return 0.0
    typical_us = median(spikes_us)
    evoked = [latency_us for latency_us in spikes_us if abs(latency_us - typical_us) <= _SAME_SPIKE_US]
    pulses_read = len(echo.latencies_us) - echo.unread
    return len(evoked) / max(pulses_read, _FEWEST_TRIALS)


def _spikes_us(latencies_us: tuple[int | None, ...]) -> list[int]:
    return [latency_us for latency_us in latencies_us if latency_us is not None]


def _strong_size(array: Surveyable) -> float:
    """Return the size of the strong pulse's largest phase."""
    return max(abs(amplitude) for amplitude in array.strong)


def _swept_shares(array: Surveyable) -> list[float]:
    """List the shares of the strong pulse to try, as far as the rig's limit allows."""
    shares = [tenths / 10 for tenths in range(1, _MOST_TENTHS + 1)]
    rounding_error = 1e-9
    return [share for share in shares if share <= array.most_share + rounding_error]
