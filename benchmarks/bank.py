"""How near runs on a 30-minute bank come to `simulate`, and how often their interval holds the true rate.

    python benchmarks/bank.py accuracy [BANKS] [PRESET ...] | interval [BANKS] | denser

Every cell is virtual. Each run lasts 10 s and has a bank of its own, unless said otherwise.
"""

import sys
from dataclasses import replace
from functools import partial
from random import Random

import numpy as np

from mimic.analysis.run_summary import findings
from mimic.analysis.spectrum import spectrum
from mimic.errors import BadInput
from mimic.experiment.loader import load_experiment
from mimic.experiment.scheme_table import SCHEMES
from mimic.forecast.bank_fit import covered
from mimic.forecast.bank_protocol import bank_pulses, with_preconditioning
from mimic.forecast.pilot import pilot, simulated_raster
from mimic.inputs.bank_source import BankSource, Origin
from mimic.inputs.time_tables import PulseTable
from mimic.worker_processes import in_processes
from virtual_neuron.model import make_neuron

CELLS = {
    "eq. 1": {},
    "alpha 0.7": {"alpha": 0.7},
    "saturating": {"model": "saturating"},
    "wandering": {"model": "wandering"},
    "refractory": {"model": "refractory"},
    "weak weight 0.3": {"weak_weight": 0.3},
}
FIGURES = ("mean_rate_hz", "slow_peak_hz", "fast_peak_hz")
FIRST_SEED = 100


def experiment_of(preset, cell, seed, more=None):
    keys = {f"virtual_neuron.{key}": value for key, value in CELLS[cell].items()}
    return load_experiment(preset, {"duration_ms": 10_000, **keys, **(more or {})}, seed=FIRST_SEED + seed)


def protocol_of(experiment):
    return with_preconditioning(bank_pulses(experiment, 30), experiment)


def bank_run(experiment, protocol):
    """Play the protocol on a new cell, and run the experiment on that bank."""
    neuron = make_neuron(experiment.virtual_neuron, Random(experiment.seed))
    latencies_us = [neuron.stimulate(time_us, strong) for time_us, strong in protocol]
    times_us, strong = np.array(protocol).T
    table = PulseTable(times_us.astype(float), strong.astype(bool), np.array(latencies_us, float), [])
    contents = replace(experiment.file_contents, banks=[BankSource(table, Origin("a bank", virtual=True))])
    with pilot(covered(experiment.with_file_contents(contents))) as journal:
        return findings(journal, "finished").summary


def simulated(experiment):
    raster = simulated_raster(experiment)
    peaks = spectrum(raster.activity, experiment.network.mean_delay_us)
    return raster.activity.mean_rate_hz, peaks.slow_peak_hz, peaks.fast_peak_hz


def differences(summaries, truths):
    found = np.array([[summary[key] for key in FIGURES] for summary in summaries], float)
    texts = []
    for of_banks, of_truths in zip(found.T, np.array(truths, float).T, strict=True):
        shown = [values[~np.isnan(values)] for values in (of_banks, of_truths)]
        if min(map(len, shown)) == 0:
            texts.append(f"in {len(shown[0])} and {len(shown[1])} seeds")
            continue
        error = np.sqrt(sum(values.var(ddof=min(len(values) - 1, 1)) / len(values) for values in shown))
        texts.append(f"{shown[0].mean() / shown[1].mean() - 1:+.1%} (s.e. {error / shown[1].mean():.1%})")
    return "; ".join(texts)


def one_case(case, banks):
    preset, cell = case
    experiments = [experiment_of(preset, cell, seed) for seed in range(banks)]
    # As for a living cell, the protocol is made without knowing the cell's shape.
    # Weak pulses that matter change the network so much that it must be made with the cell's twin.
    protocol = protocol_of(experiment_of(preset, cell if "weak" in cell else "eq. 1", 0))
    summaries = [bank_run(experiment, protocol) for experiment in experiments]
    truths = [simulated(experiment) for experiment in experiments]
    far = np.mean([summary["coverage"]["far_share"] for summary in summaries])
    codes = sorted({code for summary in summaries for code in summary["warning_codes"]})
    return f"{preset:19} {cell:16} {differences(summaries, truths)}; far {far:.1%}; {' '.join(codes)}"


def accuracy(banks="4", *presets):
    cases = [(preset, cell) for preset in presets or SCHEMES for cell in CELLS]
    cases = [(preset, cell) for preset, cell in cases if SCHEMES[preset].has_weak_pulses or "weak" not in cell]
    for line in in_processes(partial(one_case, banks=int(banks)), cases):
        print(line, flush=True)


def one_interval(case, banks):
    preset, cell = case
    protocol = protocol_of(experiment_of(preset, "eq. 1", 0))
    true_hz = np.mean([simulated(experiment_of(preset, cell, seed))[0] for seed in range(4)])
    # Shorter runs have another rate, because of how they start. So these are as long, and have fewer nodes.
    summaries = [
        bank_run(experiment_of(preset, cell, seed, {"network.neurons": 200}), protocol) for seed in range(banks)
    ]
    intervals = np.array([summary["mean_rate_ci_hz"] for summary in summaries])
    rates_hz = np.array([summary["mean_rate_hz"] for summary in summaries])
    holds = (intervals[:, 0] <= true_hz) & (true_hz <= intervals[:, 1])
    return (
        f"{preset:19} {cell:16} {holds.sum()} of {banks}; half width {np.mean(np.diff(intervals)) / 2 / true_hz:.1%}; "
        f"rate {rates_hz.mean() / true_hz - 1:+.1%}, s.d. {rates_hz.std() / true_hz:.1%}"
    )


def interval(banks="60", *presets):
    cases = [(preset, cell) for preset in presets or ["discrete-above"] for cell in CELLS if "weak" not in cell]
    for line in in_processes(partial(one_interval, banks=int(banks)), cases):
        print(line, flush=True)


def one_denser(case):
    preset, factor = case
    protocol = protocol_of(experiment_of(preset, "eq. 1", 0))
    denser = {"network.degree": factor * SCHEMES[preset].network["degree"], "duration_ms": 5000}
    experiments = [experiment_of(preset, "eq. 1", seed, denser) for seed in range(3)]
    try:
        summaries = [bank_run(experiment, protocol) for experiment in experiments]
    except BadInput as refusal:
        return f"{preset} x {factor}: {str(refusal)[:90]}"
    far = np.mean([summary["coverage"]["far_share"] for summary in summaries])
    found = differences(summaries, [simulated(experiment) for experiment in experiments])
    return f"{preset} x {factor}: {found}; far {far:.1%}; {summaries[0]['warning_codes']}"


def denser():
    for line in in_processes(one_denser, [(preset, 2) for preset in SCHEMES] + [("discrete-above", 8)]):
        print(line, flush=True)


if __name__ == "__main__":
    {"accuracy": accuracy, "interval": interval, "denser": denser}[sys.argv[1]](*sys.argv[2:])
