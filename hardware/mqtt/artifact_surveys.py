"""Gathers the evidence for the check of artifacts from a rig that is served, by surveys.

A survey sends only the voltage after a pulse, and never that of the electrode that stimulates. So a weak pulse leads
each tested one, and the voltage after the weak one holds all that lies around the tested one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from hardware.artifact_check.evidence import EXTRA_GAPS_US, SHARES, SPAN_US, Evidence, Series
from hardware.endpoint import REFUSED, Response, Survey, Surveyable, Waveform
from hardware.faults import LATE
from hardware.findings import CannotTell, Failed, require
from hardware.mqtt.check_session import CheckSession
from hardware.mqtt.client import Client
from hardware.mqtt.messages import Refused, Welcome

_LEAD_US = 40_000
# With a longer lead, the voltage would not fit in a message.
_LONGEST_LEAD_US = 150_000
_REST_US = 100_000
_MOST_ELECTRODES = 4
_USE_A_FILE = "Run `mimic rig check` with the rig's file, on its own computer."


class _Pulses(BaseModel):
    widths_us: list[int] = Field(min_length=1)


class _ToldSettings(BaseModel):
    """What is needed of a welcome's `settings`. A lab's own rig side may send anything there."""

    cells: list[tuple[int, int]] = Field(min_length=1)
    pulses: _Pulses


async def gather(client: Client, welcome: Welcome, *, pulses: bool, stopped: Callable[[], bool]) -> Evidence:
    """Give each series of pulses to the first cell's source, and let go of the rig.

    Args:
        client: Connected to the rig.
        welcome: The rig's description of itself.
        pulses: Whether any may be given.
        stopped: Says whether the user has asked to stop.
    """
    evidence = Evidence(
        tolerance_us=welcome.tolerance_us,
        noise_uv={cell: noise_uv for cell, noise_uv in enumerate(welcome.noise_uv) if noise_uv is not None},
    )
    session = CheckSession(client, welcome)
    try:
        surveyable = _fill_in(evidence, welcome)
        if not pulses:
            raise CannotTell("it needs pulses.")
        await _give_all(session, evidence, surveyable, stopped)
    except CannotTell as reason:
        evidence.series.clear()
        evidence.obstacle = str(reason)
    except Failed as failure:
        evidence.failure = str(failure)
    finally:
        await session.release()
    return evidence


def _fill_in(evidence: Evidence, welcome: Welcome) -> Surveyable:
    """Add what the welcome tells to the evidence, and return the surveys that it allows."""
    try:
        told = _ToldSettings.model_validate(welcome.settings)
    except ValidationError:
        raise CannotTell("it needs a cell in the rig's file, and a rig that tells its settings.") from None
    targets = [target for _, target in told.cells]
    evidence.noise_uv = {targets[cell]: uv for cell, uv in evidence.noise_uv.items() if cell < len(targets)}
    if not (welcome.surveyable and welcome.sample_us):
        raise CannotTell("this rig plays no surveys, or does not tell its sample rate.")

    source, _ = told.cells[0]
    others = [each for each in dict.fromkeys([*targets, *welcome.surveyable.sources]) if each != source]
    evidence.electrodes = tuple(others[:_MOST_ELECTRODES])
    evidence.cell_sources = (source,)
    evidence.sample_us = welcome.sample_us
    evidence.width_us = sum(told.pulses.widths_us)
    evidence.unit = welcome.surveyable.unit
    return welcome.surveyable


async def _give_all(
    session: CheckSession, evidence: Evidence, surveyable: Surveyable, stopped: Callable[[], bool]
) -> None:
    """Claim the rig for surveys, and add a series to the evidence for each amplitude that the device can give."""
    lead_us = max(session.gap_us, _LEAD_US)
    if lead_us > _LONGEST_LEAD_US:
        raise CannotTell(f"the rig's limits keep pulses too far apart for a survey to show them. {_USE_A_FILE}")
    closes_us = session.on_grid(lead_us + max(EXTRA_GAPS_US) + SPAN_US)
    claim = await session.new_claim(surveying=True, window_us=(session.window_us[0], closes_us))
    reply = await session.send_claim(claim)
    if isinstance(reply, Refused):
        raise CannotTell(f"the rig refused a survey. {reply.reason}")

    (source,) = evidence.cell_sources
    strong = max((abs(amplitude) for amplitude in surveyable.strong), default=0)
    for share in SHARES:
        repeats = []
        for extra_us in EXTRA_GAPS_US:
            if stopped():
                return
            survey = Survey(source, evidence.electrodes, share, sweeps=1)
            response = await _play(session, survey, session.on_grid(lead_us + extra_us))
            if response:
                repeats.append(_voltage_around(evidence, response))
        if len(repeats) == len(EXTRA_GAPS_US):
            evidence.series.append(Series(source, share * strong, np.array(repeats)))
    if len(evidence.series) < 2:
        raise CannotTell(f"the rig refused, or was too late for, most of the surveys. {_USE_A_FILE}")


async def _play(session: CheckSession, survey: Survey, lead_us: int) -> Response | None:
    """Give a weak pulse and the tested one. Return None if the rig refused them, or its computer stalled."""
    train = session.new_train(lead_us, rest_us=max(session.gap_us, _REST_US))
    (response,) = await session.play(replace(train, strong=(False, True), survey=survey))
    if (response.fault or "").startswith((REFUSED, LATE)):
        return None
    require(len(response.times_us) == 2, f"The device did not report the pulses asked for ({response.fault}).")
    return response


def _voltage_around(evidence: Evidence, response: Response) -> NDArray[np.float32]:
    """Return a row of samples for each electrode, around the second pulse. Those that were not sent are NaN."""
    waveforms = {echo.target: echo.waveforms[0] for echo in response.echoes if echo.waveforms}
    if not waveforms:
        raise CannotTell(f"this rig sends no voltage with its surveys; it may be of an earlier release. {_USE_A_FILE}")
    lead_us = response.times_us[1] - response.times_us[0]
    rows = np.full((len(evidence.electrodes), 2 * evidence.middle), np.nan, np.float32)
    for row, electrode in zip(rows, evidence.electrodes, strict=True):
        if electrode in waveforms:
            microvolts = _from(waveforms[electrode], lead_us + evidence.time_us(0))[: len(row)]
            row[: len(microvolts)] = microvolts
    return rows


def _from(waveform: Waveform, start_us: int) -> NDArray[np.float64]:
    """Return a waveform's microvolts from a time after its pulse."""
    first = max(0, round((start_us - waveform.start_us) / waveform.sample_us))
    units = np.frombuffer(waveform.samples, "<i2")[first:]
    return np.asarray(units * (waveform.unit_nv / 1000))
