"""The rig's own file. Nothing that arrives over the network can change it.

The docstring of each table is printed into the files that `mimic rig init` writes.
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from hardware.driver import Phase, Shape, Unit
from hardware.sections import Section, described

_Electrode = Annotated[int, Field(ge=0, le=100_000)]
_Width = Annotated[int, Field(ge=1, le=100_000)]
_Cell = Annotated[list[_Electrode], Field(min_length=2, max_length=2)]
_USUAL_SIGMAS = 8.0
_PHASES = {"min_length": 1, "max_length": 3}
_AMPLITUDES = "a list of 1 to 3 numbers, one for each phase"


class LinkSettings(Section):
    """How orchestrators reach the rig."""

    name: str = Field("rig", description="the last part of its URL")
    broker: str | None = Field(None, description="mqtt://HOST:PORT or mqtts://HOST:PORT; otherwise it starts its own")
    port: int = Field(1883, ge=0, le=65_535, description="of its own broker, on loopback; 0 takes a free one")


class PulseSettings(Section):
    """The two pulses. The driver decides whether they are voltages or currents."""

    widths_us: list[_Width] = described([200], "of each phase", "a list of 1 to 3 whole numbers", **_PHASES)
    strong_mv: list[float] | None = described(None, "above threshold", _AMPLITUDES, **_PHASES)
    weak_mv: list[float] | None = described(None, "below threshold", _AMPLITUDES, **_PHASES)
    strong_ua: list[float] | None = described(None, "above threshold", _AMPLITUDES, **_PHASES)
    weak_ua: list[float] | None = described(None, "below threshold", _AMPLITUDES, **_PHASES)

    def amplitudes(self, strength: str, unit: Unit) -> list[float] | None:
        """Return each phase's amplitude of the "strong" or the "weak" pulse, or None if it has none in this unit."""
        found: list[float] | None = getattr(self, f"{strength}_{unit.lower()}")
        return found

    def shape(self, strength: str, unit: Unit) -> Shape:
        """Return the "strong" or the "weak" pulse, as a driver of this unit takes it."""
        amplitudes = self.amplitudes(strength, unit) or []
        return tuple(Phase(width_us, level) for width_us, level in zip(self.widths_us, amplitudes, strict=False))


class Limits(Section):
    """Safety. What would pass a limit is refused, never clipped."""

    amplitude_mv: float | None = Field(None, ge=1, le=10_000, description="of any phase")
    amplitude_ua: float | None = Field(None, ge=0.001, le=10_000, description="of any phase")
    width_us: int = Field(400, ge=1, le=100_000, description="of a whole pulse")
    shortest_gap_ms: float = Field(2.0, ge=0.1, le=10_000, description="between the starts of pulses on an electrode")
    sustained_rate_hz: float = Field(50.0, ge=0.1, le=1000, description="of pulses on an electrode")
    sustained_over_s: float = Field(10.0, ge=0.1, le=600, description="the span that this rate is judged over")
    electrodes: list[_Electrode] | None = described(
        None, "those that may stimulate; otherwise, the sources in `cells`", "a list of whole numbers"
    )
    hold_s: float = Field(60.0, ge=1, le=3600, description="stimulation ends this long after the orchestrator vanishes")

    def amplitude(self, unit: Unit) -> float | None:
        """Return the limit on any phase's amplitude, or None if there is none in this unit."""
        return self.amplitude_mv if unit == "mV" else self.amplitude_ua


class DetectionSettings(Section):
    """How spikes are found, and how trains are judged. Without a threshold, the rig learns each cell's spike."""

    threshold_sigmas: float | None = Field(None, ge=2, le=1000, description="a fixed threshold, in s.d. of the noise")
    threshold_uv: float | None = Field(
        None, ge=1, le=100_000, description="or its size, which is used if both are given"
    )
    polarity: Literal["negative", "positive"] = Field("negative", description="of the phase that crosses a threshold")
    blanking_ms: float = Field(1.5, ge=0.1, le=50, description="ignored on all electrodes, from each pulse's start")
    tolerance_us: int = Field(100, ge=1, le=10_000, description="a train that is off by more is played again")

    @property
    def names_a_threshold(self) -> bool:
        """Whether the file sets a fixed threshold."""
        return self.threshold_sigmas is not None or self.threshold_uv is not None

    @property
    def sigmas(self) -> float:
        """The threshold in s.d. of the noise, for where the noise must set it."""
        return self.threshold_sigmas or _USUAL_SIGMAS

    @property
    def blanking_us(self) -> int:
        """`blanking_ms` in whole microseconds."""
        return round(self.blanking_ms * 1000)


class RigSettings(Section):
    """A whole rig file. Its `device` is replaced by the driver's own `Options` when the file is read."""

    driver: str = Field(description="the device")
    cells: list[_Cell] = described(
        [], "[source, target] electrodes of each cell", "a list of [source, target] pairs, like [[47, 36]]"
    )
    link: LinkSettings = LinkSettings()
    pulses: PulseSettings = PulseSettings()
    limits: Limits = Limits()
    detection: DetectionSettings = DetectionSettings()
    device: Section = Section()

    @property
    def allowed_electrodes(self) -> list[int]:
        """The electrodes that may stimulate."""
        if self.limits.electrodes is None:
            return [source for source, _ in self.cells]
        return self.limits.electrodes

    def shareable_setup(self) -> dict[str, dict[str, Any]]:
        """Return the keys that are set in `[link]` and `[device]`, from which a scan can write a whole rig file."""
        link = self.link.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        device = self.device.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for key, field in type(self.device).model_fields.items():
            # A file from `mimic rig init` sets every key. Text that is only the default need not be missed.
            if _holds_text(device.get(key)) and device[key] == field.default:
                del device[key]
        return {"link": without_text(link), "device": without_text(device)}


def without_text(device: dict[str, Any]) -> dict[str, Any]:
    """Put None in place of each value of a table that holds text.

    Text can be a password, or the path of a library that the driver loads. So it never travels over the network.
    """
    return {key: None if _holds_text(value) else value for key, value in device.items()}


def _holds_text(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return any(_holds_text(each) for each in value)
    return isinstance(value, str)
