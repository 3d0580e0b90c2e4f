"""Makes sure of an endpoint before any pulse: that it is free, that it fits, and that the user consents."""

from collections.abc import Callable, Sequence

from hardware.endpoint import EndpointInfo
from mimic import waits
from mimic.background_job import Stop, run_in_background
from mimic.engine.endpoint_choice import make_endpoint
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.rig_fit import miscounts, misfits
from mimic.hardware_errors import explained

Confirm = bool | Callable[[str], bool]
"""Consent to stimulate a living cell, or a function that asks the given question."""
Urls = str | Sequence[str] | None
"""One rig's URL, several, or none."""


def as_urls(rig: Urls, dry_run: bool = False) -> list[str] | None:
    """Return the rigs as a list. None leaves the choice to the experiment; an empty list chooses the virtual neuron."""
    if dry_run:
        return []
    if isinstance(rig, str):
        return [rig]
    return list(rig) if rig else None


def look_at(experiment: Experiment, speed: float | None = None, run_id: str | None = None) -> EndpointInfo:
    """Ask the experiment's endpoint to describe itself. No pulse is given.

    Args:
        experiment: Names the rigs, or none for the virtual neuron.
        speed: The pace that a dry run is to have, which is checked here.
        run_id: The run that is being resumed, which the rig may still be held for.

    Raises:
        BadInput: A URL or the speed is wrong, or another run is using the endpoint.
        MimicError: The rig does not answer.
    """
    endpoint = make_endpoint(experiment, speed)
    stop = Stop()

    async def describe() -> EndpointInfo:
        try:
            return await endpoint.describe()
        finally:
            await endpoint.close()

    what = "Reaching the rig" if experiment.rig.urls else "Making the virtual neuron"
    with waits.step(what), explained():
        info = run_in_background(describe, stop)
    if stop.soon:
        raise KeyboardInterrupt
    if info.owner not in (None, run_id):
        raise BadInput(
            f"The {info.description} is in use by run {info.owner}. Stop that run; if it has crashed, resume it, "
            "or wait for the rig to let go of it."
        )
    return info


def require_cell(info: EndpointInfo, cell: int = 0) -> None:
    """Refuse an endpoint that has no cell of this number."""
    if not 0 <= cell < info.cells:
        raise BadInput(
            f"The {info.description} has {info.cells} cells, counted from 0, so no cell {cell}. "
            "`mimic rig scan` finds the electrodes to put in `cells` in the rig's file."
        )


def require_fit(experiment: Experiment, info: EndpointInfo, pulse_rate_hz: float | None = None) -> None:
    """Refuse an endpoint that cannot play the experiment, or the plan's mean rate of pulses, with every reason."""
    require_cell(info)
    reasons = list(miscounts(experiment, info.cells))
    if info.constraints:
        reasons += misfits(experiment, info.constraints, pulse_rate_hz)
    if reasons:
        raise BadInput("\n  ".join([f"The {info.description} cannot play this experiment:", *reasons]))


def outline(experiment: Experiment, protocol_us: int = 0) -> str:
    """Describe a run, or the recording of a protocol of this length, in one sentence, for the question of consent."""
    what = f"{experiment.network.neurons:,} neurons for {experiment.duration_ms:,.0f} ms"
    if protocol_us:
        what = f"a bank of {protocol_us / 60e6:.0f} min"
    return (
        f"{experiment.scheme.kind}: {what}, after "
        f"{experiment.cell.preconditioning_pulses:,} pulses at {2 * experiment.critical_frequency_hz:g} Hz."
    )


def get_consent(info: EndpointInfo, what: str, confirm: Confirm) -> None:
    """Refuse to go on with a living cell unless the user says yes to `what`. A virtual cell needs no consent."""
    if info.virtual or confirm is True:
        return
    question = f"{what}\nThis stimulates a LIVING cell on the {info.description}. Go on?"
    if not confirm or not confirm(question):
        raise BadInput("No pulse was given: stimulating a living cell needs a yes. Answer the question, or add --yes.")
