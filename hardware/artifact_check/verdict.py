"""Turns the evidence into the findings of `mimic rig check`, with one cause for each fault."""

from collections.abc import Callable, Sequence
from functools import partial

from hardware.artifact_check.electrode_map import check_map
from hardware.artifact_check.evidence import Evidence
from hardware.artifact_check.gain import check_gain
from hardware.artifact_check.measures import Artifact
from hardware.artifact_check.pulse_findings import check_growth, check_output, check_time, has_artifact, is_scattered
from hardware.findings import CannotTell, Failed, Finding

_GAIN = "gain"
_MARKER = "marker"
_OUTPUT = "artifact"
_TIME = "artifact time"
_GROWTH = "artifact growth"
_MAP = "electrode map"


def judge(evidence: Evidence, artifacts: Sequence[Artifact], known_noise_uv: float | None = None) -> list[Finding]:
    """Return a finding for the gain, the marker, the artifact, its time and growth, and the electrode map.

    Args:
        evidence: What the rig showed.
        artifacts: As measured from it.
        known_noise_uv: The s.d. of the noise by the vendor's own software, if the lab has read it there.
    """
    findings = [_run(_GAIN, partial(check_gain, evidence, known_noise_uv))]
    later = [_OUTPUT, _TIME, _GROWTH, _MAP]
    if evidence.failure:
        findings.append(Finding(_MARKER, False, evidence.failure))
        return findings + _not_checked(later, "it needs the device to report its pulses.")
    if not artifacts:
        return findings + _not_checked([_MARKER, *later], evidence.obstacle)
    findings.append(Finding(_MARKER, True, "the device reports each pulse once"))
    findings.append(_run(_OUTPUT, partial(check_output, evidence, artifacts)))

    steady = [each for each in artifacts if has_artifact(each)]
    scattered = [each for each in artifacts if is_scattered(each)]
    findings.append(_worst(_TIME, partial(check_time, evidence), steady + scattered))
    growth = _worst(_GROWTH, partial(check_growth, evidence), steady)
    findings.append(growth)
    if not steady or growth.passed is False:
        return findings + _not_checked([_MAP], "it needs an artifact that the pulses make.")
    return [*findings, _run(_MAP, partial(check_map, evidence, steady))]


def pulses_go_astray(findings: Sequence[Finding]) -> bool:
    """Return whether nobody knows where the pulses go, or how strong they are. No more should then be given."""
    return any(each.passed is False and each.name in (_MARKER, _OUTPUT, _GROWTH, _MAP) for each in findings)


def _run(name: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(name, True, check())
    except CannotTell as reason:
        return _not_checked([name], str(reason))[0]
    except Failed as failure:
        return Finding(name, False, str(failure))


def _worst(name: str, check: Callable[[Artifact], str], artifacts: Sequence[Artifact]) -> Finding:
    """Check each source. Return the first failure, or else the first doubt, or else the first finding."""
    findings = [_run(name, partial(check, artifact)) for artifact in artifacts]
    if not findings:
        return _not_checked([name], "it needs an artifact that keeps step with the pulses.")[0]
    worst_first = [False, None, True]
    return min(findings, key=lambda finding: worst_first.index(finding.passed))


def _not_checked(names: Sequence[str], reason: str) -> list[Finding]:
    return [Finding(name, None, f"not checked: {reason}") for name in names]
