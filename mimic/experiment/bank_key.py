"""Sets and clears `bank.source`, the key by which an experiment is answered from recorded responses."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mimic.experiment.cell_file import as_list
from mimic.experiment.keys import BankSettings, Experiment
from mimic.experiment.overrides import by_dotted_key
from mimic.experiment.precedence import refuse_two_values

Banks = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
"""One bank's folder or table, several, or none."""


def with_bank_key(overrides: Mapping[str, Any] | None, banks: Banks) -> Mapping[str, Any] | None:
    """Add the banks of a flag or an argument to the overrides."""
    paths = [os.fspath(path) for path in as_list(banks)]
    if not paths:
        return overrides
    source = paths[0] if len(paths) == 1 else paths
    asked = by_dotted_key(overrides or {})
    refuse_two_values("bank.source", "--bank", source, asked)
    return asked | {"bank.source": source}


def without_banks(experiment: Experiment) -> Experiment:
    """Return the experiment for a command in which virtual neurons or a cell answer, whatever its file says."""
    if not experiment.bank.paths:
        return experiment
    contents = replace(experiment.file_contents, banks=[])
    return experiment.model_copy(update={"bank": BankSettings()}).with_file_contents(contents)
