"""Writes the report of `rig check`: one .zip file that a lab can look into, and send."""

import io
import json
import math
import platform
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hardware.artifact_check.evidence import Evidence
from hardware.artifact_check.measures import Artifact, Level
from hardware.endpoint import EndpointInfo
from hardware.rig.settings import without_text
from mimic.errors import BadInput
from mimic.store.files import refuse_if_taken
from mimic.store.folder import dated_path
from mimic.summaries.measurement import Check
from mimic.summaries.rig_report import ReportedRigCheck
from mimic.version import __version__

_PACKAGES = ("numpy", "scipy", "pydantic", "aiomqtt", "amqtt", "pythonnet", "cl-sdk")
# These keys of a rig file are ours, and hold nothing private.
_OPEN_KEYS = ("driver", "cells", "pulses", "limits", "detection")
# Even a number is left out under such a name.
_SECRET_NAME = re.compile(r"pass|secret|token|key|pin$", re.IGNORECASE)
# Every electrode's voltage is kept for this long before and after the artifact, so that the file can be mailed.
_KEPT_US = 5000


class Checkup(NamedTuple):
    """All that `rig check` has found.

    Attributes:
        route: How the rig was reached: "URL" or "rig file".
        known_noise_uv: As the user gave it.
    """

    info: EndpointInfo
    route: str
    known_noise_uv: float | None
    checks: list[Check]
    evidence: Evidence
    artifacts: list[Artifact]


def free_path(path: Path) -> Path:
    """Return the user's path for a report, or refuse it before any pulse is given."""
    if path.suffix.lower() != ".zip":
        raise BadInput(f"The report is a .zip file, which {path} is not. Give a name such as report.zip.")
    refuse_if_taken(path)
    return path


def write(checkup: Checkup, path: Path | None) -> ReportedRigCheck:
    """Write the report to a new file, and return the summary. The findings are returned even if that fails."""
    summary = ReportedRigCheck(
        # A step that was skipped does not count against the rig.
        passed=all(check["passed"] is not False for check in checkup.checks),
        virtual=checkup.info.virtual,
        checks=checkup.checks,
        report=None,
        report_problem=None,
    )
    traces = io.BytesIO()
    np.savez(traces, **_traces(checkup))
    text = json.dumps(_contents(checkup, summary["passed"]), indent=2)
    try:
        path = path or dated_path("virtual-rig-check" if checkup.info.virtual else "rig-check", ".zip")
        path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("report.json", text)
            archive.writestr("traces.npz", traces.getvalue())
    except OSError as error:
        summary["report_problem"] = f"Cannot write the report {path}: {error.strerror}. Name another file with --to."
    else:
        summary["report"] = str(path)
    return summary


def _contents(checkup: Checkup, passed: bool) -> dict[str, Any]:
    evidence = checkup.evidence
    return {
        "virtual": checkup.info.virtual,
        "passed": passed,
        "device": checkup.info.description,
        "reached_by": checkup.route,
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
        "platform": platform.platform(),
        "versions": _versions(),
        "checks": checkup.checks,
        "settings": _without_secrets(checkup.info.settings),
        "measurements": {
            "known_noise_uv": checkup.known_noise_uv,
            "noise_uv": dict(evidence.noise_uv),
            "unit": evidence.unit,
            "positions": {str(electrode): list(map(float, at)) for electrode, at in evidence.positions.items()},
            "sources": [_source_figures(evidence, artifact) for artifact in checkup.artifacts],
        },
    }


def _versions() -> dict[str, str]:
    """Return the versions on this computer. A rig that is served does not tell its own."""
    versions = {"mimic": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _without_secrets(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Put None in place of all text that a lab has written, which can be a password, an address or a path."""
    return {key: value if key in _OPEN_KEYS else _hidden(key, value) for key, value in settings.items()}


def _hidden(key: str, value: Any) -> Any:
    if _SECRET_NAME.search(key):
        return None
    if isinstance(value, Mapping):
        return {inner_key: _hidden(inner_key, inner) for inner_key, inner in value.items()}
    return without_text({key: value})[key]


def _source_figures(evidence: Evidence, artifact: Artifact) -> dict[str, Any]:
    return {
        "source": artifact.source,
        "onset_us": artifact.onset_us,
        "blanked_until_us": artifact.blanked_until_us,
        "amplitudes": [_level_figures(evidence, level) for level in artifact.levels],
    }


def _level_figures(evidence: Evidence, level: Level) -> dict[str, Any]:
    sizes_uv = [None if math.isnan(size_uv) else float(f"{size_uv:.4g}") for size_uv in level.sizes_uv]
    return {
        "amplitude": level.amplitude,
        "steps_in_sd": [round(step, 1) for step in level.steps],
        "size_uv": dict(zip(map(str, evidence.electrodes), sizes_uv, strict=True)),
    }


def _traces(checkup: Checkup) -> dict[str, Any]:
    """Return the arrays of traces.npz. Without an artifact, the voltage is that around the reported time."""
    evidence = checkup.evidence
    arrays: dict[str, Any] = {"virtual": checkup.info.virtual, "electrodes": evidence.electrodes}
    onsets_us = {artifact.source: artifact.onset_us or 0 for artifact in checkup.artifacts}
    times_us = np.array([evidence.time_us(index) for index in range(2 * evidence.middle)])
    for series in evidence.series:
        kept = np.abs(times_us - onsets_us[series.source]) <= _KEPT_US
        arrays[f"times_us_{series.source}"] = times_us[kept]
        arrays[f"microvolts_{series.source}_at_{series.amplitude:g}"] = series.microvolts[..., kept]
    return arrays
