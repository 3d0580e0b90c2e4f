"""The codes of warnings. A warning's text may be reworded in any release, but its code stays."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple, TypedDict


class Code(StrEnum):
    """What a warning is about. docs/warnings.md explains each."""

    # The network.
    NO_SPIKES = "no-spikes"
    DIED_OUT = "died-out"
    WEAK_PULSES_FILL_MEMORY = "weak-pulses-fill-memory"

    # The cell in a run.
    LONG_MEMORY = "long-memory"
    MEMORY_TOO_SHORT = "memory-too-short"
    OWN_SPIKES_MATTER = "own-spikes-matter"
    EXCITABILITY_WANDERS = "excitability-wanders"
    CELL_DRIFTS = "cell-drifts"
    CELL_FAILED_CHECKS = "cell-failed-checks"
    NOT_PRECONDITIONED = "not-preconditioned"
    STIMULATION_BELOW_FC = "stimulation-below-fc"
    FC_NOT_AS_GIVEN = "fc-not-as-given"
    SUSPENDED = "suspended"
    CELL_RETIRED = "cell-retired"
    CELL_REPLACED = "cell-replaced"
    UNLIKE_CELLS = "unlike-cells"

    # The rig.
    SIGNAL_DOUBTFUL = "signal-doubtful"
    SIGNAL_SPOILT = "signal-spoilt"
    SIGNAL_UNCHECKED = "signal-unchecked"
    PULSE_JITTER = "pulse-jitter"
    HOLDING_SLOW = "holding-slow"
    HALT_UNCONFIRMED = "halt-unconfirmed"

    # Banks.
    BANK_COVERAGE = "bank-coverage"
    BANK_COARSE = "bank-coarse"

    # Measurements.
    MEMORY_UNKNOWN = "memory-unknown"
    FAILURES_DEPENDENT = "failures-dependent"
    POOR_FIT = "poor-fit"
    POOR_TWIN = "poor-twin"
    CELL_SILENT = "cell-silent"
    WEAK_PULSES_FIRE = "weak-pulses-fire"
    LATENCY_NOT_HELD = "latency-not-held"
    NO_CELL_FOUND = "no-cell-found"
    NO_STRONG_AMPLITUDE = "no-strong-amplitude"
    NO_WEAK_AMPLITUDE = "no-weak-amplitude"

    # The rest.
    RUN_TOO_LONG = "run-too-long"
    SLOW_SIMULATION = "slow-simulation"
    POINT_FAILED = "point-failed"
    SETTING_IGNORED = "setting-ignored"
    EDIT_IGNORED = "edit-ignored"
    FILE_OUT_OF_DATE = "file-out-of-date"
    FILE_NOTE = "file-note"
    UNCODED = "uncoded"


class CodedWarning(NamedTuple):
    """One warning: its code for programs, and its text for people."""

    code: Code
    text: str


class Warnings(TypedDict):
    """The two keys that hold a summary's warnings. The lists are in the same order."""

    warnings: list[str]
    warning_codes: list[str]


def warning_keys(warnings: Iterable[CodedWarning]) -> Warnings:
    """Return the warnings as the keys of a summary."""
    listed = list(warnings)
    return {
        "warnings": [warning.text for warning in listed],
        "warning_codes": [warning.code.value for warning in listed],
    }


def warnings_of(summary: Warnings) -> list[CodedWarning]:
    """Return the warnings of a summary, each with its code."""
    pairs = zip(summary["warning_codes"], summary["warnings"], strict=True)
    return [CodedWarning(Code(code), text) for code, text in pairs]
