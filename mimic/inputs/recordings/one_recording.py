"""Checks that a table holds one recording of one culture, and not several wells, trials or sessions."""

import numpy as np

from mimic.inputs.recordings.conditions import several
from mimic.inputs.recordings.contract import Integers
from mimic.inputs.recordings.kept_rows import KeptRows, Named
from mimic.inputs.tables.words import MISSING, listed
from mimic.inputs.time_columns import id_names

CULTURE_NAMES = id_names(
    "well", "plate", "culture", "dish", "mea", "chip", "slice", "animal", "subject", "mouse", "rat"
)
TRIAL_NAMES = id_names(
    *("trial", "sweep", "session", "episode", "epoch", "repeat", "repetition", "rep", "run", "block", "segment"),
    *("recording", "file", "filename", "experiment", "day", "div", "date", "condition", "treatment", "dose"),
)

# In shuffled rows half of the steps go back, and by chance a quarter do only if there are very few.
_MOST_STEPS_BACK_SHARE = 0.25
_FEWEST_STEPS = 20
_RESTART_SHARE_OF_SPAN = 0.25


def check_cultures(rows: KeptRows, columns: list[int]) -> list[int]:
    """Refuse several wells or animals, unless the user has listed them. Return the columns in which that is so."""
    table = rows.table
    is_listed = any(each.column in columns and not each.excludes for each in rows.filters)
    pooled: list[int] = []
    # A label, such as A1, is what people know a well by.
    for column in sorted(columns, key=lambda column: "label" not in table.header[column].casefold()):
        labels = rows.cells.labels[column]
        empty = labels.first_row(lambda text: not text)
        if empty is not None and len(set(labels.texts)) > 2:
            raise rows.cells.refuse(empty, f"{table.name_of(column)} is empty. Fill it in on every row.")
        values = [name for name in rows.values(column).names if name]
        if len(values) < 2:
            continue
        if not is_listed or not (pooled or any(each.column == column for each in rows.filters)):
            raise several(table.path, table.header[column], values, "Each is a culture or an animal of its own.")
        table.notes.append(f"{listed(values)} of {table.name_of(column)} were pooled, as --where asks.")
        pooled.append(column)
    return pooled


def check_trials(rows: KeptRows, columns: list[int], times_us: Integers) -> None:
    """Refuse trials or sessions whose times overlap, and note those that follow one another on one clock."""
    table = rows.table
    for column in columns:
        trials = rows.values(column)
        is_trial = np.array([name.casefold() not in MISSING for name in trials.names])
        names = [name for name, counts in zip(trials.names, is_trial, strict=True) if counts]
        if len(names) < 2:
            continue
        firsts_us = np.full(len(is_trial), times_us.max())
        lasts_us = np.full(len(is_trial), times_us.min())
        np.minimum.at(firsts_us, trials.indexes, times_us)
        np.maximum.at(lasts_us, trials.indexes, times_us)
        by_start = np.lexsort((lasts_us[is_trial], firsts_us[is_trial]))
        if (firsts_us[is_trial][by_start][1:] < lasts_us[is_trial][by_start][:-1]).any():
            problem = "Their times overlap. If they are all on one clock, rename that column."
            raise several(table.path, table.header[column], names, problem)
        table.notes.append(
            f"The {len(names):,} values of {table.name_of(column)} follow one another, and were read as one "
            "recording. Any pause between them counts as silence; --where chooses one."
        )


def check_order(rows: KeptRows, neurons: Named, times_us: Integers, *, may_refuse: bool) -> None:
    """Refuse or note times that start again, in rows that are otherwise in order. Note repeated spikes."""
    steps_back = np.count_nonzero(times_us[1:] < times_us[:-1])
    # Small integers are sorted much faster.
    by_neuron = np.argsort(neurons.indexes.astype(np.min_scalar_type(len(neurons.names))), kind="stable")
    counts = np.bincount(neurons.indexes)
    is_own_step = np.ones(len(times_us), bool)
    is_own_step[np.cumsum(counts[counts > 0]) - 1] = False
    later_rows = by_neuron[1:][is_own_step[:-1]]
    steps_us = np.diff(times_us[by_neuron])[is_own_step[:-1]]
    repeats = np.count_nonzero(steps_us == 0)
    if repeats:
        rows.table.notes.append(f"{repeats:,} spikes repeat the time of their neuron's spike before, and were kept.")

    is_in_order = steps_back <= _MOST_STEPS_BACK_SHARE * len(times_us)
    is_each_in_order = np.count_nonzero(steps_us < 0) <= _MOST_STEPS_BACK_SHARE * len(steps_us)
    restarts = later_rows[steps_us < -_RESTART_SHARE_OF_SPAN * np.ptp(times_us)]
    if not (len(restarts) and (is_in_order or is_each_in_order)):
        return
    affects_most = 2 * len(np.unique(neurons.indexes[restarts])) >= np.count_nonzero(counts > 1)
    if may_refuse and affects_most and len(steps_us) >= _FEWEST_STEPS:
        raise rows.refuse(
            int(restarts.min()),
            "its times start again, as if several trials or recordings were joined. Keep one, with --where if a "
            "column tells them apart. If they are all on one clock, sort the rows by time.",
        )
    rows.table.notes.append(
        "Its times start again, as if several trials or recordings were joined. They were read as one recording."
    )
