"""Judges the scale of the recording by its noise.

The size of an artifact cannot serve, because it depends on the electrodes and the medium. Noise is known roughly
for any array, and a lab can read it exactly in the vendor's own software.
"""

from statistics import median

from hardware.artifact_check.evidence import Evidence
from hardware.findings import CannotTell, require

# Our own judgement of what electrodes in saline show, in uV: usually, and at the very least and most.
_USUAL_UV = (1, 15)
_POSSIBLE_UV = (0.5, 30)
# Two programs' figures for the same noise differ with their filters.
_MOST_FACTOR = 1.5

_HOW_TO_SETTLE = "give the s.d. of the noise that the vendor's own software shows, with --noise-uv"


def check_gain(evidence: Evidence, known_uv: float | None) -> str:
    """Check that the median electrode's noise is possible; or, if the lab knows it, that it is as known."""
    if not evidence.noise_uv:
        raise CannotTell("the rig does not report its noise.")
    # An array may have grounds, or channels that are not wired.
    noises_uv = [noise_uv for noise_uv in evidence.noise_uv.values() if noise_uv > 0]
    require(
        noises_uv,
        "The recording is flat. Check that the headstage is connected and closed, and the scale of the samples."
        + evidence.keys_to_check("on_scu", "scu_headstage", "uv_per_unit"),
    )
    noise_uv = median(noises_uv)
    advice = "Check the amplifier's gain, and the driver's scale." + evidence.keys_to_check("uv_per_unit")
    seen = f"noise is {noise_uv:.3g} uV"
    if known_uv:
        factor = noise_uv / known_uv
        require(
            1 / _MOST_FACTOR <= factor <= _MOST_FACTOR,
            f"The gain is wrong: the {seen}, which is {factor:.3g} times the {known_uv:g} uV that you gave. {advice}",
        )
        return f"the {seen}, within a factor of {_MOST_FACTOR} of the {known_uv:g} uV that you gave"

    usual = f"electrodes usually show {_USUAL_UV[0]} to {_USUAL_UV[1]}"
    if_right = f"If the figure is true, {_HOW_TO_SETTLE}."
    require(noise_uv >= _POSSIBLE_UV[0], f"The gain seems too low: the {seen}, and {usual}. {advice} {if_right}")
    require(
        noise_uv <= _POSSIBLE_UV[1],
        f"The gain seems too high, or the bath is not grounded: the {seen}, and {usual}. {advice} {if_right}",
    )
    if not _USUAL_UV[0] <= noise_uv <= _USUAL_UV[1]:
        raise CannotTell(f"the {seen}, and {usual}. To settle it, {_HOW_TO_SETTLE}.")
    return f"the {seen}, as is usual. That rules out only a gross error; for a close check, {_HOW_TO_SETTLE}"
